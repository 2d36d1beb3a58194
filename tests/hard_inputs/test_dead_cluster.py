"""A cluster with no workers: some are waited for, and the dead are not."""

import threading
import time

import pytest
from distributed import Client, LocalCluster

from spatcop.engines.parallel import cluster as tasks
from spatcop.engines.parallel.workers import Workers


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(tasks, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(tasks, "_RESTART_SECONDS", 0.1)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as empty:
        yield empty


def test_late_workers_are_awaited_and_dead_ones_are_not(cluster):
    with Client(cluster, set_as_default=False) as client:
        late = threading.Timer(0.4, cluster.scale, [1])
        late.start()
        [address] = tasks.worker_slots(client)
        late.join()

        results = Workers.of(None, client).map(int, lambda _, wait: time.sleep(wait), [0, 0.5, 0.5])
        next(results)
        cluster.sync(cluster.scheduler.remove_worker, address, stimulus_id="died")
        for call in (lambda: list(results), lambda: tasks.worker_slots(client)):
            with pytest.raises(ConnectionError, match="every worker of the cluster has died"):
                call()
