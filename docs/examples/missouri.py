"""How far from the road does the dioxin reach, when 55 of 127 samples are non-detects?

Dioxin along a road in Missouri (US EPA; Zirschky and Harris 1986, from the R package CensSpatial).
x runs along the road and y across it, in feet. Where `below_limit` is 1, `tcdd` is only the limit.
"""

import numpy as np
from shared import panels, save

import spatcop as sc

frame, xy = sc.datasets.load("missouri"), ["x", "y"]
is_limit = frame["below_limit"] == 1  # True means below the value given; 1 would mean above it
formula = "tcdd ~ abs(y - 30)"  # the distance from the middle of the survey
fit = sc.auto_fit(formula, xy, data=frame, censored=is_limit)
print(fit.summary(), end="\n\n")

# The usual short cut takes half of each limit as if it had been measured.
model = sc.CopulaField(
    sc.Exponential(nugget=sc.Free()), copula=sc.GaussianCopula(), marginal=sc.LogNormal()
)
halved = frame.assign(tcdd=frame["tcdd"].where(~is_limit, frame["tcdd"] / 2))
estimates = model.fit(formula, xy, data=frame, censored=is_limit).params.to_frame("censored")
estimates["half the limit"] = model.fit(formula, xy, data=halved).params
print(estimates.round(3), end="\n\n")

shares = fit.impute().quantile(0.5) / frame["tcdd"][is_limit]
print(f"A non-detect's median is typically {shares.median():.0%} of its limit, and not half.")

# Nothing was sampled within 10 ft of the middle, so the trend is not carried there.
is_sampled = np.tile(np.abs(np.linspace(0, 65, 27) - 30) >= 10, (120, 1))
prediction = fit.predict(sc.Grid([(0, 3560), (0, 65)], (120, 27), mask=is_sampled))
figure, axes = panels("Dioxin along a road in Missouri", (15, 4.6))
colors = {"label": "dioxin", "log": True, "vmin": 0.02, "vmax": 50}
sc.plot.value_map(fit, ax=axes[0], **colors)
sc.plot.value_map(prediction.quantile(0.5), prediction, ax=axes[1], **colors)
sc.plot.exceedance_map(prediction, 1, ax=axes[2])
axes[1].set_title("Predicted median")
for ax in axes:
    ax.set(xlabel="along the road (ft)", ylabel="across it (ft)")
save(figure, "missouri")
