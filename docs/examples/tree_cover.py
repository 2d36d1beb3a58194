"""Where is the forest's canopy closed?

Tree cover in the Bonanza Creek Experimental Forest, Alaska (Hansen et al. 2013, from the R package
spNNGP), in a window 2 km wide. Many values are exactly 100%, which no beta distribution allows.

This data set cannot be downloaded: it needs bcef.csv.gz in the folder $SPATCOP_DATA.
"""

from shared import panels, save

import spatcop as sc

frame, xy = sc.datasets.load("bcef").rename(columns={"x": "x_km", "y": "y_km"}), ["x_km", "y_km"]
# Full cover is stored with rounding errors on both sides of 100, which would split its mass.
frame["cover"] = frame["PTC"].round(6)
window = frame[frame["x_km"].between(270, 272) & frame["y_km"].between(1652.8, 1654)]
shuffled = window.sample(frac=1, random_state=1)
known, hidden = shuffled[:1000], shuffled[1000:3000]

marginal = sc.Beta(support=(0, 100), inflated=True)
model = sc.CopulaField(sc.Exponential(), copula=sc.GaussianCopula(), marginal=marginal)
fits = {
    "inflated beta": model.fit("cover", xy, data=known),
    "auto_fit": sc.auto_fit("cover", xy, data=known),  # which sees the bounds for itself
}
print(fits["inflated beta"].summary(), end="\n\n")

is_full = hidden["cover"] == 100
print(f"Of {len(hidden):,} other sites, {is_full.mean():.1%} have full cover.")
print(f"Giving each that chance has a Brier score of {is_full.var(ddof=0):.3f}.")
for name, fit in fits.items():
    prediction = fit.predict(hidden, seed=1)
    chances, crps = prediction.pmf(100), prediction.crps(hidden["cover"]).mean()
    brier = ((chances - is_full) ** 2).mean()
    print(f"{name}: expects {chances.mean():.1%}, Brier score {brier:.3f}, CRPS {crps:.2f}")

fit = fits["inflated beta"]
prediction = fit.predict(sc.Grid.around(fit.coords, shape=(90, 54)), seed=1)
figure, axes = panels("Tree cover, Bonanza Creek", (15, 3.8))
colors = {"label": "tree cover (%)", "vmin": 40, "vmax": 100}
sc.plot.value_map(fit, ax=axes[0], **colors)
sc.plot.prediction_map(prediction, sites=False, ax=axes[1], **colors)
sc.plot.pmf_map(prediction, 100, sites=False, ax=axes[2]).set_title("Chance of full cover")
save(figure, "tree_cover")
