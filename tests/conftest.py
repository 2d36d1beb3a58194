import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from spatcop._kernels.kernel import PATHS, Kernel

settings.register_profile("quick", derandomize=True, max_examples=15, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SPATCOP_DATA", ROOT.parent / "shared" / "data"))
# By default an idle cluster spends a tenth of a core on watching itself.
QUIET_WHEN_IDLE = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.profile.enabled": False,
}


@pytest.fixture(scope="session")
def data_folder():
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the public data are not in {DATA}: set SPATCOP_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def read_data(data_folder):
    return lambda name: pd.read_csv(data_folder / f"{name}.csv")


@pytest.fixture(params=PATHS)
def vector_path(request, monkeypatch):
    """Runs the test once with every kernel on each path that this CPU has."""
    for name, module in list(sys.modules.items()):
        if name.startswith("spatcop._kernels."):
            for attribute, kernel in list(vars(module).items()):
                if isinstance(kernel, Kernel):
                    monkeypatch.setattr(module, attribute, kernel.on(request.param))
    return request.param


@pytest.fixture(scope="session")
def start_cluster():
    """Starts two worker processes on loopback, for the length of a `with` block."""
    import dask
    from distributed import Client, LocalCluster

    @contextmanager
    def start():
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with (
            dask.config.set(QUIET_WHEN_IDLE),
            LocalCluster(n_workers=2, **options) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client

    return start


@pytest.fixture(scope="session")
def client(start_cluster):
    with start_cluster() as client:
        yield client


@pytest.fixture
def registry(monkeypatch):
    """The families that a test registers, which no other test sees."""
    monkeypatch.setattr("spatcop.core.registry._ADDED", added := {})
    return added
