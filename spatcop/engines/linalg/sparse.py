"""Sparse Cholesky factors: scaling, permutation and pickling, whichever solver is present."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from spatcop.core.arrays import Floats, Indices
from spatcop.engines.linalg.cholmod import CholmodTriangle, has_cholmod
from spatcop.engines.linalg.factor import NotPositiveDefiniteError, as_columns, pivot_tolerance
from spatcop.engines.linalg.superlu import SuperLUTriangle
from spatcop.engines.linalg.triangle import Triangle


class SparseFactor:
    """A = S C S with S diagonal, and C[order][:, order] = L L'.

    C is `correlation`, which the factor keeps, and S is `scales`. Without an `order` the
    solver finds one that reduces fill.
    """

    def __init__(
        self, correlation: csc_array, scales: Floats, order: Indices | None = None
    ) -> None:
        self.size = len(scales)
        self._correlation, self._scales = correlation, scales
        solver = CholmodTriangle if has_cholmod() else SuperLUTriangle
        self._triangle: Triangle
        if order is None:
            self._triangle = solver(correlation, reorder=True)
            self._order = self._triangle.order
        else:
            self._triangle = solver(correlation[order][:, order], reorder=False)
            self._order = order[self._triangle.order]
        if not self._triangle.pivot_ratio > pivot_tolerance(self.size):
            raise NotPositiveDefiniteError

    def __reduce__(self) -> tuple[Any, ...]:
        # The solvers' objects do not pickle. With the order, any solver rebuilds the same M.
        return SparseFactor, (self._correlation, self._scales, self._order)

    def logdet(self) -> float:
        return self._triangle.logdet + 2 * float(np.log(self._scales).sum())

    def solve(self, b: Floats) -> Floats:
        return self._apply(lambda x: self._divide(self._backward(self._forward(x))), b)

    def whiten(self, b: Floats) -> Floats:
        return self._apply(self._forward, b)

    def correlate(self, z: Floats) -> Floats:
        # L = C L'⁻¹, up to the order. Copying L out of the solver would triple the memory.
        scales = self._scales[:, np.newaxis]
        return self._apply(lambda x: scales * (self._correlation @ self._backward(x.copy("F"))), z)

    def _apply(self, operation: Callable[[Floats], Floats], values: Floats) -> Floats:
        columns = as_columns(values, self.size)
        return operation(columns).reshape(values.shape) if values.size else values.copy()

    def _divide(self, columns: Floats) -> Floats:
        return columns / self._scales[:, np.newaxis]

    def _forward(self, columns: Floats) -> Floats:
        return self._triangle.solve_lower(self._divide(columns)[self._order])

    def _backward(self, columns: Floats) -> Floats:
        result = np.empty(columns.shape)
        result[self._order] = self._triangle.solve_upper(columns)
        return result


def factorise_sparse(matrix: csc_array, diagonal: Floats) -> SparseFactor:
    """Factorise a copy of the matrix, with `diagonal` in place of its own."""
    # On a unit diagonal the ratio of pivots, all that CHOLMOD reports, is free of units.
    scales = np.sqrt(diagonal)
    correlation = matrix.astype(np.float64, copy=True)
    correlation.sum_duplicates()
    correlation.data /= scales[correlation.indices]
    correlation.data /= np.repeat(scales, np.diff(correlation.indptr))
    correlation.setdiag(1.0)
    return SparseFactor(correlation, scales)
