import os

import pytest

import spatcop as sc
from spatcop.core.errors import warn
from spatcop.engines.parallel.workers import Workers


def test_each_process_builds_once_and_results_keep_their_order(client):
    def build():
        warn("built")
        return os.getpid(), os.urandom(8)

    with pytest.warns(sc.SpatcopWarning, match="built") as caught:
        results = list(Workers.of(None, client).map(build, lambda s, k: (k, s), range(30)))
    assert [k for k, _ in results] == list(range(30))
    states = {state for _, state in results}
    assert len(states) == len({pid for pid, _ in states} - {os.getpid()}) == 2
    assert len(caught) == 1


def test_what_is_not_a_client_is_refused():
    with pytest.raises(sc.InputError, match=r"dask\.distributed Client"):
        Workers.of(None, "tcp://127.0.0.1:8786")
