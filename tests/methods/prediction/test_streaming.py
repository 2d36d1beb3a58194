"""Lazy kriging of grids, against the same grids kriged at once."""

import tracemalloc
import warnings
from contextlib import nullcontext

import dask
import numpy as np
import pandas as pd
import pytest
import xarray
from distributed import Client

import spatcop as sc
from spatcop.methods.prediction.kriging import plan as kriging

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.uniform(size=(150, 3)), columns=["e", "n", "z"])
SHAPE = sc.GenWendland(0.2, nugget=0.1)
MASK = RNG.uniform(size=(70, 45)) < 0.8
MASK[:32, :32] = False  # a whole window
GRID = sc.Grid([(0, 1), (0, 1)], MASK.shape, mask=MASK)


@pytest.fixture(scope="module")
def fit():
    return sc.GaussianField(SHAPE, sill=1, coef=0.5).fit("z", ["e", "n"], data=FRAME)


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(kriging, "_TILES_PER_WINDOW", 0.75)


@pytest.fixture
def builds(monkeypatch):
    """Gains an entry for each predictor built in this process."""
    built, build = [], kriging.Predictor.__init__
    monkeypatch.setattr(kriging.Predictor, "__init__", lambda *a: built.append(build(*a)))
    return built


def assert_same(dataset, eager):
    xarray.testing.assert_allclose(dataset, eager.to_xarray(), rtol=0, atol=1e-12)


@pytest.mark.usefixtures("small_windows")
@pytest.mark.parametrize("options", [{}, {"neighbors": 8}, {"radius": 0.1}])
def test_nothing_is_built_until_asked_for_and_then_only_once(fit, options, builds):
    lazy = fit.krige(GRID, lazy=True, **options)
    dataset = lazy.to_xarray()
    assert dataset["mean"].chunks == ((32, 13), (32, 32, 6))
    assert "lazy" in repr(lazy)
    assert not builds
    dataset, mean, frame = dataset.compute(), lazy.mean, lazy.to_frame()
    assert len(builds) == 1
    eager = fit.krige(GRID, **options)
    assert_same(dataset, eager)
    np.testing.assert_allclose(mean, eager.mean)
    pd.testing.assert_frame_equal(frame, eager.to_frame())


@pytest.mark.usefixtures("small_windows")
@pytest.mark.parametrize("where", ["threads", "client", "default client"])
@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
def test_writing_to_a_file(fit, kind, where, request, tmp_path, builds):
    client = None if where == "threads" else request.getfixturevalue("client")
    dataset, path = fit.krige(GRID, lazy=True, client=client).to_xarray(), tmp_path / "map"
    with Client(client.scheduler.address) if where == "default client" else nullcontext():
        if kind == "zarr":
            dataset.to_zarr(path, consolidated=False)
        else:
            dataset.to_netcdf(path)
    assert len(builds) == (client is None)
    options = {"engine": "zarr", "consolidated": False} if kind == "zarr" else {}
    with xarray.open_dataset(path, **options) as written:
        assert_same(written, fit.krige(GRID))


def test_memory_does_not_grow_with_the_grid(fit, tmp_path):
    mask = np.zeros((1536, 1536), dtype=bool)
    mask[::64, ::64] = True
    grid = sc.Grid([(0, 1), (0, 1)], mask.shape, mask=mask)
    dataset = fit.krige(grid, neighbors=3, lazy=True).to_xarray()
    dataset[{"e": [0], "n": [0]}].to_netcdf(tmp_path / "imports.nc")
    tracemalloc.start()
    try:
        with dask.config.set(num_workers=2):
            dataset.to_netcdf(tmp_path / "map.nc")
        assert tracemalloc.get_traced_memory()[1] < dataset.nbytes / 3
    finally:
        tracemalloc.stop()


def test_a_huge_grid_is_refused_eagerly_and_read_in_part_lazily(fit, monkeypatch):
    monkeypatch.setattr("spatcop.core.memory.memory_limit", lambda: 10**9)
    grid = sc.Grid([(0, 1), (0, 1)], 10_001)
    with pytest.raises(sc.InputError, match=r"\(10001, 10001\) needs .* GB.*lazy=True"):
        fit.krige(grid)
    lazy = fit.krige(grid, neighbors=5, lazy=True)
    with pytest.raises(sc.InputError, match=r"GB.*to_xarray"):
        _ = lazy.mean
    node = lazy.to_xarray()["mean"].isel(e=3000, n=7000)
    assert float(node) == pytest.approx(fit.krige([0.3, 0.7], neighbors=5).mean[0])


@pytest.mark.usefixtures("small_windows")
def test_covariates_that_change_the_correlations():
    model = sc.CopulaField(SHAPE, copula=sc.GaussianCopula(), marginal=sc.Beta(4), coef=[0, 1])
    grid = sc.Grid([(0.5, 3), (0, 1)], MASK.shape, mask=MASK)
    trend = model.fit("z ~ e", ["e", "n"], data=FRAME)
    eager = trend.krige(grid, neighbors=5)
    x = np.where(MASK, grid.axes[0][:, None], np.nan)
    for X in (None, x, pd.DataFrame({"e": x[MASK]})):
        assert_same(trend.krige(grid, X, neighbors=5, lazy=True).to_xarray(), eager)


@pytest.mark.parametrize("dimension", [1, 3])
def test_other_dimensions(dimension):
    coords = RNG.uniform(size=(40, dimension))
    fit = sc.GaussianField(SHAPE, sill=1, coef=0).fit(coords[:, 0], coords)
    grid = sc.Grid.around(coords, (9, 4, 3)[:dimension])
    assert_same(fit.krige(grid, lazy=True).to_xarray(), fit.krige(grid))


def test_a_workers_warning_reaches_the_client(client):
    model = sc.GaussianField(sc.PoweredExponential(1, 2), sill=1, coef=0)
    fit = model.fit("e", ["e", "n"], data=FRAME)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.krige(GRID, lazy=True, client=client).to_frame()
    assert any("jitter" in str(warning.message) for warning in caught)


def test_bad_arguments_are_refused_before_any_work(fit):
    with_z = sc.GaussianField(SHAPE, sill=1, coef=[0, 1]).fit("e ~ z", ["e", "n"], data=FRAME)
    for call, message in [
        (lambda: fit.krige([0.5, 0.5], lazy=True), "needs a Grid"),
        (lambda: fit.krige(sc.Grid([(0, 1)], 2), lazy=True), "must have 2 coordinates"),
        (lambda: fit.krige(GRID, lazy=True, client="local"), "must be a dask"),
        (lambda: with_z.krige(GRID, lazy=True), r"depends on \['z'\]"),
        (lambda: with_z.krige(GRID, np.full(MASK.shape, np.nan), lazy=True), "X is missing"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()
