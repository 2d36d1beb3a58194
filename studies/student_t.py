"""Bevilacqua, Caamaño-Carrillo, Arellano-Valle and Morales-Oñate (2020), section 4."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

import spatcop as sc
from studies.figures import accuracy_table, ratio_of_means
from studies.study import Study, Table, Trial, square_grid

# The bias and MSE of each parameter in turn, as printed.
TABLE_1 = {
    "df 3": "-0.01466 0.06585 -0.00099 0.00062 -0.00213 0.0006 -0.01064 0.07493 -0.01022 0.00321",
    "df 6": "-0.00559 0.06154 -0.00232 0.00049 -0.00278 0.0007 -0.05502 0.06902 -0.01033 0.00215",
    "df 9": "0.00028 0.06532 -0.00193 0.00049 -0.00189 0.0008 -0.02677 0.07052 -0.00924 0.00172",
}
TABLE_2 = {
    "df 3, known": "-0.00024 0.01261 -0.00702 0.00874 -0.00233 0.00058 -0.00971 0.01341",
    "df 3, two steps": "-0.00037 0.01271 -0.00721 0.00881 -0.00352 0.00058 0.01768 0.01745",
    "df 6, known": "0.00712 0.01139 0.00419 0.00697 -0.00115 0.00059 -0.01056 0.01142",
    "df 6, two steps": "0.00712 0.01135 0.00419 0.00696 -0.00143 0.00061 -0.00461 0.01694",
    "df 9, known": "0.00638 0.01153 0.00089 0.00685 -0.00425 0.00056 -0.01049 0.01148",
    "df 9, two steps": "0.00646 0.0115 -0.00098 0.00694 -0.0048 0.00058 -0.00015 0.01657",
}
TABLE_3_PAIRWISE = {
    "df 3, t": "0.0045 0.0088 -0.0016 0.0003 -0.0019 0.0102",
    "df 3, Gaussian": "0.0036 0.0158 0.0129 0.0013 -0.0534 0.0478",
    "df 6, t": "-0.0057 0.0096 -0.0020 0.0003 -0.0105 0.0075",
    "df 6, Gaussian": "-0.0052 0.0110 -0.0014 0.0003 -0.0168 0.0098",
    "df 9, t": "-0.0029 0.0091 -0.0019 0.0003 -0.0075 0.0081",
    "df 9, Gaussian": "-0.0040 0.0096 -0.0022 0.0003 -0.0093 0.0088",
}
TABLE_3_FULL = {
    "df 3, Gaussian": "0.0036 0.0154 0.0084 0.0009 -0.0577 0.0477",
    "df 6, Gaussian": "-0.0053 0.0106 -0.0007 0.0003 -0.0150 0.0095",
    "df 9, Gaussian": "-0.0038 0.0094 -0.0019 0.0003 -0.0089 0.0088",
}
# By smoothness and predictor, the efficiency on data from each of DISTRIBUTIONS.
TABLE_4 = {
    (0, "df 3"): "1 0.9896 0.9870 0.9838",
    (0, "df 7"): "0.9904 1 0.9998 0.9987",
    (0, "df 11"): "0.9877 0.9998 1 0.9996",
    (0, "Gaussian"): "0.9836 0.9988 0.9996 1",
    (1, "df 3"): "1 0.9399 0.9180 0.8789",
    (1, "df 7"): "0.9503 1 0.9984 0.9895",
    (1, "df 11"): "0.9327 0.9984 1 0.9966",
    (1, "Gaussian"): "0.9095 0.9947 0.9969 1",
    (2, "df 3"): "1 0.8827 0.8263 0.7109",
    (2, "df 7"): "0.9223 1 0.9936 0.9511",
    (2, "df 11"): "0.8834 0.9947 1 0.9817",
    (2, "Gaussian"): "0.8169 0.9643 0.9848 1",
}
DISTRIBUTIONS = {f"df {df}": partial(sc.StudentTField, df=df) for df in (3, 7, 11)} | {
    "Gaussian": sc.GaussianField
}
REPLICATES = 500
NAMES = ["Intercept", "x1", "scale", "sill"]
NAMES_ON_GRID = ["Intercept", "scale", "sill"]
COEF = [0.5, -0.25]
METHOD = sc.Pairwise(cutoff=0.05)


def table_1(trial: Trial) -> None:
    coords, covariate = np.linspace(0, 1, 501), trial.rng.uniform(size=501)
    model = sc.StudentTField(sc.Exponential(), df=sc.Free())
    adjacent = sc.Pairwise(cutoff=0.003)  # the paper's 0.002 is the spacing itself
    for df in (3, 6, 9):
        truth = model.with_params(coef=COEF, scale=0.1 / 3, sill=1, df=df)
        y = truth.simulate(coords, covariate, seed=trial.rng)
        with trial.case(f"df {df}") as row:
            estimates = trial.fit(model, y, coords, covariate, method=adjacent).params
            row.update(estimates[NAMES] - [*COEF, 0.1 / 3, 1])
            row["1/df"] = 1 / estimates["df"] - 1 / df


def table_2(trial: Trial, sites: int = 500) -> None:
    coords, covariate = trial.scattered(sites), trial.rng.uniform(size=sites)
    unknown = sc.StudentTField(sc.GenWendland())
    for df in (3, 6, 9):
        known = unknown.with_params(df=df)
        truth = known.with_params(coef=COEF, scale=0.2, sill=1)
        y = truth.simulate(coords, covariate, seed=trial.rng)
        for label, model in (("known", known), ("two steps", unknown)):
            with trial.case(f"df {df}, {label}") as row:
                fit = trial.fit(model, y, coords, covariate, method=METHOD)
                row.update(fit.params[NAMES] - [*COEF, 0.2, 1])


def table_3(trial: Trial, methods: Mapping[str, sc.Pairwise | sc.FullLikelihood]) -> None:
    coords = square_grid(26)
    for df in (3, 6, 9):
        model = sc.StudentTField(sc.GenWendland(), df=df)
        y = model.with_params(coef=0, scale=0.2, sill=1).simulate(coords, seed=trial.rng)
        for label, method in methods.items():
            with trial.case(f"df {df}, {label}") as row:
                fit = trial.fit(model, y, coords, method=method)
                row.update(fit.params[NAMES_ON_GRID] - [0, 0.2, 1])


def table_4(trial: Trial) -> None:
    coords = square_grid(26)
    kept, held = trial.split(676, 135)
    for smoothness in (0, 1, 2):
        correlation = sc.GenWendland(0.2, smoothness=smoothness)
        models = {
            label: distribution(correlation, sill=1, coef=0)
            for label, distribution in DISTRIBUTIONS.items()
        }
        for source, truth in models.items():
            y = truth.simulate(coords, seed=trial.rng)
            with trial.case(f"smoothness {smoothness}, {source}") as row:
                for predictor, model in models.items():
                    known = trial.fit(model, y[kept], coords[kept], method=sc.Independence())
                    errors = known.krige(coords[held]).mean - y[held]
                    row[predictor] = np.sqrt(np.mean(errors**2))


def accuracy_on_transect(results: pd.DataFrame) -> Table:
    """With the slope that the same fits give when the covariate is stretched over (-1, 1)."""
    table = _accuracy(results, [*NAMES, "1/df"], TABLE_1)
    stretched = _accuracy(results[["x1"]] / 2, NAMES, TABLE_1)
    stretched[0][3] = "`x1` on (-1, 1)"
    return [[*row, other[3]] for row, other in zip(table, stretched, strict=True)]


def efficiencies(results: pd.DataFrame) -> Table:
    table = [["smoothness", "predictor", *(f"data: {source}" for source in DISTRIBUTIONS)]]
    for (smoothness, predictor), line in TABLE_4.items():
        table.append([str(smoothness), predictor])
        for source, printed in zip(DISTRIBUTIONS, line.split(), strict=True):
            rmse = results.xs(f"smoothness {smoothness}, {source}")
            figure = ratio_of_means(rmse[source], rmse[predictor])
            table[-1].append("1" if source == predictor else figure.beside(printed, REPLICATES))
    return table


_accuracy = partial(accuracy_table, paper_replicates=REPLICATES)
_PAIRWISE = {"t": METHOD, "Gaussian": sc.Pairwise(cutoff=0.05, gaussian_approx=True)}
_FULL = {"Gaussian": sc.FullLikelihood(gaussian_approx=True)}
STUDIES = [
    Study("t-1", REPLICATES, table_1, accuracy_on_transect),
    Study("t-2", REPLICATES, table_2, partial(_accuracy, names=NAMES, published=TABLE_2)),
    Study(
        "t-2-doubled",
        REPLICATES,
        partial(table_2, sites=1000),
        partial(_accuracy, names=NAMES, published=TABLE_2),
    ),
    Study(
        "t-3",
        REPLICATES,
        partial(table_3, methods=_PAIRWISE),
        partial(_accuracy, names=NAMES_ON_GRID, published=TABLE_3_PAIRWISE),
    ),
    Study(
        "t-3-full",
        REPLICATES,
        partial(table_3, methods=_FULL),
        partial(_accuracy, names=NAMES_ON_GRID, published=TABLE_3_FULL),
    ),
    Study("t-4", REPLICATES, table_4, efficiencies),
]
