"""SciPy's SuperLU as a Cholesky solver, for machines without CHOLMOD."""

from functools import cache

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import warn
from spatcop.engines.linalg.factor import NotPositiveDefiniteError

# Below this many nonzeros either solver takes about a second at most.
_LARGE = 1_000_000


class SuperLUTriangle:
    """A `Triangle` from an LU factorisation without pivoting, in which U = D L'."""

    order: Indices
    logdet: float
    pivot_ratio: float

    def __init__(self, matrix: csc_array, *, reorder: bool) -> None:
        if matrix.nnz >= _LARGE:
            _recommend_cholmod()
        both = _eliminate(matrix, "MMD_AT_PLUS_A" if reorder else "NATURAL")
        pivots = both.U.diagonal()
        # SuperLU accepts a negative pivot, and swaps rows to avoid a zero.
        if not (np.all(pivots > 0) and np.array_equal(both.perm_r, both.perm_c)):
            raise NotPositiveDefiniteError
        self.order = np.argsort(both.perm_c)
        self.logdet = float(np.log(pivots).sum())
        self.pivot_ratio = pivots.min() / pivots.max()
        self._roots = np.sqrt(pivots)[:, np.newaxis]
        lower = both.L
        del both
        # SuperLU cannot solve with L alone, and spsolve_triangular copies it at every call.
        # Factorising L itself adds no fill and gives a solver that does neither.
        self._unit_lower = _eliminate(lower, "NATURAL")

    def solve_lower(self, columns: Floats) -> Floats:
        return self._unit_lower.solve(columns) / self._roots

    def solve_upper(self, columns: Floats) -> Floats:
        return self._unit_lower.solve(columns / self._roots, trans="T")


def _eliminate(matrix: csc_array, ordering: str) -> SuperLU:
    try:
        return splu(matrix, ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        if "singular" in str(error):
            raise NotPositiveDefiniteError from None
        raise


@cache
def _recommend_cholmod() -> None:
    warn(
        "CHOLMOD is not installed, so SciPy's SuperLU is factorising this large sparse matrix, "
        "with several times the time and memory. Install SuiteSparse (libsuitesparse-dev, or "
        "suite-sparse in Homebrew), then in spatcop's folder: pip install '.[cholmod]'"
    )
