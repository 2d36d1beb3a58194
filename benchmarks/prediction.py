"""Calibration, scores and cost of predictive distributions, for docs/prediction.md.

python benchmarks/prediction.py calibration | scores | cost
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import peak_megabytes, timed

import spatcop as sc

SITES, TARGETS, DATA_SETS = 400, 400, 6


def fields(correlation):
    def copula(copula):
        return sc.CopulaField(correlation, copula=copula, marginal=sc.Uniform())

    unit = {"sill": 1, "coef": 0}
    return {
        **{f"Clayton-like, nu = {nu}": copula(sc.ClaytonLikeCopula(nu)) for nu in (1, 2, 4)},
        "chi-square copula": copula(sc.ChiSquareCopula()),
        "Gaussian copula": copula(sc.GaussianCopula()),
        "Gaussian": sc.GaussianField(correlation, **unit),
        "Tukey-h": sc.TukeyHField(correlation, tail=0.2, **unit),
        "t": sc.StudentTField(correlation, df=4, **unit),
        "skew-t": sc.SkewTField(correlation, df=5, skew=0.8, **unit),
        "skew-Gaussian": sc.SkewGaussianField(correlation, skew=2, **unit),
        "two-piece Gaussian": sc.TwoPieceGaussianField(correlation, skew=0.5, **unit),
        "two-piece Tukey-h": sc.TwoPieceTukeyHField(correlation, skew=0.5, tail=0.1, **unit),
        "gamma": sc.GammaField(correlation, df=3, coef=0),
        "auxiliary beta": sc.AuxiliaryBetaField(correlation, nu=2, alpha=3),
    }


def show(rows):
    print("| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


def calibration():
    rows = {}
    for kind, correlation in {"rough": sc.Exponential(0.15), "smooth": sc.Matern(0.1)}.items():
        for name, model in fields(correlation).items():
            trials = pd.DataFrame([one_data_set(model, seed) for seed in range(DATA_SETS)])
            mean, error = trials.mean(), trials.sem()
            row = rows.setdefault(name, {"field": name})
            row[f"{kind}: coverage, %"] = f"{100 * mean.coverage:.1f} ± {100 * error.coverage:.1f}"
            row[f"{kind}: CRPS ratio"] = f"{mean.ratio:.3f} ± {error.ratio:.3f}"
            print(kind, name, "poorly mixed:", trials.poor.sum(), file=sys.stderr)
    show(list(rows.values()))


def one_data_set(model, seed):
    coords = np.random.default_rng(seed).uniform(size=(SITES + TARGETS, 2))
    fit = model.fit(model.simulate(coords, seed=seed), coords, method=sc.Independence())
    held_out = np.arange(len(coords)) >= SITES
    with warnings.catch_warnings(record=True, action="always") as caught:
        distribution = sc.cross_validate(fit, held_out, seed=seed, threads=1).scores
    linear = sc.cross_validate(fit, held_out, predictor="krige", threads=1).scores
    return {
        "coverage": distribution.coverage,
        "ratio": distribution.crps / linear.crps,
        "poor": len(caught),
    }


def ndvi_fit(**options):
    copula, marginal = sc.ClaytonLikeCopula(4, reflected=True), sc.Beta(support=(-1, 1))
    model = sc.CopulaField(sc.GenWendland(**options), copula=copula, marginal=marginal)
    data = sc.datasets.load("ndvi")
    return model.fit("ndvi", ["x_km", "y_km"], data=data, method=sc.Pairwise(neighbors=2))


def studies():
    """Each data set: its name, the arguments of fit and cross_validate, and the models."""
    noisy, load = sc.Exponential(nugget=sc.Free()), sc.datasets.load
    arcs = sc.Exponential(nugget=sc.Free(), metric="greatcircle")
    reflected, bounded = sc.ClaytonLikeCopula(4, reflected=True), sc.Beta(support=(-1, 1))

    def copulas(name, marginal, clayton):
        return {
            f"{kind}, {name}": sc.CopulaField(noisy, copula=copula, marginal=marginal)
            for kind, copula in {"Gaussian copula": sc.GaussianCopula(), **clayton}.items()
        }

    gaussian = {"Gaussian kriging": sc.GaussianField(noisy)}
    two = {"Clayton-like (2)": sc.ClaytonLikeCopula(2)}
    beta = copulas("beta", bounded, {"Clayton-like (4, reflected)": reflected})
    yield "NDVI", ("ndvi", ["x_km", "y_km"]), load("ndvi"), gaussian | beta
    heavy = {"Gaussian kriging": sc.GaussianField(arcs), "t (4)": sc.StudentTField(arcs, df=4)}
    yield "Australia", ("temp ~ X", ["lon", "lat"]), load("austemp"), heavy
    skewed = gaussian | copulas("log-normal", sc.LogNormal(), two)
    yield "Meuse zinc", ("zinc ~ np.sqrt(dist)", ["x", "y"]), load("meuse"), skewed
    canopy = gaussian | copulas("Weibull", sc.Weibull(), two)
    yield "BCEF", ("FCH ~ PTC", ["x", "y"]), load("bcef"), canopy


def scores():
    rows, method = [], sc.Pairwise(neighbors=10)
    for title, arguments, data, models in studies():
        for name, model in models.items():
            if "holdout" in data:
                held_out = data["holdout"].to_numpy() == 1
                fit = model.fit(*arguments, data=data[~held_out], method=method)
                whole = fit.model.fit(*arguments, data=data, method=sc.Independence())
                result = sc.cross_validate(whole, held_out, neighbors=30, draws=1024, seed=1)
            else:
                fit = model.fit(*arguments, data=data, method=method)
                result = sc.cross_validate(fit, refit=True, seed=1)
            rows.append({"data": title, "model": name} | dict(result.scores.map("{:.4g}".format)))
            print(rows[-1], file=sys.stderr)
    show(rows)


def cost():
    fit = ndvi_fit()
    grid = sc.Grid.around(fit.coords, shape=(200, 200))
    linear = timed(partial(fit.krige, grid, neighbors=30, threads=1))[1].seconds
    distribution = timed(partial(fit.predict, grid, seed=1, threads=1), runs=1)[1].seconds
    print(
        f"NDVI, 200 x 200: predict {distribution:.1f} s, krige {linear:.2f} s, "
        f"ratio {distribution / linear:.0f}"
    )
    times = []
    for n in (10_000, 100_000):
        # The same density of sites, and a target for every four.
        rng, side = np.random.default_rng(0), np.sqrt(n / 400)
        model = fields(sc.Exponential(0.15))["Clayton-like, nu = 2"]
        coords, targets = rng.uniform(0, side, (n, 2)), rng.uniform(0, side, (n // 4, 2))
        with warnings.catch_warnings(action="ignore"):  # that the simulation is approximate
            fit = model.fit(model.simulate(coords, seed=1), coords, method=sc.Independence())
        times.append(timed(partial(fit.predict, targets, seed=1, threads=2), runs=1)[1].seconds)
        peak = peak_megabytes()
        print(f"{n:,} sites on two threads: {times[-1]:.1f} s, peak {peak:,.0f} MB")
    print(f"ratio {times[1] / times[0]:.1f}")


if __name__ == "__main__":
    for job in sys.argv[1:] or ["calibration", "scores", "cost"]:
        {"calibration": calibration, "scores": scores, "cost": cost}[job]()
