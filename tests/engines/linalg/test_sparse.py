"""What only the sparse solvers have to get right."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import csc_array

from spatcop.core.errors import InputError, SpatcopWarning
from spatcop.engines.linalg import factorise
from spatcop.engines.linalg.cholmod import CholmodTriangle
from spatcop.engines.linalg.superlu import _recommend_cholmod


def with_wide_indices(full):
    matrix = sparse.csc_array(full)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def with_unsorted_duplicates(full):
    halves = sparse.csc_array(np.vstack([full, full]) / 2)
    return sparse.csc_array((halves.data, halves.indices % len(full), halves.indptr), full.shape)


@pytest.mark.usefixtures("sparse_solver")
@pytest.mark.parametrize(
    "convert", [sparse.coo_array, sparse.csr_matrix, with_wide_indices, with_unsorted_duplicates]
)
def test_any_storage_is_accepted_and_neither_changed_nor_kept(covariance, convert):
    matrix = convert(covariance)
    factor = factorise(matrix)
    assert_array_equal(matrix.data, convert(covariance).data)
    matrix.data[:] = np.nan
    root = pickle.loads(pickle.dumps(factor)).correlate(np.eye(300))
    assert_allclose(root @ root.T, covariance, atol=1e-12)


@pytest.mark.usefixtures("sparse_solver")
def test_the_order_avoids_fill():
    arrow = np.eye(100)
    arrow[0, 1:] = arrow[1:, 0] = 0.05
    root = factorise(sparse.csr_array(arrow)).correlate(np.eye(100))
    assert np.count_nonzero(abs(root) > 1e-12) == 199


@pytest.mark.usefixtures("cholmod")
def test_a_cholmod_factor_loads_where_there_is_only_superlu(covariance, hide_cholmod):
    factor = factorise(sparse.csr_array(covariance))
    hide_cholmod()
    loaded = pickle.loads(pickle.dumps(factor))
    assert type(loaded._triangle) is not type(factor._triangle)
    assert_allclose(loaded.correlate(np.eye(300)), factor.correlate(np.eye(300)), atol=1e-11)


@pytest.mark.usefixtures("superlu")
def test_superlu_speaks_once_on_a_large_problem():
    matrix = sparse.kron(sparse.eye_array(2500), np.eye(20) + 1)
    _recommend_cholmod.cache_clear()
    with pytest.warns(SpatcopWarning, match=r"SuperLU.*pip install ..\[cholmod\]"):
        factorise(matrix)
    assert factorise(matrix).logdet() == pytest.approx(2500 * np.log(21))


def test_a_factor_too_large_for_cholmod_is_refused_with_a_way_out(monkeypatch):
    cholmod = pytest.importorskip("sksparse.cholmod")

    def overflow(*_, **__):
        raise cholmod.CholmodTooLargeError("problem too large")

    monkeypatch.setattr(cholmod, "cholesky", overflow)
    with pytest.raises(InputError, match=r"3 sites is too large for CHOLMOD.*neighbors=30"):
        CholmodTriangle(csc_array(np.eye(3)), reorder=True)
