"""Bias and calibration with non-detects, zeros and counts, and what half the limit does instead."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import spatcop as sc
from studies.coverage import INNER_REPLICATES
from studies.figures import mean, share
from studies.study import Study, Table, Trial

SITES, HELD_OUT = 600, 50
SLOPE, SCALE, LIMIT, LEVEL = 0.5, 0.15, 1.0, 0.9
METHOD = sc.Pairwise(neighbors=4)
COPULAS = {"Gaussian": sc.GaussianCopula(), "Clayton-like": sc.ClaytonLikeCopula(nu=2)}
# Short chains, where the default ones would be most of the study's time.
CHAINS = {"Gaussian": {"draws": 1024}, "Clayton-like": {"neighbors": 10, "draws": 512}}
# The covariate is uniform on (-1, 1), so this intercept gives the counts a mean of 2 over all.
LOG_TWO = math.log(2 * SLOPE / math.sinh(SLOPE))


class Kind(NamedTuple):
    marginal: Any
    intercept: float
    own: dict[str, float]


KINDS = {
    "log-normal": Kind(sc.LogNormal(), math.log(LIMIT), {"sill": 1}),
    "70% zeros": Kind(sc.ZeroInflated(sc.Gamma()), 0, {"shape": 2, "zero": 0.7}),
    "Poisson": Kind(sc.Poisson(), LOG_TWO, {}),
    "negative binomial": Kind(sc.NegativeBinomial(), LOG_TWO, {"shape": 2}),
}
COLUMNS = {name: f"`{name}`" for name in ("Intercept", "x1", "scale")}
COLUMNS |= {"spread": "`sill` or `shape`", "zero": "`zero`"}


def records(kind: str, y: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray | None]]:
    """Each way of recording one draw: the values that are fitted, and which are only limits."""
    if kind != "log-normal":
        return {kind: (y, None)}
    below = y < LIMIT
    return {
        "none censored": (y, None),
        "half censored": (np.where(below, LIMIT, y), below),
        "half the limit": (np.where(below, LIMIT / 2, y), None),
    }


def covered(prediction: sc.Prediction, y: np.ndarray, rng: np.random.Generator) -> float:
    """By the randomised transform, since an interval that ends on an atom holds more than asked."""
    return float(np.mean(np.abs(prediction.pit(y, seed=rng) - 0.5) <= LEVEL / 2))


def simulate(trial: Trial) -> None:
    """Records each estimate less the truth, and what the intervals hold."""
    rng, (known, held) = trial.rng, trial.split(SITES + HELD_OUT, HELD_OUT)
    coords, x = trial.scattered(SITES + HELD_OUT), rng.uniform(-1, 1, SITES + HELD_OUT)
    run = {"seed": rng, "threads": 1}
    for family, copula in COPULAS.items():
        for kind, (marginal, intercept, own) in KINDS.items():
            model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=marginal)
            truth = model.with_params(coef=(intercept, SLOPE), scale=SCALE, **own)
            y = truth.simulate(coords, x, seed=rng)
            for label, (values, censored) in records(kind, y[known]).items():
                with trial.case(f"{family}, {label}") as row:
                    data = values, coords[known], x[known]
                    fit = trial.fit(model, *data, method=METHOD, censored=censored)
                    ends = fit.sandwich(INNER_REPLICATES, **run).conf_int(LEVEL)
                    for name, estimate in fit.params.items():
                        true, column = truth.parameters[name], name if name in COLUMNS else "spread"
                        row[column] = estimate - true
                        row[f"{column} held"] = bool(ends.lower[name] <= true <= ends.upper[name])
                    prediction = fit.predict(coords[held], x[held], **run, **CHAINS[family])
                    row["new"] = covered(prediction, y[held], rng)
                    if censored is not None:
                        row["imputed"] = covered(fit.impute(**run), y[known][censored], rng)


def tabulate(results: pd.DataFrame) -> Table:
    table = [["copula and data", "", *COLUMNS.values(), "new values", "imputed values"]]
    for case in results.index.unique("case"):
        rows = results.xs(case).dropna(axis="columns", how="all")
        biases = [mean(rows[name]).against(0) if name in rows else "" for name in COLUMNS]
        # A replicate that gave no interval counts as a miss.
        shares = [
            share(rows[f"{name} held"].eq(True)).against(LEVEL) if name in rows else ""
            for name in COLUMNS
        ]
        shares += [
            mean(rows[name].fillna(0)).against(LEVEL) if name in rows else ""
            for name in ("new", "imputed")
        ]
        table += [[case, "bias", *biases, "", ""], ["", "coverage", *shares]]
    return table


STUDIES = [Study("kinds", 200, simulate, tabulate)]
