"""Each way of solving the kriging equations, against a dense solve of the textbook's."""

import sys
from functools import partial

import numpy as np
import pytest
from interrupt import assert_ctrl_c_stops
from scipy import linalg
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop._kernels import neighborhoods
from spatcop._kernels.kernel import PATHS
from spatcop.engines.linalg import dissection
from spatcop.methods.prediction.kriging import global_kriging

RNG = np.random.default_rng(0)
COORDS, TARGETS = RNG.uniform(size=(700, 2)), RNG.uniform(-0.1, 1.1, size=(2500, 2))
VALUES = RNG.normal(size=700)


def gaussian(correlation, coords=COORDS, y=VALUES):
    return sc.GaussianField(correlation, sill=1, coef=0).fit(y, coords, method=sc.Pairwise(1))


def textbook(correlation, among, across, y=VALUES):
    lower = linalg.cholesky(correlation(among), lower=True)
    cross = linalg.solve_triangular(lower, correlation(across), lower=True)
    return linalg.solve_triangular(lower, y, lower=True) @ cross, 1 - (cross**2).sum(axis=0)


def assert_kriged(kriged, expected, atol=1e-11):
    np.testing.assert_allclose([kriged.mean, kriged.variance], expected, rtol=0, atol=atol)


@pytest.fixture
def deep_tree(monkeypatch):
    monkeypatch.setattr(dissection, "_LEAF", 20)


@pytest.fixture
def no_solves(deep_tree, monkeypatch):
    monkeypatch.delattr(global_kriging._Solves, "__call__")


@pytest.mark.usefixtures("no_solves")
@pytest.mark.parametrize("solver", ["lapack", "cholmod", "superlu"])
def test_selected_inversion_with_each_solver(solver, monkeypatch):
    if solver == "superlu":
        monkeypatch.setitem(sys.modules, "sksparse", None)
    elif solver == "cholmod":
        pytest.importorskip("sksparse")
    for module in ("methods.prediction.kriging.global_kriging", "engines.linalg.assembly"):
        monkeypatch.setattr(f"spatcop.{module}.prefers_sparse", lambda *_: solver != "lapack")
    correlation = sc.GenWendland(0.08, 1, nugget=0.01)
    expected = textbook(correlation, cdist(COORDS, COORDS), cdist(COORDS, TARGETS))
    assert_kriged(gaussian(correlation).krige(TARGETS), expected)


@pytest.mark.usefixtures("no_solves")
@pytest.mark.parametrize(
    ("layout", "support"),
    [
        pytest.param(lambda n: RNG.uniform(size=(n, 1)), 0.01, id="line"),
        pytest.param(lambda n: RNG.uniform(size=(n, 3)), 0.15, id="volume"),
        pytest.param(lambda n: RNG.uniform(size=(n, 2)), 0.3, id="wide support"),
        pytest.param(lambda n: RNG.uniform(size=(n, 2)), 5, id="one front"),
        pytest.param(
            lambda n: RNG.normal(size=(n, 2)) + 50 * RNG.integers(3, size=(n, 1)), 0.5, id="islands"
        ),
        pytest.param(
            lambda n: np.argwhere(np.ones((35, n // 35))) * (700 / n) ** np.array([0, 1]),
            2,
            id="lattice with ties at the support",
        ),
    ],
)
def test_selected_inversion_on_any_layout(layout, support):
    coords, targets, correlation = (
        layout(700),
        layout(2100) + 1e-9,
        sc.GenWendland(support, nugget=0.1),
    )
    expected = textbook(correlation, cdist(coords, coords), cdist(coords, targets))
    assert_kriged(gaussian(correlation, coords).krige(targets), expected)


def arcs(first, second):
    (lon, lat), (other_lon, other_lat) = np.radians(first).T[..., None], np.radians(second).T
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((lat - other_lat) / 2) ** 2 + across))


@pytest.mark.usefixtures("no_solves")
def test_selected_inversion_under_other_metrics():
    coords, targets = (COORDS - 0.5) * (360, 180), (TARGETS - 0.5) * (300, 150)
    correlation = sc.GenWendland(1500, nugget=0.1, metric="greatcircle")
    expected = textbook(correlation, arcs(coords, coords), arcs(coords, targets))
    assert_kriged(gaussian(correlation, coords).krige(targets), expected)

    correlation = sc.GenWendland(0.2, nugget=0.1, metric=sc.Anisotropic(90, 3))
    coords, targets = COORDS * (3, 1), TARGETS * (3, 1)
    expected = textbook(correlation, cdist(coords, coords), cdist(coords, targets))
    assert_kriged(gaussian(correlation).krige(TARGETS), expected)


SHAPE = sc.GenWendland(0.15, nugget=0.1)


@pytest.mark.usefixtures("deep_tree")
@pytest.mark.parametrize(
    "model",
    [
        sc.CopulaField(SHAPE, copula=sc.ClaytonLikeCopula(2), marginal=sc.Beta(5), coef=[0, 1]),
        sc.SkewGaussianField(SHAPE, sill=1, skew=2, coef=[0, 1]),
        sc.StudentTField(SHAPE, sill=1, df=5, coef=[0, 1]),
        sc.TwoPieceGaussianField(SHAPE, sill=1, skew=0.4, coef=[0, 1]),
        sc.GammaField(SHAPE, df=3, coef=[0, 1]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_methods_agree_for_other_fields(model):
    coords, x, at = COORDS[:120], COORDS[:120, 0], TARGETS[:600].clip(0.1, 0.9)
    fit = model.fit(model.simulate(coords, x, seed=0), coords, x, method=sc.Pairwise(1))
    inverted = fit.krige(at, at[:, 0])
    expected = inverted.mean[:3], inverted.variance[:3]
    for neighbors in (None, 120):
        assert_kriged(fit.krige(at[:3], at[:3, 0], neighbors=neighbors), expected)


def test_an_ill_conditioned_system_keeps_the_accuracy_of_a_solve():
    correlation, y = sc.GenWendland(1, 2, 5), np.sin(9 * COORDS[:, 0])
    mean, variance = textbook(correlation, cdist(COORDS, COORDS), cdist(COORDS, TARGETS), y)
    with pytest.warns(sc.SpatcopWarning, match="ill-conditioned.*Add a nugget"):
        kriged = gaussian(correlation, y=y).krige(TARGETS)
    np.testing.assert_allclose(kriged.mean, mean, atol=1e-8)
    np.testing.assert_allclose(kriged.variance, variance, rtol=1e-4)


def test_many_targets_on_sites_without_a_nugget_reproduce_the_data():
    kriged = gaussian(sc.GenWendland(0.1, 1)).krige(np.tile(COORDS, (3, 1)))
    assert_kriged(kriged, [np.tile(VALUES, 3), np.zeros(2100)], atol=1e-10)


def test_an_inversion_too_large_for_memory_is_refused(monkeypatch):
    fit = gaussian(sc.GenWendland(0.03), RNG.uniform(size=(20_000, 2)), RNG.normal(size=20_000))
    monkeypatch.setattr("spatcop.core.memory.memory_limit", lambda: 2 * 10**8)
    with pytest.raises(sc.InputError, match=r"from all 20,000 sites needs .* GB.*neighbors=30"):
        fit.krige(sc.Grid([(0, 1), (0, 1)], 500), joint=False)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("neighbors", "radius"), [(30, None), (None, 0.05), (None, 0.31), (9, 0.06)]
)
def test_neighbourhoods_of_every_size(neighbors, radius, path, monkeypatch):
    for name in ("chords", "solve"):
        monkeypatch.setattr(neighborhoods, name, partial(getattr(neighborhoods, name), path=path))
    correlation, targets, expected = sc.Exponential(0.2, nugget=0.05), TARGETS[:37], []
    for distances in cdist(targets, COORDS):
        near = np.argsort(distances)[:neighbors]
        near = near[distances[near] <= (radius or 9)]
        among = cdist(COORDS[near], COORDS[near])
        expected.append(textbook(correlation, among, distances[near], VALUES[near]))
    kriged = gaussian(correlation).krige(targets, neighbors=neighbors, radius=radius)
    assert_kriged(kriged, np.transpose(expected))


@pytest.mark.parametrize("neighbors", [None, 10])
def test_threads_and_workers_give_the_same_numbers(neighbors, client):
    fit = gaussian(SHAPE)
    alone = fit.krige(TARGETS, neighbors=neighbors, threads=1)
    expected = alone.mean, alone.variance
    assert_kriged(fit.krige(TARGETS, neighbors=neighbors, threads=3), expected, atol=0)
    assert_kriged(fit.krige(TARGETS, neighbors=neighbors, client=client), expected, atol=1e-13)


def test_a_workers_warnings_and_errors_reach_the_caller(client):
    fit = gaussian(sc.PoweredExponential(1, 2), COORDS[:200], COORDS[:200, 0])
    with pytest.warns(sc.SpatcopWarning, match="jitter"):
        fit.krige([0.4, 0.5], client=client)
    for neighbors in (60, 190):
        with pytest.raises(sc.InputError, match="add a nugget"):
            fit.krige([0.4, 0.5], neighbors=neighbors, client=client)


def test_ctrl_c_is_heard_between_tiles():
    script = """
x = np.arange(2000.0)
fit = sc.GaussianField(sc.Exponential(9), sill=1, coef=0).fit(np.sin(x), x)
fit.krige(np.linspace(0, 2000, 50_000), neighbors=500, threads=2)
"""
    assert_ctrl_c_stops(script, during="spatcop.methods.prediction.kriging.plan:Predictor.at")
