"""What Dask does not promise: workers before tasks, tasks that stop, one thread a worker."""

from concurrent.futures import CancelledError
from contextlib import contextmanager

import cloudpickle
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import spatcop as sc
from spatcop.core.errors import ignoring, warn
from spatcop.engines.parallel import cluster as tasks
from spatcop.engines.parallel.workers import Workers

MODEL = sc.GaussianField(sc.Exponential(0.1))


@contextmanager
def threaded_cluster(workers):
    options = {"threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, processes=False, protocol="tcp://", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def threaded():
    with threaded_cluster(1) as client:
        yield client


@pytest.fixture
def table(monkeypatch):
    """Forty times as long as the sample that its design is learned from."""
    monkeypatch.setattr("spatcop.methods.estimation.sources._SAMPLE_ROWS", 30)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(1200, 5)), columns=["x", "y", "z", "a", "b"])
    return frame.assign(soil=rng.choice(["clay", "peat"], 1200))


def fitted(formula, frame, client, **options):
    data = dd.from_pandas(frame, npartitions=3)
    return MODEL.fit(
        formula, ["x", "y"], data=data, method=sc.Independence(), client=client, **options
    )


def test_an_adaptive_cluster_is_given_a_reason_to_start():
    with threaded_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        tasks.require_cluster_memory(client, 1e6, "A job")
        assert list(Workers.of(1, client).map(int, max, [1, 2])) == [1, 2]


def test_a_map_that_ends_during_a_build_leaves_no_state():
    def build():
        tasks._forget("given up")

    recipe = cloudpickle.dumps((build, lambda _, item: item))
    assert tasks._run("given up", recipe, 7) == (7, [])
    with pytest.raises(CancelledError):
        tasks._run("given up", recipe, 8)
    assert "given up" not in tasks._states


def test_a_tasks_warning_reaches_the_client_once(threaded):
    with pytest.warns(sc.SpatcopWarning, match="from a task") as heard:
        list(Workers.of(1, threaded).map(int, lambda *_: warn("from a task"), range(4)))
    assert len(heard) == 1


def test_splines_and_classes_are_those_of_the_whole_table(threaded, table):
    table.loc[700, "soil"] = "sand"
    table.loc[5, ["z", "a"]] = np.nan, 50  # the farthest row, which is dropped
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of"):
        fit = fitted("z ~ soil + bs(a - b)", table, threaded, missing="drop")
    table = table.dropna()
    classes = [table["soil"] == name for name in ("clay", "peat", "sand")]
    X = np.column_stack([*classes, *((table["a"] - table["b"]) ** k for k in (1, 2, 3))])
    expected = X @ np.linalg.lstsq(X, table["z"])[0]
    np.testing.assert_allclose(fit.model.mean(table), expected, atol=1e-3)


def test_a_term_that_pools_rows_is_refused_in_partitions(threaded, table):
    with pytest.raises(sc.InputError, match="in each partition"):
        fitted("z ~ I(a - a.mean())", table, threaded)


@pytest.mark.parametrize("method", [sc.Pairwise(neighbors=10**6), sc.Pairwise(cutoff=5)])
def test_too_many_pairs_are_refused_here_and_on_a_cluster(threaded, method):
    x, y, z = np.random.default_rng(0).uniform(size=(3, 7000))
    for client in (None, threaded):
        with (
            pytest.raises(sc.InputError, match="limit is 1,000 a site"),
            ignoring("there are only"),
        ):
            MODEL.fit(z, np.c_[x, y], method=method, client=client)


def test_a_spline_of_a_raster_has_the_bounds_of_the_whole_table(threaded, table):
    axis = np.linspace(-0.1, 1.1, 13)
    slope = xr.DataArray(np.add.outer(axis, axis), {"y": axis, "x": axis})
    rasters = sc.Rasters({"elev": slope})
    there = fitted("z ~ bs(elev)", table, threaded, X=rasters)
    here = MODEL.fit("z ~ bs(elev)", ["x", "y"], X=rasters, data=table, method=sc.Independence())
    np.testing.assert_allclose(there.params, here.params, atol=1e-3)
