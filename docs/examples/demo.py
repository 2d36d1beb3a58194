"""The whole job on simulated data: fit, compare copulas, bootstrap, and draw a map."""

import numpy as np
import pandas as pd
from shared import draw

import spatcop as sc

frame = pd.DataFrame(np.random.default_rng(1).uniform(0, 100, (1500, 2)), columns=["x_km", "y_km"])
truth = sc.CopulaField(
    sc.GenWendland(scale=40),
    copula=sc.ClaytonLikeCopula(nu=4, reflected=True),
    marginal=sc.Beta(precision=8, support=(0, 100)),
    coef=0.4,
)
frame["cover"] = truth.simulate(frame, seed=1)
print(f"These data are SIMULATED: tree cover in percent at {len(frame):,} sites, from\n{truth}\n")

copulas = {
    "Gaussian": sc.GaussianCopula(),
    "chi-square": sc.ChiSquareCopula(),
    "Clayton-like, nu = 4": sc.ClaytonLikeCopula(nu=4),
    "Clayton-like, nu = 4, reflected": sc.ClaytonLikeCopula(nu=4, reflected=True),
}
fits = {}
for name, copula in copulas.items():
    model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=sc.Beta(support=(0, 100)))
    fits[name] = model.fit("cover ~ 1", ["x_km", "y_km"], data=frame, method=sc.Pairwise(4))

ranking = sc.compare(fits)
print(ranking.round(1).to_string(), end="\n\n")

best = fits[ranking.index[0]]
print(best.bootstrap(200, seed=1).summary())

kriged = best.krige(sc.Grid.around(best.coords, shape=(150, 150)))
draw("demo", "Simulated tree cover", "cover (%)", best, frame["cover"], kriged)
