"""The predictions of time and memory, against measured cases."""

import numpy as np
import pytest

from spatcop.core import memory
from spatcop.engines.linalg import factor_bytes, prefers_sparse


@pytest.mark.usefixtures("sparse_solver")
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_only_a_small_support_among_many_sites_is_sparse(dimension):
    assert prefers_sparse(10_000, 10_000 * 30, dimension)
    assert not prefers_sparse(5000, 5000**2 / 2, dimension)
    assert not prefers_sparse(50, 50 * 3, dimension)
    assert not prefers_sparse(1, 1, dimension)


@pytest.mark.usefixtures("cholmod")
def test_superlu_gives_way_to_dense_sooner(hide_cholmod):
    assert prefers_sparse(6000, 6000 * 450, 2)
    assert not prefers_sparse(6000, 6000 * 1200, 2)
    hide_cholmod()
    assert not prefers_sparse(6000, 6000 * 450, 2)


def test_sparse_is_chosen_when_dense_cannot_fit(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**8)
    assert prefers_sparse(5000, 5000**2 / 2, 2)


def test_dense_needs_one_matrix_and_sizes_do_not_overflow():
    assert factor_bytes(np.int32(10**6), None, 2) == 8e12


@pytest.mark.parametrize(
    ("solver", "size", "nonzeros", "dimension", "peak_bytes"),
    [
        ("cholmod", 100_000, 3.10e6, 1, 183e6),
        ("cholmod", 200_000, 6.16e6, 2, 622e6),
        ("cholmod", 6000, 5.72e6, 2, 427e6),
        ("cholmod", 40_000, 1.17e6, 3, 264e6),
        ("superlu", 30_000, 9.16e5, 2, 194e6),
        ("superlu", 6000, 1.65e5, 3, 73e6),
    ],
)
def test_memory_is_near_the_measured_peak(request, solver, size, nonzeros, dimension, peak_bytes):
    request.getfixturevalue(solver)
    assert factor_bytes(size, nonzeros, dimension) == pytest.approx(peak_bytes, rel=0.3)
