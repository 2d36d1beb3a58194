"""Matrices that are not positive definite."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatcop.core.errors import InputError, SpatcopWarning
from spatcop.engines.linalg import factorise


@pytest.mark.parametrize("variance", [1e-20, 1.0, 1e20])
def test_a_repeated_site_gets_the_least_jitter(store, covariance, variance):
    rows = [*range(300), 7]
    singular = variance * covariance[np.ix_(rows, rows)]
    with pytest.warns(SpatcopWarning, match=r"301 x 301.*jitter of 1e-12.*add a nugget") as caught:
        factor = factorise(store(singular))
    assert len(caught) == 1
    root = factor.correlate(np.eye(301))
    assert_allclose(root @ root.T, singular, atol=1e-9 * variance)


@pytest.mark.parametrize(("excess", "jitter"), [(0, 1e-12), (1e-11, 1e-10), (1e-7, 1e-6)])
def test_the_reported_jitter_is_the_one_added(store, excess, jitter):
    with pytest.warns(SpatcopWarning, match=f"jitter of {jitter:g} "):
        factor = factorise(store(np.array([[1, 1 + excess], [1 + excess, 1]])))
    for copy in (factor, pickle.loads(pickle.dumps(factor))):
        assert copy.logdet() == pytest.approx(np.log(2 * (jitter - excess)), abs=1e-3)


def test_a_positive_pivot_made_of_rounding_is_not_trusted(store):
    matrix = np.eye(50)
    matrix[0, 1] = matrix[1, 0] = 1 - 2e-16
    with pytest.warns(SpatcopWarning, match="jitter of 1e-12"):
        factorise(store(matrix))


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 1.00001], [1.00001, 1]],
        # Two negative eigenvalues, so the determinant is positive.
        np.kron(np.eye(2), [[1, 2], [2, 1]]),
        # An exactly zero pivot, which a row swap would hide.
        np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1),
    ],
)
def test_an_indefinite_matrix_is_refused(store, matrix):
    with pytest.raises(InputError, match=r"not positive definite, even with.*1e-06.*nugget"):
        factorise(store(np.array(matrix)))


@pytest.mark.parametrize("entry", [np.nan, np.inf, -np.inf])
def test_entries_must_be_finite(store, entry):
    with pytest.raises(InputError, match="NaN or infinite"):
        factorise(store(np.array([[1, entry], [entry, 1]])))


def test_the_diagonal_must_be_positive(store):
    with pytest.raises(InputError, match="rows 1, 2"):
        factorise(store(np.diag([1.0, 0.0, -1.0])))


@pytest.mark.parametrize("shape", [(0, 0), (2, 3), (3,)])
def test_the_matrix_must_be_square(shape):
    with pytest.raises(InputError, match="square"):
        factorise(np.ones(shape))
