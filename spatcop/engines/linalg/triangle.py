"""What a sparse solver must supply."""

from typing import Protocol

from spatcop.core.arrays import Floats, Indices


class Triangle(Protocol):
    """The lower triangular L of A[order][:, order] = L L'.

    `pivot_ratio` is the smallest square on its diagonal over the largest. The solves take
    writable (n, k) arrays with k > 0.
    """

    order: Indices
    logdet: float
    pivot_ratio: float

    def solve_lower(self, columns: Floats) -> Floats:
        """L⁻¹ columns."""

    def solve_upper(self, columns: Floats) -> Floats:
        """L'⁻¹ columns."""
