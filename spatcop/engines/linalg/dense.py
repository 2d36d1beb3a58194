"""Dense Cholesky factors by LAPACK, held in the memory of the matrix itself."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from spatcop.core.arrays import Floats, slices
from spatcop.engines.linalg.factor import NotPositiveDefiniteError, as_columns, pivot_tolerance

_BAND = 128
_ABOVE_DIAGONAL = ~np.tri(_BAND, dtype=bool)


def mirror_lower_triangle(matrix: Floats) -> None:
    """Copy the lower triangle onto the upper, a band at a time to keep temporaries small."""
    for band in slices(len(matrix), _BAND):
        matrix[: band.start, band] = matrix[band, : band.start].T
        block = matrix[band, band]
        np.copyto(block, block.T, where=_ABOVE_DIAGONAL[: len(block), : len(block)])


class DenseFactor:
    """A = L L', where L overwrites the lower triangle of a full C-ordered matrix.

    `diagonal` replaces the matrix's own. A failure restores the lower triangle from the
    upper, so the same array can be tried again.
    """

    def __init__(self, matrix: Floats, diagonal: Floats) -> None:
        self.size = len(matrix)
        np.fill_diagonal(matrix, diagonal)
        # Fortran sees the transpose, so it works on L' and needs no copy.
        self._upper, failed = lapack.dpotrf(matrix.T, lower=False, clean=False, overwrite_a=True)
        roots = self._upper.diagonal()
        if failed or not np.all(roots > np.sqrt(pivot_tolerance(self.size) * diagonal)):
            mirror_lower_triangle(matrix.T)
            raise NotPositiveDefiniteError

    def logdet(self) -> float:
        return 2 * float(np.log(self._upper.diagonal()).sum())

    def solve(self, b: Floats) -> Floats:
        return self._apply(blas.dtrsm, self.whiten(b), transposed=True)

    def whiten(self, b: Floats) -> Floats:
        return self._apply(blas.dtrsm, b)

    def correlate(self, z: Floats) -> Floats:
        return self._apply(blas.dtrmm, z)

    def lower_inverse(self) -> Floats:
        """An array whose lower triangle is that of A⁻¹."""
        return lapack.dpotri(self._upper, lower=False)[0].T

    def _apply(
        self, routine: Callable[..., Floats], values: Floats, *, transposed: bool = False
    ) -> Floats:
        """Multiply or divide by L, or by L' if `transposed`."""
        columns = as_columns(values, self.size)
        return routine(1.0, self._upper, columns, trans_a=not transposed).reshape(values.shape)
