"""Send a matrix to the solver that suits its storage."""

import operator
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csc_array, csr_array, issparse, sparray

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.engines.linalg.dense import DenseFactor, mirror_lower_triangle
from spatcop.engines.linalg.factor import Cholesky
from spatcop.engines.linalg.jitter import factorise_with_jitter
from spatcop.engines.linalg.sparse import factorise_sparse


def factorise(matrix: Floats | sparray, *, jitter: bool = True) -> Cholesky:
    """The Cholesky factor of a symmetric positive definite matrix.

    Of a dense array only the lower triangle is read, and a writable C-ordered float64 array
    becomes the factor's storage: do not use it again. A sparse array holds both triangles
    and is left unchanged.

    A matrix that is singular to rounding gets a jitter of up to 1e-6 times its diagonal, with
    a warning. Where that is not enough, `InputError` is raised. With `jitter=False` such a
    matrix raises `NotPositiveDefiniteError`.

    >>> factor = factorise(np.array([[4.0, 0.0], [2.0, 10.0]]))
    >>> factor.correlate(np.eye(2))
    array([[2., 0.],
           [1., 3.]])
    """
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(f"the matrix must be square and not empty; got shape {matrix.shape}")
    run: Callable[..., Cholesky] = factorise_with_jitter if jitter else operator.call
    if issparse(matrix):
        # By symmetry the rows are the columns, which saves converting them.
        sparse = csc_array(matrix.T if isinstance(matrix, csr_array) else matrix)
        _require_finite(sparse.data)
        return run(partial(factorise_sparse, sparse), _diagonal(sparse))
    dense = np.require(matrix, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])
    # The spare triangle keeps the matrix for a second try.
    mirror_lower_triangle(dense)
    _require_finite(dense)
    return run(partial(DenseFactor, dense), _diagonal(dense))


def _diagonal(matrix: Floats | csc_array) -> Floats:
    return np.array(matrix.diagonal(), dtype=np.float64)


def _require_finite(entries: Floats) -> None:
    # The extremes show NaN and infinity with no temporary the size of the matrix.
    if not np.isfinite([entries.min(initial=0), entries.max(initial=0)]).all():
        raise InputError("the covariance matrix holds NaN or infinite entries")
