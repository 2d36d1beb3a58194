"""Skewed temperatures with spatial outliers: does a two-piece field do better?

Mean temperatures at 462 stations on 4 July 2011 (GSOD and ECA&D, from the R package meteo): the
region and the day of Bevilacqua et al. (2022), though not their sample.

This data set cannot be downloaded: it needs middle_east.csv in the folder $SPATCOP_DATA.
"""

from shared import draw, near_the_data

import spatcop as sc

frame = sc.datasets.load("middle_east")

# Some stations stand side by side, so the correlation needs a nugget.
correlation = sc.Exponential(nugget=sc.Free())
models = {
    "Gaussian": sc.GaussianField(correlation),
    "two-piece Gaussian": sc.TwoPieceGaussianField(correlation),
}
pairs = sc.Pairwise(cutoff=280)
fits = {
    name: model.fit("temp ~ 1", ["x_km", "y_km"], data=frame, method=pairs)
    for name, model in models.items()
}
print(sc.compare(fits).round(1).to_string(), end="\n\n")

two_piece = fits["two-piece Gaussian"]
print(two_piece.summary(), end="\n\n")

# The likelihood jumps as the mode passes each temperature, and the fit finds the highest peak.
for mode in (31.69, 32.5, 33.19, 34.09, 34.11):
    held = models["two-piece Gaussian"].with_params(Intercept=mode)
    loglik = held.fit("temp ~ 1", ["x_km", "y_km"], data=frame, method=pairs).loglik
    print(f"With the mode held at {mode:.2f} the log-likelihood is {loglik:.1f}")

kriged = two_piece.krige(near_the_data(two_piece.coords, reach=300, shape=(180, 130)))
draw(
    "middle_east",
    "Mean temperature, 4 July 2011",
    "temperature (°C)",
    two_piece,
    frame["temp"],
    kriged,
)
