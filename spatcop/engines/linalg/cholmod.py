"""CHOLMOD through scikit-sparse, whose versions 0.4 and 0.5 name everything differently."""

import threading
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csc_array

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.engines.linalg.factor import NotPositiveDefiniteError


def has_cholmod() -> bool:
    """Whether scikit-sparse is installed. A broken installation counts, and fails when used."""
    return find_spec("sksparse") is not None


class CholmodTriangle:
    """A `Triangle` from CHOLMOD's supernodal method.

    Its simplicial method is never used: that one computes L D L', accepts indefinite
    matrices and does without the BLAS.
    """

    order: Indices
    logdet: float
    pivot_ratio: float

    def __init__(self, matrix: csc_array, *, reorder: bool) -> None:
        from sksparse import cholmod

        # The factor inherits the matrix's index type, and can pass 2**31 entries long before it.
        wide = csc_array(matrix)
        wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
        ordering = "default" if reorder else "natural"
        try:
            if hasattr(cholmod, "cho_factor"):
                factor = cholmod.cho_factor(
                    wide, lower=True, order=ordering, supernodal_mode="supernodal"
                )
                self.order, self.pivot_ratio = factor.perm, factor.rcond
                self._lower = partial(factor.solve, system="L")
                self._upper = partial(factor.solve, system="Lt")
            else:
                factor = cholmod.cholesky(wide, ordering_method=ordering, mode="supernodal")
                pivots = factor.D()
                self.order, self.pivot_ratio = factor.P(), pivots.min() / pivots.max()
                self._lower = partial(factor.solve_L, use_LDLt_decomposition=False)
                self._upper = partial(factor.solve_Lt, use_LDLt_decomposition=False)
        except cholmod.CholmodNotPositiveDefiniteError:
            raise NotPositiveDefiniteError from None
        except cholmod.CholmodOutOfMemoryError as error:
            raise MemoryError(f"CHOLMOD could not allocate the factor: {error}") from None
        except getattr(cholmod, "CholmodTooLargeError", OverflowError):
            raise InputError(
                f"the sparse factor for {matrix.shape[0]:,} sites is too large for CHOLMOD. Use a "
                "shorter compact support, or nearest neighbours, as with neighbors=30."
            ) from None
        self.logdet = float(factor.logdet())
        # Every solve writes to the factor's one workspace.
        self._lock = threading.Lock()

    def solve_lower(self, columns: Floats) -> Floats:
        with self._lock:
            return self._lower(columns)

    def solve_upper(self, columns: Floats) -> Floats:
        with self._lock:
            return self._upper(columns)
