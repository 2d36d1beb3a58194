"""An approximate factor in which each site depends on a few earlier ones (Vecchia 1988)."""

import copy
from typing import Self

import numpy as np
from scipy import sparse

from spatcop._kernels import vecchia as kernels
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.data.space.ordering import coarse_to_fine, earlier_neighbors
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.factor import as_columns
from spatcop.engines.parallel.progress import progress

NEIGHBORS = 30
# Part of the approximation, and of its measured error: without it the neighbours of a smooth
# field are singular to rounding.
_NUGGET = 1e-10
_ROWS_PER_BATCH = 64
_PRODUCTS_PER_CHUNK = 2**24
_PROBES, _PROBES_AT_ONCE = 32, 8


class VecchiaFactor:
    """M = (I - W)⁻¹ S, such that M M' is near the sites' correlation matrix.

    A row of W regresses a site on its nearest earlier ones, and the diagonal S holds the
    residuals' standard deviations.
    """

    def __init__(self, sites: Sites, correlation: Correlation, neighbors: int = NEIGHBORS) -> None:
        self.size = len(sites)
        self._correlation = correlation
        self._points = np.ascontiguousarray(correlation._metric._stretch(sites.points))
        self._order = coarse_to_fine(self._points).astype(np.int32)
        # These two have their rows in that order, and the rest keep the sites' own.
        self._neighbors = np.empty((self.size, neighbors), dtype=np.int32)
        with progress("finding neighbours") as advance:
            for rows, nearest in earlier_neighbors(self._points[self._order], neighbors):
                self._neighbors[rows] = self._order[nearest]
                advance()
        self._regress()

    def under(self, correlation: Correlation) -> Self:
        """The factor of another correlation with the same metric, from the same neighbours."""
        other = copy.copy(self)
        other._correlation = correlation
        other._regress()
        return other

    def inverse(self) -> sparse.csc_array:
        """M⁻¹, whose pattern, explicit zeros included, is the same `under` any correlation."""
        rows = np.repeat(self._order, self._neighbors.shape[1] + 1)
        columns = np.column_stack([self._neighbors, self._order]).ravel()
        values = np.column_stack([-self._weights, np.ones(self.size)]) / self._spreads[self._order]
        return sparse.csc_array((values.ravel(), (rows, columns)), shape=(self.size,) * 2)

    def spacings(self) -> Floats:
        """The distance from each site to the nearest earlier one; 0 for the first."""
        chords = np.empty(self.size)
        steps = self._points[self._order] - self._points[self._neighbors[:, 0]]
        chords[self._order] = np.linalg.norm(steps, axis=1)
        return chords

    def correlate(self, z: Floats) -> Floats:
        scaled = np.multiply(as_columns(z, self.size), self._spreads, order="C")
        return self._substitute(scaled, transposed=False).reshape(z.shape)

    def largest_error(self) -> float:
        """The most that M M' is off between any site and a few probes, coarse and fine."""
        ranks = [f(1, self.size, _PROBES // 2) for f in (np.geomspace, np.linspace)]
        probes = self._order[np.unique(np.rint(ranks).astype(np.intp)) - 1]
        errors = []
        for part in slices(len(probes), _PROBES_AT_ONCE):
            some = probes[part]
            units = np.zeros((self.size, len(some)))
            units[some, np.arange(len(some))] = 1
            implied = self.correlate(self._spreads * self._substitute(units, transposed=True))
            for probe, column in zip(some, implied.T, strict=True):
                exact = self._correlation._cross(self._points, self._points[[probe]])[:, 0]
                exact[probe] = 1
                errors.append(np.abs(column - exact).max())
        return float(np.max(errors))

    def _regress(self) -> None:
        counts = np.minimum(np.arange(self.size, dtype=np.int32), self._neighbors.shape[1])
        self._weights, spreads = regress(
            self._correlation, self._points, self._order, self._neighbors, counts, "factorising"
        )
        self._spreads = np.empty((self.size, 1))
        self._spreads[self._order, 0] = spreads

    def _substitute(self, columns: Floats, *, transposed: bool) -> Floats:
        for run in self._chunks(columns)[:: -1 if transposed else 1]:
            kernels.substitute(
                self._order[run], self._neighbors[run], self._weights[run], columns, transposed
            )
        return columns

    def _chunks(self, columns: Floats) -> list[slice]:
        """Runs short enough for Ctrl-C to be heard between them."""
        per_site = max(1, self._weights[0].size * columns[0].size)
        return slices(self.size, _PRODUCTS_PER_CHUNK // per_site)


def regress(
    correlation: Correlation,
    points: Floats,
    sites: Indices,
    neighbors: Indices,
    counts: Indices,
    label: str | None = None,
    loadings: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Each site's weights on the first `counts` of its neighbours, and its residual's sd.

    The indices are 32-bit positions in `points`, which are stretched. The correlation of two
    points is multiplied by the `loadings` of both, where there are any.
    """
    weights, spreads = np.empty(neighbors.shape), np.empty(len(sites))
    runs, frames = slices(len(sites), _ROWS_PER_BATCH), correlation._frames(points)
    with progress(label, len(runs)) as advance:
        for run in runs:
            rho = correlation._across(
                [kernels.member_chords(f, sites[run], neighbors[run]) for f in frames]
            )
            if loadings is not None:
                members = loadings[np.column_stack([neighbors[run], sites[run]])]
                first, second = np.tril_indices(members.shape[1], -1)
                rho *= members[:, first] * members[:, second]
            rho *= 1 - _NUGGET
            if not kernels.regress(rho, counts[run], weights[run], spreads[run]):
                raise InputError(
                    f"{correlation!r} is not positive definite among neighbouring sites. "
                    "Check that it is valid for this dimension and distance."
                )
            advance()
    return weights, spreads
