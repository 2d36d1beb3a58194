"""A map that is all but constant says so, and why."""

import numpy as np
import pytest

import spatcop as sc
from spatcop.components.correlations.uncorrelated import Uncorrelated

SITES = np.random.default_rng(0).uniform(0, 1000, size=(100, 2)) + 1e5
Y = sc.GaussianField(sc.Exponential(200), sill=1, coef=5).simulate(SITES, seed=0)
GRID = sc.Grid.around(SITES, 15)
IN_DEGREES = sc.Grid([(5, 6), (50, 51)], 15)


def fitted(correlation):
    return sc.GaussianField(correlation, sill=1, coef=5).fit(Y, SITES, method=sc.Pairwise(1))


@pytest.mark.parametrize("call", ["krige", "predict"])
@pytest.mark.parametrize(
    ("correlation", "grid", "reason", "is_foreseen"),
    [
        (sc.Exponential(200), IN_DEGREES, "every target is far from the data.*CRS", True),
        (sc.Exponential(200, nugget=0.999), GRID, "nugget is 99.9% of the variance", True),
        (sc.Exponential(0.5), GRID, "dies out between the targets and their nearest", True),
        (sc.Exponential(1e7, nugget=0.6), GRID, "scale is far longer than the sites span", False),
    ],
)
def test_each_cause_is_named(call, correlation, grid, reason, is_foreseen):
    method = getattr(fitted(correlation), call)
    with pytest.warns(sc.SpatcopWarning, match=f"is all but constant.*{reason}"):
        assert np.ptp(method(grid).mean) < 0.1
    if is_foreseen:
        with pytest.warns(sc.SpatcopWarning, match=f"will be all but constant.*{reason}"):
            method(grid, lazy=True)


@pytest.mark.parametrize(
    ("correlation", "targets"),
    [
        (sc.Exponential(200), IN_DEGREES.coords[:2]),
        (sc.Exponential(200, nugget=0.3), SITES[0] + 0.01 * IN_DEGREES.coords),
        (Uncorrelated(), GRID),
    ],
    ids=["two targets", "close targets", "uncorrelated"],
)
def test_where_a_constant_is_no_surprise_nothing_is_said(correlation, targets, recwarn):
    assert np.ptp(fitted(correlation).predict(targets).mean) < 0.01
    assert not recwarn
