"""Are precipitation anomalies skewed? From a table of longitudes and latitudes to a map.

The data are 7,352 United States stations (Kaufman, Schervish and Nychka 2008), and the analysis
follows the skew-Gaussian tutorial of the GeoModels package.
"""

import numpy as np
from shared import draw, near_the_data

import spatcop as sc

frame = sc.datasets.load("anomalies")[["lon", "lat", "z"]]

# A sinusoidal projection. To stay on the sphere, give the correlation metric="chordal" instead.
lon, lat = np.radians(frame["lon"]), np.radians(frame["lat"])
frame["x_km"] = 6371 * (lon - (lon.min() + lon.max()) / 2) * np.cos(lat)
frame["y_km"] = 6371 * lat

correlation = sc.WendlandMatern(nugget=sc.Free())
models = {"Gaussian": sc.GaussianField(correlation), "skew": sc.SkewGaussianField(correlation)}
fits = {
    name: model.fit("z ~ 1", ["x_km", "y_km"], data=frame, method=sc.Pairwise(cutoff=120))
    for name, model in models.items()
}

levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
for name, fit in fits.items():
    print(fit.summary())
    shares = (fit.pit()[:, None] < levels).mean(axis=0)
    print(f"Shares below the {name} margin's {levels} quantiles: {shares.round(3)}\n")

held_out = np.random.default_rng(0).random(len(frame)) < 0.25
for name, fit in fits.items():
    rest = fit.model.fit("z", ["x_km", "y_km"], data=frame[~held_out])
    errors = rest.krige(frame[held_out], neighbors=50).mean - frame["z"][held_out]
    print(f"{name}, a quarter held out: RMSE {np.sqrt(np.mean(errors**2)):.4f}")

best = fits["skew"]
kriged = best.krige(near_the_data(best.coords, reach=80, shape=(240, 140)), neighbors=50)
draw("anomalies", "Precipitation anomalies", "standardised anomaly", best, frame["z"], kriged)
