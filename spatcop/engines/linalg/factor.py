"""What every factorisation offers, and the checks they share."""

from typing import Protocol

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError


class Cholesky(Protocol):
    """A symmetric positive definite matrix as A = M M'.

    M includes any fill-reducing permutation, so it need not be triangular and it differs
    between the dense and sparse solvers. Arguments are float64 of shape (n,) or (n, k) and
    are never modified; results have the same shape. Several threads may share a factor, and
    pickling keeps M.
    """

    size: int

    def logdet(self) -> float:
        """log det A."""

    def solve(self, b: Floats) -> Floats:
        """A⁻¹ b."""

    def whiten(self, b: Floats) -> Floats:
        """M⁻¹ b, whose column sums of squares are b' A⁻¹ b."""

    def correlate(self, z: Floats) -> Floats:
        """M z, which has covariance A when z is white noise."""


class NotPositiveDefiniteError(ArithmeticError):
    """A factorisation met a pivot that is negative or lost in rounding."""


def pivot_tolerance(size: int) -> float:
    """The rounding error that a pivot may hold, relative to its diagonal entry.

    Rounding can leave a singular matrix a tiny positive pivot, which the solvers accept.
    """
    return size * float(np.finfo(np.float64).eps)


def as_columns(values: Floats, size: int) -> Floats:
    """A view of shape (size, k)."""
    if values.ndim not in (1, 2) or len(values) != size:
        raise InputError(f"expected an array of shape ({size},) or ({size}, k); got {values.shape}")
    return values[:, np.newaxis] if values.ndim == 1 else values
