"""Each method's implied correlation matrix, and the choice between the methods."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.components.predictors import Predictors
from spatcop.data.space.sites import Sites
from spatcop.methods.simulation import choice, simulator
from spatcop.methods.simulation.simulator import Simulator

METHODS = ["dense", "sparse", "circulant", "vecchia"]
SQUARE = [(0, 1), (0, 1)]
PLANE = sc.Grid([(0, 1), (5, 7)], (5, 4)).coords
SCATTERED = np.random.default_rng(0).uniform(size=(1500, 2))
LATTICES = {
    "one site": PLANE[:1],
    "line": np.linspace(0, 1, 12)[:, None],
    "transect": PLANE[:4],
    "plane": PLANE,
    "holes": np.random.default_rng(0).permutation(PLANE)[:13],
    "repeats": PLANE[[*range(20), 3, 3, 8]],
    "solid": sc.Grid([(0, 1)] * 3, (3, 2, 4)).coords,
}


def gaussian(correlation):
    return sc.GaussianField(correlation, sill=1, coef=0)


def simulator_at(coords, correlation, method="auto"):
    return Simulator(gaussian(correlation), Sites(coords, correlation._metric), method)


def implied(coords, correlation, method):
    sites = Sites(coords, correlation._metric)
    root = choice.choose_root(sites, correlation, method).root
    rows = sites.in_callers_order(root.correlate(np.eye(root.size)).T)
    return rows.T @ rows


def wendland(t, nugget):
    return (1 - nugget) * np.maximum(1 - t, 0) ** 4 + nugget * np.eye(len(t))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [0.4, 1.3])
@pytest.mark.parametrize("coords", LATTICES.values(), ids=LATTICES)
def test_every_method_implies_the_correlation_of_a_few_sites(coords, scale, method):
    matrix = implied(coords, sc.GenWendland(scale, nugget=0.2), method)
    np.testing.assert_allclose(matrix, wendland(cdist(coords, coords) / scale, 0.2), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "angle"), [(0.7, 30), (1.2, 80), (3, 120)])
def test_anisotropy(scale, angle, method):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turned = PLANE @ [[cos, -3 * sin], [sin, 3 * cos]]
    matrix = implied(PLANE, sc.GenWendland(scale, metric=sc.Anisotropic(angle, 3)), method)
    np.testing.assert_allclose(matrix, wendland(cdist(turned, turned) / scale, 0), atol=1e-9)


@pytest.mark.parametrize("method", ["dense", "sparse", "vecchia"])
def test_arcs_on_a_sphere(method):
    coords = sc.Grid([(100, 260), (-60, 80)], (5, 4)).coords
    lon, lat = np.radians(coords.T)
    cosines = np.outer(np.sin(lat), np.sin(lat))
    cosines += np.outer(np.cos(lat), np.cos(lat)) * np.cos(lon - lon[:, None])
    arcs = np.arccos(np.minimum(cosines, 1)) * (1 - np.eye(20))
    matrix = implied(coords, sc.GenWendland(2, metric=sc.GreatCircle(1)), method)
    np.testing.assert_allclose(matrix, wendland(arcs / 2, 0), atol=1e-9)


@pytest.mark.parametrize(
    ("correlation", "formula"),
    [
        (sc.Exponential(1), lambda h: np.exp(-h)),
        (sc.Matern(0.5), lambda h: (1 + 2 * h) * np.exp(-2 * h)),
        (sc.PoweredExponential(1, 2), lambda h: np.exp(-(h**2))),
    ],
)
def test_a_long_reach_is_padded_until_it_is_exact(correlation, formula):
    matrix = implied(PLANE, correlation, "circulant")
    np.testing.assert_allclose(matrix, formula(cdist(PLANE, PLANE)), rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_field_with_its_own_nugget_at_repeated_sites(method):
    coords = np.array([0, 0.1, 0.1, 0.3])
    model = sc.SkewGaussianField(sc.GenWendland(1, nugget=0.3), sill=1, skew=1.5, coef=0)
    draws = model.simulate(coords, size=40_000, seed=0, method=method)
    expected = model.correlation_at(np.abs(coords - coords[:, None]) + 1e-12 * (1 - np.eye(4)))
    np.testing.assert_allclose(np.corrcoef(draws.T), expected, atol=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [
        sc.StudentTField(sc.GenWendland(0.4, nugget=0.1), sill=1, df=3, coef=0),
        sc.SkewGaussianField(sc.GenWendland(0.4, nugget=0.1), sill=1, skew=1, coef=0),
    ],
)
def test_draws_depend_on_the_seed_alone(model, method, monkeypatch):
    grid = sc.Grid(SQUARE, (9, 8), mask=np.arange(72).reshape(9, 8) % 5 > 0)
    many = model.simulate(grid, size=5, seed=1, method=method)
    assert many.shape == (5, 57)
    monkeypatch.setattr(simulator, "_NORMALS_PER_CHUNK", 1)
    backwards = model.simulate(grid.coords[::-1], size=2, seed=1, method=method)
    np.testing.assert_allclose(backwards[:, ::-1], many[:2], atol=1e-12)

    built = Simulator(model, Sites(grid.coords, model.correlation._metric), method)
    shared = pickle.loads(pickle.dumps(built))
    assert shared.method == method
    with ThreadPoolExecutor(3) as pool:
        streams = [np.random.default_rng(1) for _ in range(6)]
        for draws in pool.map(lambda rng: shared.draw(Predictors(np.zeros(57)), 1, rng), streams):
            np.testing.assert_allclose(draws, many[:1], atol=1e-12)


@pytest.mark.parametrize(
    ("coords", "correlation", "expected"),
    [
        (PLANE, sc.Exponential(0.1), "dense"),
        (SCATTERED, sc.Exponential(0.1), "dense"),
        (SCATTERED, sc.GenWendland(0.03), "sparse"),
        (sc.Grid(SQUARE, 100).coords, sc.Exponential(0.1), "circulant"),
        (sc.Grid(SQUARE, 100).coords, sc.GenWendland(0.03), "circulant"),
        (sc.Grid(SQUARE, 30).coords, sc.Exponential(50), "dense"),
        (sc.Grid(SQUARE, 30).coords, sc.Exponential(10, metric="chordal"), "dense"),
        (SCATTERED.round(4), sc.Exponential(0.1, nugget=0.1), "dense"),
    ],
)
def test_auto_takes_the_cheapest_exact_method(coords, correlation, expected):
    assert simulator_at(coords, correlation).method == expected


def test_auto_warns_when_it_must_approximate(monkeypatch):
    monkeypatch.setattr(choice, "_AFFORDABLE_SECONDS", 0)
    coords, model = np.vstack([SCATTERED, SCATTERED + 1]), gaussian(sc.Exponential(0.1))
    with pytest.warns(sc.SpatcopWarning, match=r"approximate.* is 0\.0\d+\. No exact method"):
        draws = model.simulate(coords, seed=0)
    np.testing.assert_array_equal(draws, model.simulate(coords, seed=0, method="vecchia"))


def test_a_large_error_warns_even_when_the_method_is_named():
    coords = np.random.default_rng(0).uniform(size=(2000, 3))
    with pytest.warns(sc.SpatcopWarning, match="That is large"):
        gaussian(sc.PoweredExponential(0.3, 2)).simulate(coords, method="vecchia")


@pytest.mark.parametrize(
    ("coords", "correlation", "method", "message"),
    [
        (PLANE, sc.Exponential(1), "sparse", 'compact support.*method="dense"'),
        (SCATTERED, sc.GenWendland(0.03), "circulant", 'lattice.*1,500.*method="sparse"'),
        (PLANE, sc.Exponential(1, metric="chordal"), "circulant", "flat space"),
        (PLANE, sc.Matern(1e3), "circulant", 'not exact.*GB.*method="dense"'),
        (sc.Grid(SQUARE, 100), sc.Exponential(0.1), "dense", "10,000 sites.*0.8 GB.*circulant"),
        (sc.Grid(SQUARE, 100), sc.GenWendland(0.5), "sparse", "10,000 sites.*GB.*circulant"),
        (SCATTERED.round(4), sc.Exponential(1, nugget=0.1), "circulant", 'GB.*method="dense"'),
    ],
)
def test_a_named_method_that_cannot_work_is_refused(
    coords, correlation, method, message, monkeypatch
):
    monkeypatch.setattr("spatcop.core.memory.memory_limit", lambda: 10**8)
    with pytest.raises(sc.InputError, match=message):
        gaussian(correlation).simulate(coords, method=method)
