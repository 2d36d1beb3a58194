"""Where are fulmars seen, when three counts in four find none?

Densities along the flights of August and September 1999 over the Dutch North Sea (RIKZ; Pebesma,
Duin and Burrough 2005, from the R package gstat).
"""

import pandas as pd
from shared import panels, save

import spatcop as sc

frame = sc.datasets.load("fulmar").query("year == 1999")
frame, xy = frame.assign(x_km=frame["x"] / 1000, y_km=frame["y"] / 1000), ["x_km", "y_km"]
fit = sc.auto_fit("fulmar", xy, data=frame)  # which sees the zeros for itself
print(fit.summary(), end="\n\n")

# A model with a mass at zero, beside one that knows nothing of it.
correlation = sc.Exponential(nugget=sc.Free())
marginal = sc.ZeroInflated(sc.Gamma())
models = {
    "zero-inflated gamma": sc.CopulaField(
        correlation, copula=sc.GaussianCopula(), marginal=marginal
    ),
    "Gaussian field": sc.GaussianField(correlation),
}
scores = {
    name: sc.cross_validate(model.fit("fulmar", xy, data=frame), 5, seed=1).scores
    for name, model in models.items()
}
print(pd.DataFrame(scores).loc[["crps", "interval_score", "coverage"]].round(3))

prediction = fit.predict(sc.Grid.around(fit.coords, shape=(45, 75)))
figure, axes = panels("Fulmars on the Dutch North Sea, 1999", (12, 6))
sc.plot.value_map(fit, label="birds per km²", ax=axes[0])
sc.plot.prediction_map(prediction, label="birds per km²", ax=axes[1])
sc.plot.exceedance_map(prediction, 0, ax=axes[2]).set_title("Chance of seeing any")
save(figure, "fulmar")
