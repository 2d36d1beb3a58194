"""The inverse of the sites' correlation matrix, for replicates that miss some of the sites.

With P the inverse for all the sites and M those that are missing, the inverse for the rest is
P - P[:, M] P[M, M]^-1 P[M, :]. One factorisation so serves every pattern of gaps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.core.memory import require_memory
from spatcop.engines.linalg.factor import NotPositiveDefiniteError, pivot_tolerance
from spatcop.models.factor.base import Statistics


class SiteLags:
    """The separations of some sites, kept for every value of the correlation's parameters."""

    def __init__(self, coords: Floats, correlation: Correlation) -> None:
        points = correlation._metric._embed(coords, "coords")
        self.size = n = len(points)
        require_memory(
            8.0 * n**2 * (8 + 3 * len(correlation._declared())),
            f"A factor copula at {n:,} sites",
            "Use fewer sites: it is a model for a small region.",
        )
        self._pairs = first, second = np.tril_indices(n, -1)
        self._lags = correlation._metric._lags(points[first] - points[second])
        self._entries = np.full((n, n), len(first))
        self._entries[self._pairs] = self._entries.T[self._pairs] = np.arange(len(first))

    def matrices(self, correlation: Correlation, wanted: Sequence[str] = ()) -> Floats:
        """The correlation matrix, then its partial in each wanted parameter."""
        rho, partials = correlation._lag_terms(self._lags, wanted)
        rows = np.zeros((1 + len(wanted), len(rho) + 1))
        rows[0, :-1], rows[0, -1], rows[1:, :-1] = rho, 1.0, partials
        return rows.take(self._entries, axis=1)


class Gaps(NamedTuple):
    """Replicates that miss the same number of sites."""

    rows: Indices
    patterns: Indices  # (patterns, sites missed)
    pattern_of: Indices


def find_gaps(observed: Mask) -> list[Gaps]:
    missed, found = observed.shape[1] - observed.sum(axis=1), []
    for count in np.unique(missed[missed > 0]):
        rows = np.flatnonzero(missed == count)
        sites = np.nonzero(~observed[rows])[1].reshape(len(rows), count)
        found.append(Gaps(rows, *np.unique(sites, axis=0, return_inverse=True)))
    return found


class Precision:
    def __init__(self, matrices: Floats) -> None:
        root, failed = lapack.dpotrf(matrices[0], lower=True)
        pivots = np.diag(root)
        if failed or not pivots.min() ** 2 > pivot_tolerance(len(root)):
            raise NotPositiveDefiniteError
        lower = lapack.dpotri(root, lower=True)[0]
        self.inverse: Floats = lower + lower.T - np.diag(np.diag(lower))
        self.slopes = matrices[1:]
        # The log-determinant, then its partials.
        traces = [np.vdot(self.inverse, slope) for slope in self.slopes]
        self.logdet = np.array([2 * np.log(pivots).sum(), *traces])


class ObservedPrecision:
    """For each of some replicates, the inverse on the sites that it has, with zeros elsewhere."""

    def __init__(self, whole: Precision, gaps: list[Gaps], size: int) -> None:
        self._inverse = inverse = whole.inverse
        self._size, self._corrections = size, []
        self.logdet = np.repeat(whole.logdet[:, None], size, axis=1)
        changes = inverse @ whole.slopes @ inverse if gaps else whole.slopes
        for rows, patterns, pattern_of in gaps:
            block = patterns[:, :, None], patterns[:, None, :]
            signs, logdet = np.linalg.slogdet(inverse[block])
            if (signs <= 0).any():
                raise NotPositiveDefiniteError
            covariance = np.linalg.inv(inverse[block])
            traces = [-(covariance * change[block]).sum(axis=(1, 2)) for change in changes]
            self.logdet[:, rows] += np.array([logdet, *traces])[:, pattern_of]
            self._corrections.append((rows[:, None], patterns[pattern_of], covariance, pattern_of))

    def times(self, vectors: Floats) -> Floats:
        """Each replicate's inverse times its row. One row stands for the same in all."""
        product = vectors @ self._inverse
        if not self._corrections:
            return product
        product = np.broadcast_to(product, (self._size, product.shape[1]))
        taken = np.zeros(product.shape)
        for rows, sites, covariance, pattern_of in self._corrections:
            taken[rows, sites] = (covariance[pattern_of] @ product[rows, sites, None])[..., 0]
        return product - taken @ self._inverse

    def statistics(self, w: Floats, count: Floats) -> tuple[Statistics, Floats, Floats]:
        """Also the weights of the mean, and the inverse times w less that mean."""
        weights = self.times(np.ones((1, w.shape[1])))
        precision = weights.sum(axis=1)
        weights = weights / precision[:, None]
        mean = np.vecdot(w, weights)
        deviations = w - mean[:, None]
        pulls = self.times(deviations)
        spread = np.vecdot(deviations, pulls)
        return Statistics(spread, mean, precision + np.zeros(len(w)), count), weights, pulls
