"""Pairwise fits beside GeoModels: whole fits, a bootstrap, and one evaluation on many sites."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import geomodels
import numpy as np
import pandas as pd
from geomodels import Code, call
from harness import Rival, Row, Timing, beside, read, timed

import spatcop as sc

PLANE, SPHERE = ["x_km", "y_km"], ["lon", "lat"]
# GeoModels' name for a parameter, where it is not ours.
RENAMED = {"Intercept": "mean", "X": "mean1", "precision": "shape"}
BOUNDS = {
    "mean": (-50, 50),
    "mean1": (-50, 50),
    "nugget": (0, 0.99),
    "scale": (1, 5000),
    "shape": (1, 5000),
    "sill": (0.01, 100),
    "skew": (-5, 5),
}


@dataclass(frozen=True)
class Case:
    """One fit, as each package is asked for it. `start` is the peer's, under our names."""

    title: str
    file: str
    model: Any
    formula: str
    coords: list[str]
    method: sc.Pairwise
    peer_model: dict[str, Any]
    start: dict[str, float]
    target: float

    def data(self, quick: bool) -> pd.DataFrame:
        frame = read(self.file, 300 if quick else None)
        if self.method.neighbors:
            # Neighbours tie on a raster. Moving sites by up to a metre gives both the same pairs.
            frame[self.coords] += np.random.default_rng(0).uniform(0, 1e-3, (len(frame), 2))
        return frame

    def fit(self, frame: pd.DataFrame) -> sc.Fit:
        return self.model.fit(self.formula, self.coords, data=frame, method=self.method, threads=1)

    def peer_arguments(self) -> dict[str, Any]:
        arguments = {"coordx": Code(f"cbind(d${self.coords[0]}, d${self.coords[1]})")}
        return arguments | ({"X": Code("cbind(1, d$X)")} if "X" in self.start else {})

    def peer_fit(self) -> Code:
        """On the R table `d`. Of the peer's optimisers, nlminb is the quickest."""
        start, (neighbors, cutoff) = (
            renamed(self.start),
            (self.method.neighbors, self.method.cutoff),
        )
        return call(
            "GeoFit",
            data=Code(f"d${self.formula.split()[0]}"),
            **self.peer_arguments(),
            **self.peer_model,
            **({"maxdist": cutoff} if cutoff else {"neighb": neighbors}),
            start=start,
            optimizer="nlminb",
            lower={name: BOUNDS[name][0] for name in start},
            upper={name: BOUNDS[name][1] for name in start},
        )

    def peer_result(self) -> str:
        """The estimates of the R object `fit`, in the order of `start`, then its maximum."""
        estimates = ", ".join(f'fit$param[["{name}"]]' for name in renamed(self.start))
        # The peer counts each pair within a cutoff twice.
        return f"c({estimates}, fit$logCompLik / {2 if self.method.cutoff else 1})"


def renamed(values: Any) -> dict[str, float]:
    return {RENAMED.get(name, name): value for name, value in values.items()}


def ndvi(nu: int, start: dict[str, float]) -> Case:
    copula, marginal = sc.ClaytonLikeCopula(nu), sc.Beta(support=(-1, 1))
    model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=marginal)
    fixed = {"nugget": 0, "smooth": 0, "power2": 4, "min": -1, "max": 1, "nu": nu}
    peer = {"corrmodel": "GenWend", "model": "Beta2", "copula": "Clayton", "fixed": fixed}
    title = f"NDVI, Clayton-like, nu = {nu}"
    return Case(title, "ndvi.csv", model, "ndvi ~ 1", PLANE, sc.Pairwise(2), peer, start, 300)


def anomalies(name: str, family: type, start: dict[str, float], target: float) -> Case:
    model, method = family(sc.WendlandMatern(nugget=sc.Free())), sc.Pairwise(cutoff=120)
    peer = {
        "corrmodel": "GenWend_Matern",
        "model": family.__name__.removesuffix("Field"),
        "fixed": {"smooth": 0, "power2": 1 / 3.5},
    }
    title = f"anomalies, {name}"
    return Case(title, "anomalies.csv", model, "z ~ 1", PLANE, method, peer, start, target)


# The peer starts from the estimates, rounded to one or two digits.
CASES = {
    # From (0.87, 470, 330) it stops without moving the last two, short of the maximum.
    "ndvi": ndvi(2, {"Intercept": 0.9, "scale": 500, "precision": 300}),
    "ndvi-odd": ndvi(5, {"Intercept": 0.87, "scale": 370, "precision": 340}),
    "t": Case(
        "Australia, t",
        "austemp.csv",
        sc.StudentTField(sc.Exponential(metric="greatcircle"), df=4),
        "temp ~ X",
        SPHERE,
        sc.Pairwise(cutoff=150),
        {
            "corrmodel": "Exponential",
            "model": "StudentT",
            "distance": "Geod",
            "radius": 6371,
            "fixed": {"nugget": 0, "df": 1 / 4},
        },
        {"Intercept": 6.7, "X": 1, "scale": 60, "sill": 7.6},
        150,
    ),
    "gaussian": anomalies(
        "Gaussian",
        sc.GaussianField,
        {"Intercept": -0.07, "nugget": 0.17, "scale": 200, "sill": 0.7},
        80,
    ),
    "skew": anomalies(
        "skew-Gaussian",
        sc.SkewGaussianField,
        {"Intercept": -0.7, "nugget": 0.24, "scale": 280, "sill": 0.5, "skew": 0.8},
        50,
    ),
}


def compare(case: Case, fits: list[sc.Fit], results: np.ndarray) -> tuple[str, bool]:
    """Whether the peer's optimum is ours, on each of some data sets."""
    ours = np.array([[*fit.params[list(case.start)], fit.loglik] for fit in fits])
    theirs = results.reshape(ours.shape)
    apart = np.abs(theirs[:, :-1] / ours[:, :-1] - 1).max()
    gap = np.abs(theirs - ours)[:, -1].max()
    agrees = apart < 0.001 and gap < 0.01
    return f"estimates within {apart:.0e} relatively, log-likelihood within {gap:.0e}", agrees


def whole_fit(case: Case, quick: bool) -> Iterator[Row]:
    frame = case.data(quick)
    fit, ours = timed(lambda: case.fit(frame), runs=21 if len(frame) <= 1000 else 7)

    def peer() -> Rival:
        script = f"""
            fit <- timed(function() {case.peer_fit()}, runs = {1 if quick else 3})
            give("result", {case.peer_result()})"""
        given, timing = geomodels.run(script, d=frame)
        return Rival(timing, *compare(case, [fit], given["result"]))

    yield beside(case.title, ours, geomodels.NAME, peer, case.target)


def bootstrap(quick: bool) -> Iterator[Row]:
    """The peer simulates and refits a few times from the estimate; we refit its draws to check."""
    case, count, few = CASES["ndvi"], 10 if quick else 100, 1 if quick else 2
    frame = case.data(quick)
    fit = case.fit(frame)
    _, ours = timed(lambda: fit.bootstrap(count, seed=1, threads=1))

    def peer() -> Rival:
        refit, model = replace(case, start=fit.params.to_dict()), dict(case.peer_model)
        truth = model.pop("fixed") | renamed(refit.start)
        script = f"""
            set.seed(1)
            draws <- results <- c()
            timed(runs = {few}, function() {{
              d$ndvi <- {call("GeoSimCopula", **case.peer_arguments(), **model, param=truth)}$data
              fit <- {refit.peer_fit()}
              draws <<- c(draws, d$ndvi)
              results <<- c(results, {refit.peer_result()})
            }})
            give("draws", draws)
            give("results", results)"""
        given, (seconds, runs) = geomodels.run(script, d=frame)
        fits = [case.fit(frame.assign(ndvi=draw)) for draw in given["draws"].reshape(runs, -1)]
        check, agrees = compare(refit, fits, given["results"])
        check = f"its time is {count} times the median of {runs} of its refits; {check}"
        return Rival(Timing(count * seconds, runs), check, agrees)

    yield beside(f"NDVI, bootstrap of {count} refits", ours, geomodels.NAME, peer, 500)


def evaluations(quick: bool) -> Iterator[Row]:
    """The peer sums a series that lengthens as the dependence grows, so two strengths are tried."""
    n = 2000 if quick else 100_000
    yield evaluation(n, 500, "strong")
    yield evaluation(n, 50, "weak")


def evaluation(n: int, in_support: int, strength: str) -> Row:
    """One pass at the true values, after the pair search."""
    rng, scale = np.random.default_rng(0), 100 * math.sqrt(in_support / math.pi)
    truth = {"Intercept": 0.2, "X": -0.2, "scale": scale, "precision": 5.0}
    case = replace(ndvi(4, truth), formula="ndvi ~ X", method=sc.Pairwise(10))
    coords, X = rng.uniform(0, 100 * math.sqrt(n), size=(n, 2)), rng.uniform(size=n)
    true = case.model.with_params(
        coef=(truth["Intercept"], truth["X"]), scale=truth["scale"], precision=truth["precision"]
    )
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        draw = true.simulate(coords, X, seed=1, method="vecchia")
    frame = pd.DataFrame(coords, columns=PLANE).assign(X=X, ndvi=draw)
    problem, y, _ = case.fit(frame)._local.prepared
    result, ours = timed(lambda: problem.evaluate(truth, y), runs=7)

    def peer() -> Rival:
        # GeoFit runs as far as its optimiser, which is made to time its objective and leave.
        script = f"""
            trace("nlminb", where = asNamespace("GeoModels"), print = FALSE, quote({{
              give("value", -timed(function() objective(start, ...), runs = 1))
              quit()
            }}))
            {case.peer_fit()}"""
        given, timing = geomodels.run(script, d=frame)
        apart = abs(given["value"][0] / result.value - 1)
        check = f"ours includes the gradient; values within {apart:.0e}, relatively"
        return Rival(timing, check, apart < 1e-4)

    title = f"{n:,} sites, one evaluation, {strength} dependence"
    return beside(title, ours, geomodels.NAME, peer, 300)


JOBS = {name: partial(whole_fit, case) for name, case in CASES.items()} | {
    "bootstrap": bootstrap,
    "evaluation": evaluations,
}
