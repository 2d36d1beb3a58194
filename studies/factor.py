"""Krupskii, Huser and Genton (2018), sections 4.1 and 4.2."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import spatcop as sc
from studies import plain_factor
from studies.figures import accuracy_table, mean
from studies.study import Study, Table, Trial, square_grid

# The bias and standard deviation of each parameter in turn, as printed.
TABLE_1 = {
    "weak, known margins": "0.00 0.01 0.00 0.06 0.00 0.02 0.00 0.00",
    "weak, ranks": "0.25 0.15 4.89 4.76 -0.20 0.07 -0.01 0.00",
    "weak, two steps": "0.03 0.08 0.36 0.83 -0.02 0.08 0.00 0.00",
    "weak, joint": "0.00 0.03 0.01 0.13 0.00 0.03 0.00 0.00",
    "strong, known margins": "0.00 0.01 0.00 0.01 0.00 0.01 0.00 0.00",
    "strong, ranks": "0.06 0.13 0.03 0.07 -0.03 0.11 -0.01 0.01",
    "strong, two steps": "0.00 0.11 0.00 0.06 0.01 0.11 0.01 0.01",
    "strong, joint": "0.00 0.03 0.00 0.02 0.00 0.03 0.00 0.00",
}
TABLE_2 = {
    "Pareto, shapes 4": "0.00 0.01 0.05 0.05 0.01 0.03",
    "exponential": "-0.02 0.02 0.00 0.01 -0.01 0.02",
    "Gaussian copula": "-0.01 0.02 0.17 0.17 0.02 0.04",
}
NAMES = ["upper_rate", "lower_rate", "theta_Z", "exponent"]
DELTAS = ["spearman", "abs_spearman", "lower", "abs_lower", "upper", "abs_upper"]
TRUTHS = {"weak": (1.2, 2.5, 1.2, 1.5), "strong": (0.8, 1.1, 0.7, 0.5)}
ROWS = 2000
IN_NUMPY = "strong, ranks"


def powered_exponential(theta: float, exponent: float) -> sc.PoweredExponential:
    """The paper's exp(-theta h^exponent)."""
    return sc.PoweredExponential(theta ** (-1 / exponent), exponent)


def table_1(trial: Trial) -> None:
    coords, model = square_grid(10), sc.FactorCopula(sc.PoweredExponential())
    for strength, values in TRUTHS.items():
        factor = sc.ExponentialFactor(*values[:2])
        truth = sc.FactorCopula(powered_exponential(*values[2:]), factor=factor)
        u = truth.simulate(coords, size=ROWS, seed=trial.rng)
        y = 1.5 + 0.85 * (6 / 8) ** 0.5 * special.stdtrit(8, u)  # a standard deviation of 0.85
        procedures: dict[str, tuple[Any, dict[str, Any]]] = {
            "known margins": (u, {"margins": "uniform"}),
            "ranks": (y, {"margins": "ranks"}),
            "two steps": (y, {"margins": sc.StudentT()}),
            "joint": (y, {"margins": sc.StudentT(), "joint": True}),
        }
        for label, (data, options) in procedures.items():
            with trial.case(f"{strength}, {label}") as row:
                estimates = trial.fit(model, data, coords, **options).params
                estimates["theta_Z"] = estimates["scale"] ** -estimates["exponent"]
                row.update(estimates[NAMES] - list(values))


def table_1_in_numpy(trial: Trial) -> None:
    """One case, drawn and fitted without spatcop."""
    coords, truth = square_grid(10), np.array(TRUTHS["strong"])
    values = plain_factor.draw(truth, coords, ROWS, trial.rng)
    with trial.case(IN_NUMPY) as row:
        row.update(zip(NAMES, plain_factor.estimate(values, coords, truth) - truth, strict=True))


def table_2(trial: Trial) -> None:
    """The paper has one data set, and is unclear on its size and on its margins."""
    coords, pareto = square_grid(5), sc.ParetoFactor(0.8, 2.5, upper_shape=3, lower_shape=5)
    truth = sc.FactorCopula(powered_exponential(0.6, 1.2), factor=pareto)
    u = truth.simulate(coords, size=ROWS, seed=trial.rng)
    for label, factor in zip(
        TABLE_2, (sc.ParetoFactor(), sc.ExponentialFactor(), None), strict=True
    ):
        with trial.case(label) as row:
            model = sc.FactorCopula(sc.PoweredExponential(), factor=factor)
            row.update(trial.fit(model, u, coords).deltas())


def deltas(results: pd.DataFrame) -> Table:
    table = [["fitted", *(f"`{name}`" for name in DELTAS)]]
    for label, line in TABLE_2.items():
        pairs = zip(DELTAS, line.split(), strict=True)
        table.append([label, *(mean(results.xs(label)[name]).beside(p, 1) for name, p in pairs)])
    return table


_accuracy = partial(accuracy_table, names=NAMES, paper_replicates=500, spread="sd")
STUDIES = [
    Study("factor-1", 500, table_1, partial(_accuracy, published=TABLE_1)),
    Study(
        "factor-1-numpy",
        100,
        table_1_in_numpy,
        partial(_accuracy, published={IN_NUMPY: TABLE_1[IN_NUMPY]}),
    ),
    Study("factor-2", 100, table_2, deltas),
]
