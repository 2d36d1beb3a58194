"""Do maximum temperatures need heavy tails?

The analysis of Bevilacqua et al. (2020) at 446 Australian stations on 5 July 2011 (Kilibarda et
al. 2014). The covariate X is a temperature worked out from the latitude and the day.
"""

import numpy as np
from shared import draw, near_the_data

import spatcop as sc

frame = sc.datasets.load("austemp")
correlation = sc.Exponential(metric="greatcircle")


def fit(model, method):
    return model.fit("temp ~ X", ["lon", "lat"], data=frame, method=method)


print(fit(sc.GaussianField(correlation), sc.FullLikelihood()).information().summary(), end="\n\n")

pairs = sc.Pairwise(cutoff=150)
fits = {
    "Gaussian": fit(sc.GaussianField(correlation), pairs),
    "Tukey-h": fit(sc.TukeyHField(correlation), pairs),
    "t": fit(sc.StudentTField(correlation), pairs),
}
print(sc.compare(fits).round(1).to_string(), end="\n\n")

best = fits["t"]
print(best.bootstrap(200, seed=1).summary())

# On one day X depends on the latitude alone, so the stations give it everywhere.
grid = near_the_data(best.coords, reach=3, shape=(160, 130))
by_latitude = frame.sort_values("lat")
X = np.interp(grid.coords[:, 1], by_latitude["lat"], by_latitude["X"])
draw(
    "australia",
    "Maximum temperature, 5 July 2011",
    "temperature (°C)",
    best,
    frame["temp"],
    best.krige(grid, X),
)
