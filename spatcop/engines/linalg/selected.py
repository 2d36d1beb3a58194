"""Selected inversion: the entries of A⁻¹ on the fronts of a dissection, with no approximation.

A multifrontal Cholesky factorisation ascends the tree. Takahashi's recurrence then descends it:
with s a front's own points, b those coupled to them, h all its later ones, and W = A_ss⁻¹ A_sb
after the eliminations beneath, Z_sh = -W Z_bh and Z_ss = A_ss⁻¹ - Z_sb W'.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from spatcop._kernels.submatrix import submatrix
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.engines.linalg.dense import mirror_lower_triangle
from spatcop.engines.linalg.dissection import Front
from spatcop.engines.linalg.factor import NotPositiveDefiniteError, pivot_tolerance

_ENTRIES_PER_CHUNK = 2**16
_BAND = 256


class _Panel(NamedTuple):
    """A front's own rows of the inverse."""

    entries: Floats
    ranks: Indices  # of its members, ascending: its own come first
    columns: Indices  # where each of those lies in `entries`


class SelectedInverse:
    """Of the matrix with a unit diagonal whose other entries are `block(rows, columns)`.

    `solution` is A⁻¹ `values`, which the two passes give at almost no cost.
    """

    def __init__(
        self, root: Front, block: Callable[[Indices, Indices], Floats], values: Floats
    ) -> None:
        fronts = list(root.walk())[::-1]
        counts = [front.n_own for front in fronts]
        self.solution, self.diagonal = values.copy(), np.empty(len(values))
        # A point's rank is its place in the order of elimination.
        self._ranks = np.argsort(np.concatenate([f.members[: f.n_own] for f in fronts]))
        self._ends = np.cumsum(counts)
        factors: dict[Front, tuple[Floats, Floats]] = {}
        panels: dict[Front, _Panel] = {}
        self._ascend(root, block, factors)
        self._descend(root, np.empty((0, 0)), factors, panels)
        self._panels = [panels[front] for front in fronts]

    def in_order(self, points: Indices) -> Indices:
        return points[self._ranks[points].argsort()]

    def quadratic(self, points: Indices, columns: Floats) -> Floats:
        """c' A⁻¹ c for each column c, whose rows are `points`, as sorted by `in_order`.

        The nonzeros of one column must all lie within one support of some place.
        """
        ranks, total, start = self._ranks[points], np.zeros(columns.shape[1]), 0
        while start < len(ranks):
            owner = self._ends.searchsorted(ranks[start], side="right")
            panel = self._panels[owner]
            stop = min(int(ranks.searchsorted(self._ends[owner])), start + _BAND)
            # By symmetry a band of rows needs only itself and, twice, the points after it.
            places = panel.ranks.searchsorted(ranks[start:]).clip(max=len(panel.ranks) - 1)
            shares = np.where(panel.ranks[places] == ranks[start:], 2.0, 0.0)
            shares[: stop - start] = 1
            places = panel.columns[places]
            entries = submatrix(panel.entries, places[: stop - start], places, shares)
            total += np.einsum("ij,ij->j", columns[start:stop], entries @ columns[start:])
            start = stop
        return total

    def rounding(self, points: Indices, columns: Floats) -> Floats:
        """The size of the rounding error in `quadratic`, from |Z_ij|² ≤ Z_ii Z_jj."""
        return np.finfo(float).eps * (np.sqrt(self.diagonal[points]) @ np.abs(columns)) ** 2

    def _ascend(
        self,
        front: Front,
        block: Callable[[Indices, Indices], Floats],
        factors: dict[Front, tuple[Floats, Floats]],
    ) -> Floats:
        """Factorise a subtree, and give what that takes from the block of its coupled points."""
        losses = [self._ascend(child, block, factors) for child in front.children]
        n, active = front.n_own, front.members[: front.n_own + front.n_coupled]
        matrix = np.zeros((len(active), len(active)))
        # Only the upper triangle of the own rows is read.
        for rows in slices(n, _ENTRIES_PER_CHUNK // len(active)):
            matrix[rows, rows.start :] = block(active[rows], active[rows.start :])
        np.fill_diagonal(matrix[:n, :n], 1.0)
        for child, loss in zip(front.children, losses, strict=True):
            places = child.in_parent[: child.n_coupled]
            matrix[np.ix_(places, places)] -= loss

        lower, failed = lapack.dpotrf(matrix[:n, :n].T, lower=True)
        if failed or not lower.diagonal().min() ** 2 > pivot_tolerance(len(self.solution)):
            raise NotPositiveDefiniteError
        below = blas.dtrsm(1.0, lower, matrix[:n, n:].T, side=1, lower=True, trans_a=True)
        factors[front] = lower, below
        self.solution[active[:n]] = blas.dtrsv(lower, self.solution[active[:n]], lower=True)
        self.solution[active[n:]] -= below @ self.solution[active[:n]]
        return below @ below.T - matrix[n:, n:]

    def _descend(
        self,
        front: Front,
        outer: Floats,
        factors: dict[Front, tuple[Floats, Floats]],
        panels: dict[Front, _Panel],
    ) -> None:
        """Invert a subtree, given the inverse among its parent's members."""
        lower, below = factors.pop(front)
        n, members, coupled = front.n_own, front.members, front.n_coupled
        rest = self.solution[members[:n]] - self.solution[members[n : n + coupled]] @ below
        self.solution[members[:n]] = blas.dtrsv(lower, rest, lower=True, trans=True)

        rows = front.in_parent if front.children else front.in_parent[:coupled]
        later = submatrix(outer, rows, front.in_parent, np.ones(len(front.in_parent)))
        weights = blas.dtrsm(-1.0, lower, below, side=1, lower=True, overwrite_b=True)
        entries = np.empty((n, len(members)))
        np.matmul(weights.T, later[:coupled], out=entries[:, n:])
        entries[:, :n] = lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
        for band in slices(n, _BAND):
            entries[band, : band.stop] += entries[band, n : n + coupled] @ weights[:, : band.stop]
        mirror_lower_triangle(entries[:, :n])
        self.diagonal[members[:n]] = entries.diagonal()
        columns = self._ranks[members].argsort()
        panels[front] = _Panel(entries, self._ranks[members[columns]], columns)

        if front.children:
            square = np.block([[entries], [entries[:, n:].T, later]]) if len(later) else entries
            square = np.ascontiguousarray(square)
            del lower, below, weights, later
            for child in front.children:
                self._descend(child, square, factors, panels)
