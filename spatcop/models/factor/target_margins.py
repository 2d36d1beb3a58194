"""The marginal distribution at places that have no record."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from spatcop.components.marginals.base import Marginal
from spatcop.core.arrays import Floats, Indices, strictly_inside
from spatcop.methods.prediction.atoms import Rows

_BLENDED_SITES = 8


class TargetMargins(Protocol):
    """Arguments have a row for each of `rows`."""

    def quantile(self, logit: Floats, rows: Rows) -> Floats: ...

    def logit(self, y: Floats, rows: Rows) -> Floats:
        """Of P(Y <= y); infinite outside the support."""


@dataclass(frozen=True)
class KnownMargins:
    marginal: Marginal
    eta: Floats

    def quantile(self, logit: Floats, rows: Rows) -> Floats:
        eta = np.broadcast_to(self.eta[rows, None], logit.shape)
        return strictly_inside(self.marginal._quantile(logit, eta), *self.marginal._support())

    def logit(self, y: Floats, rows: Rows) -> Floats:
        low, high = self.marginal._support()
        if (
            not self.marginal._HAS_DENSITY
        ):  # a distribution of ranks has mass on both ends of its record
            least, high = self.marginal._quantile(np.array([-np.inf, np.inf]), np.zeros(2))
            low = np.nextafter(least, -np.inf)
        within, eta = (y > low) & (y < high), np.broadcast_to(self.eta[rows, None], y.shape)
        logit = np.where(y > low, np.inf, -np.inf)
        with np.errstate(all="ignore"):
            logit[within] = self.marginal._terms(y[within], eta[within]).logit
        return logit


@dataclass(frozen=True)
class BlendedMargins:
    """A weighted mean of the nearest sites' empirical quantile functions.

    The weights are inverse squared distances, tapered to fall to zero at the
    first site left out. The distribution so changes smoothly, and on a site it is that site's own.
    """

    ordered: Floats  # (sites, replicates), each site's values in order, then its gaps
    counts: Indices
    nearest: Indices  # (targets, sites blended)
    weights: Floats

    @classmethod
    def of(cls, values: Floats, sites: Floats, targets: Floats) -> Self:
        count = min(_BLENDED_SITES, len(sites))
        distances, nearest = cKDTree(sites).query(targets, count + 1)
        # The slack leaves some weight where all these sites are equally far.
        reach = 1.001 * distances[:, -1:] + 1e-100
        weights = (1 / np.maximum(distances[:, :-1], 1e-100) - 1 / reach) ** 2 + 1e-200
        weights /= weights.sum(axis=1, keepdims=True)
        ordered = np.sort(np.ascontiguousarray(values.T))
        return cls(ordered, (~np.isnan(values)).sum(axis=0), nearest[:, :-1], weights)

    def quantile(self, logit: Floats, rows: Rows) -> Floats:
        return self._at(special.expit(logit), rows)

    def logit(self, y: Floats, rows: Rows) -> Floats:
        # By bisection, which finds the upper end of a run of tied values.
        low, step = np.zeros(y.shape), 0.5
        for _ in range(44):
            low += step * (self._at(low + step, rows) <= y)
            step /= 2
        return special.logit(np.where(low > 1 - 1e-12, 1, low))

    def _at(self, u: Floats, rows: Rows) -> Floats:
        flat, values = self.ordered.ravel(), []
        for sites in self.nearest[rows].T:
            counts = self.counts[sites, None]
            position = np.clip(u * counts - 0.5, 0, counts - 1)
            below = np.minimum(position.astype(np.intp), counts - 2)
            index = below + self.ordered.shape[1] * sites[:, None]
            lower = flat.take(index)
            values.append(lower + (position - below) * (flat.take(index + 1) - lower))
        # Adding departures keeps a value that the sites share, such as no rain, exact.
        return values[0] + np.einsum("tk,ktc->tc", self.weights[rows], values - values[0])


def rank_logits(values: Floats, row: Floats) -> Floats:
    """Where a row's values lie in each site's record: between its ranks, or at their mean."""
    u = np.full(len(row), np.nan)
    for site in np.flatnonzero(~np.isnan(row)):
        record = np.sort(values[~np.isnan(values[:, site]), site])
        first, stop = (np.searchsorted(record, row[site], side) for side in ("left", "right"))
        between = np.interp(row[site], record, np.arange(len(record)) + 0.5)
        u[site] = ((first + stop) / 2 if stop > first else between) / len(record)
    return special.logit(u)
