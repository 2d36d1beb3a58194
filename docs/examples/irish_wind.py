"""Do calm days and gales spread over Ireland alike?

The analysis of Krupskii, Huser and Genton (2018), on daily mean wind speeds at 12 stations from
1961 to 1978 (Haslett and Raftery 1989). Filtering each station's series leaves one nearly
independent replicate a day. It needs statsmodels.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from shared import OUTPUT
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

import spatcop as sc

DAY = "1974-01-12"

table = sc.datasets.load("irish_wind")
stations = sc.datasets.load("irish_wind_stations").set_index("code")
days = pd.to_datetime(table[["year", "month", "day"]].assign(year=1900 + table["year"]))
roots = np.sqrt(table[stations.index].set_axis(days))  # which steadies the variance
coords = stations[["lon", "lat"]]

# A linear trend and two seasonal harmonics, then ARMA(1, 1) on what they leave.
years = np.arange(len(roots)) / 365.25
waves = [f(2 * np.pi * k * years) for k in (1, 2) for f in (np.sin, np.cos)]
trend = np.column_stack([np.ones_like(years), years, *waves])
anomalies = roots - trend @ np.linalg.lstsq(trend, roots)[0]
residuals = anomalies.apply(
    lambda series: (
        ARIMA(series.to_numpy(), order=(1, 0, 1), trend="n").fit(method="hannan_rissanen").resid
    )
)
white = sum(acorr_ljungbox(residuals[code], [20])["lb_pvalue"].item() > 0.05 for code in residuals)
left = max(abs(residuals[code].autocorr(lag)) for code in residuals for lag in range(1, 21))
print(f"{white} of 12 filtered series pass Ljung and Box's test at lag 20.")
print(f"The largest autocorrelation left is {left:.2f}.\n")

correlation = sc.PoweredExponential(metric="greatcircle")
factors = {
    "Gaussian": None,
    "t": sc.StudentTFactor(),
    "Pareto": sc.ParetoFactor(),
    "exponential": sc.ExponentialFactor(),
}
# A tail that needs no factor is a finding here, and the summary notes it.
with warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning):
    fits = {
        name: sc.FactorCopula(correlation, factor=factor).fit(residuals, coords, margins="ranks")
        for name, factor in factors.items()
    }
tails = pd.DataFrame({name: fit.deltas() for name, fit in fits.items()}).T
print("Empirical less fitted dependence:")
print(sc.compare(fits)[["loglik", "converged"]].round(1).join(tails.round(3)).to_string())
print(f"\n{fits['exponential'].summary()}")

OUTPUT.mkdir(exist_ok=True)
figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
named = residuals.rename(columns=stations["station"])
pairs = [("Birr", "Mullingar"), ("Shannon", "Dublin"), ("Valentia", "Malin Head")]
for ax, pair in zip(axes, pairs, strict=True):
    sc.plot.normal_score_pairs(named, *pair, ax=ax)
figure.savefig(OUTPUT / "irish_wind_scores.png", dpi=110)

# The copula predicts the day's residual. What the filter expected of it is kriged, and added.
grid = sc.Grid([(-10.5, -6), (51.5, 55.6)], (60, 60))
smooth = sc.GaussianField(sc.Exponential(300, metric="greatcircle"), sill=1)
expected = smooth.fit((roots - residuals).loc[DAY], coords, method=sc.FullLikelihood()).krige(grid)
levels, names = (0.05, 0.5, 0.95), ("Gaussian", "exponential")
predictions = [fits[name].predict(grid, given=residuals.loc[DAY]) for name in names]
knots = np.array([(expected.mean + each.quantile(levels)) ** 2 for each in predictions])

figure, axes = plt.subplots(2, 3, figsize=(8, 8.5), sharex=True, sharey=True, layout="constrained")
colours = {"vmin": knots.min(), "vmax": knots.max(), "cmap": "viridis"}
for row, name, maps in zip(axes, names, knots, strict=True):
    for ax, level, values in zip(row, levels, maps, strict=True):
        mesh = ax.pcolormesh(*grid.axes, values.T, **colours)
        ax.scatter(*coords.to_numpy().T, c=roots.loc[DAY] ** 2, edgecolors="white", **colours)
        ax.set(xlabel="longitude (°)", ylabel="latitude (°)", aspect=1 / np.cos(np.radians(53.5)))
        ax.set_title(f"{name}, {level:.0%}")
        ax.label_outer()
figure.colorbar(mesh, ax=axes, label="mean wind speed (knots)", location="bottom", aspect=50)
figure.suptitle(f"Predicted quantiles on {DAY}, and the stations' values")
figure.savefig(OUTPUT / "irish_wind.png", dpi=110)
print(f"\nThe maps are in {OUTPUT / 'irish_wind.png'}")
