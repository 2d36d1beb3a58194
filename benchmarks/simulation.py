"""Setting up and drawing one Gaussian field, beside GSTools."""

import warnings
from collections.abc import Iterator

import numpy as np
from harness import Rival, Row, beside, imported, timed

import spatcop as sc
from spatcop.core.arrays import Floats


def scattered(n: int, dimension: int = 2) -> Floats:
    return np.random.default_rng(0).uniform(size=(n, dimension))


def square(side: int) -> Floats:
    return sc.Grid([(0, 1), (0, 1)], side).coords


def beside_gstools(layout: str, coords: Floats) -> Row:
    """Each takes its default. GSTools' is a sum of 1,000 random waves, which is approximate."""
    scale = 5 / len(coords) ** 0.5
    model = sc.GaussianField(sc.Exponential(scale), sill=1, coef=0)
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        draw, ours = timed(lambda: model.simulate(coords, seed=0))

    def error(values: Floats) -> float:
        found = sc.variogram(values, coords, bins=4, cutoff=scale, threads=1)
        return np.abs(found.semivariance / (1 - model.correlation(found.distance)) - 1).max()

    def peer() -> Rival:
        gstools = imported("gstools")
        covariance = gstools.Exponential(dim=2, var=1, len_scale=scale)
        theirs, timing = timed(lambda: gstools.SRF(covariance, seed=0)(coords.T))
        errors = error(draw), error(theirs)
        check = "semivariogram within {:.0%} of the model's, and its within {:.0%}".format(*errors)
        return Rival(timing, check, max(errors) < 0.3)

    return beside(f"simulation, {len(coords):,} {layout}", ours, "GSTools", peer)


def simulation(quick: bool) -> Iterator[Row]:
    side = 50 if quick else 200
    yield beside_gstools("sites on a grid", square(side))
    yield beside_gstools("scattered sites", scattered(side**2))


JOBS = {"simulation": simulation}
