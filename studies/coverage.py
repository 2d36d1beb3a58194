"""How often 95% intervals hold the truth, on the papers' designs. The papers do not report it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import spatcop as sc
from studies import clayton, student_t, two_piece
from studies.figures import share
from studies.study import Study, Table, Trial

# A quarter of the default. So few cost a normal interval about half a point of its coverage.
INNER_REPLICATES = 50
NEAR_MODE = 0.05


class Design(NamedTuple):
    model: Any
    truth: dict[str, Any]
    sites: int
    method: sc.Pairwise


DESIGNS = {
    "Clayton-like": Design(
        clayton.beta_field(nu=2),
        {"coef": clayton.COEF, "scale": 0.2, "precision": 1.5},
        1000,
        clayton.METHOD,
    ),
    "t": Design(
        sc.StudentTField(sc.GenWendland(), df=6),
        {"coef": student_t.COEF, "scale": 0.2, "sill": 1},
        500,
        student_t.METHOD,
    ),
    "two-piece": Design(
        two_piece.TWO_PIECE,
        {"coef": [0], "scale": 0.2, "sill": 1, "skew": 0.5},
        500,
        two_piece.METHOD,
    ),
}
DESIGNS["two-piece, conditional"] = DESIGNS["two-piece"]._replace(method=two_piece.CONDITIONAL)
METHODS: dict[str, Callable[[sc.Fit[Any], Any], sc.Inference[Any]]] = {
    "bootstrap": lambda fit, seed: fit.bootstrap(INNER_REPLICATES, seed=seed),
    "sandwich": lambda fit, seed: fit.sandwich(INNER_REPLICATES, seed=seed),
    "subsample": lambda fit, seed: fit.subsample(),
}


def intervals(trial: Trial, designs: tuple[str, ...], methods: tuple[str, ...]) -> None:
    """Records the ends of each interval, less the truth."""
    for label in designs:
        model, values, sites, method = DESIGNS[label]
        truth, coords = model.with_params(**values), trial.scattered(sites)
        covariate = trial.rng.uniform(size=sites) if len(values["coef"]) > 1 else None
        y = truth.simulate(coords, covariate, seed=trial.rng)
        with trial.case(label) as row:
            fit = trial.fit(model, y, coords, covariate, method=method)
            for how in methods:
                ends = METHODS[how](fit, trial.rng).conf_int(0.95)
                for name, estimate in fit.params.items():
                    true = truth.parameters[name]
                    row[name] = estimate - true
                    row[f"{how} {name} lower"], row[f"{how} {name} upper"] = ends.loc[name] - true


def coverages(results: pd.DataFrame, methods: tuple[str, ...]) -> Table:
    table = [["field", "method", "`Intercept`", "`x1`", "`scale`", "`sill` or `precision`"]]
    for label, spread in (("Clayton-like", "precision"), ("t", "sill")):
        for how in methods:
            names = (f"{how} {name}" for name in ("Intercept", "x1", "scale", spread))
            table.append([label, f"`{how}`", *(_coverage(results.xs(label), n) for n in names)])
    return table


def two_piece_coverages(results: pd.DataFrame, methods: tuple[str, ...]) -> Table:
    """With that of `scale` apart for the data sets whose mode is well or badly estimated."""
    is_near = results["Intercept"].abs() < NEAR_MODE
    head = [f"`scale`, mode within {NEAR_MODE}", "`scale`, mode further off"]
    table = [["method", *(f"`{name}`" for name in two_piece.NAMES[:4]), *head]]
    for how in methods:
        cells = [_coverage(results, f"{how} {name}") for name in two_piece.NAMES[:4]]
        cells += [_coverage(results[rows], f"{how} scale") for rows in (is_near, ~is_near)]
        table.append([f"`{how}`", *cells])
    return table


def _coverage(ends: pd.DataFrame, interval: str) -> str:
    """A replicate that gave no interval counts as a miss."""
    lower, upper = ends.reindex(columns=[f"{interval} lower", f"{interval} upper"]).to_numpy().T
    return share(pd.Series((lower <= 0) & (upper >= 0))).against(0.95)


def _study(name: str, designs: tuple[str, ...], methods: tuple[str, ...]) -> Study:
    tabulate = two_piece_coverages if designs[0].startswith("two-piece") else coverages
    simulate = partial(intervals, designs=designs, methods=methods)
    return Study(name, 500, simulate, partial(tabulate, methods=methods))


STUDIES = [
    _study("coverage", ("Clayton-like", "t"), ("bootstrap", "sandwich")),
    _study("coverage-subsample", ("Clayton-like", "t"), ("subsample",)),
    _study("coverage-two-piece", ("two-piece",), ("sandwich", "subsample")),
    _study("coverage-two-piece-bootstrap", ("two-piece",), ("bootstrap",)),
    _study(
        "coverage-two-piece-conditional", ("two-piece, conditional",), ("sandwich", "subsample")
    ),
]
