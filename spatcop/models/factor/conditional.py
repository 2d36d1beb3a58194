"""The distribution at new places, given one replicate.

Given the factor, W at a target is normal, as in simple kriging. The factor's posterior is one
distribution for all the targets, so each has a mixture of normals with the same few weights.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spatcop.components.correlations.base import Correlation
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, slices
from spatcop.methods.prediction.atoms import Rows
from spatcop.models.factor.base import CommonFactor, Mixture, OutOfReachError
from spatcop.models.factor.precision import ObservedPrecision, Precision, SiteLags
from spatcop.models.factor.tables import logits, quantiles
from spatcop.models.factor.target_margins import TargetMargins
from spatcop.models.factor.with_margins import FURTHEST_LOGIT

_ENTRIES_PER_TILE = 2**17
_MOST_STEPS = 200


@dataclass(frozen=True)
class ConditionalDistribution:
    """W = centre + loading * shift + sd * stretch * Z at each target, then its margin.

    It is a `prediction.atoms.Distribution`: a probability p travels as z = Phi^-1(p).
    """

    factor: CommonFactor
    margins: TargetMargins
    mixture: Mixture
    centre: Floats
    loading: Floats
    sd: Floats  # 0 at a target that is known exactly

    values: ClassVar[ValueSet] = ValueSet()  # a factor copula's margins have no atoms

    @classmethod
    def of(
        cls,
        correlation: Correlation,
        factor: CommonFactor,
        margins: TargetMargins,
        coords: Floats,
        logit: Floats,
        points: Floats,
    ) -> Self:
        """From the sites that have a value, at the targets' embedded `points`."""
        metric, w = correlation._metric, quantiles(factor, logit)
        whole = Precision(SiteLags(coords, correlation).matrices(correlation))
        statistics = ObservedPrecision(whole, [], 1).statistics(w[None], np.array([len(w)]))[0]
        sites = metric._embed(coords, "coords")
        centre, loading, variance = np.empty((3, len(points)))
        for tile in slices(len(points), _ENTRIES_PER_TILE // len(w)):
            lags = metric._lags((points[tile, None] - sites).reshape(-1, sites.shape[1]))
            rho = correlation._lag_terms(lags, ())[0].reshape(-1, len(w))
            weights = rho @ whole.inverse
            is_known = rho.max(axis=1) > 1 - 1e-15
            weights[is_known] = np.arange(len(w)) == rho[is_known].argmax(axis=1)[:, None]
            centre[tile], loading[tile] = weights @ w, 1 - weights.sum(axis=1)
            # Rounding can take the variance to zero or below beside a site.
            variance[tile] = np.where(is_known, 0, np.maximum(1 - np.vecdot(weights, rho), 1e-16))
        clear = variance > 1e-9
        shares = loading[clear] ** 2 / (statistics.precision * variance[clear])
        mixture = factor._posterior(statistics, math.sqrt(shares.max(initial=0)))
        return cls(factor, margins, mixture, centre, loading, np.sqrt(variance))

    def value(self, z: Floats, rows: Rows) -> Floats:
        means, sds = self._components(rows)
        ends = means + sds * z[..., None]
        low, high = ends.min(axis=2), ends.max(axis=2)
        w = ends @ self.mixture.weight
        settled = np.broadcast_to((self.sd[rows] == 0)[:, None], z.shape).copy()
        # Newton's method on the normal score, which is nearly linear, within a shrinking bracket.
        for _ in range(_MOST_STEPS):
            score, slope = self._to_latent(w, means, sds)
            settled |= (np.abs(score - z) < 1e-10) | (high - low <= 4 * np.spacing(np.abs(w)))
            if settled.all():
                w = np.where(self.sd[rows, None] == 0, self.centre[rows, None], w)
                return self.margins.quantile(logits(self.factor, w), rows)
            low, high = np.where(score < z, w, low), np.where(score < z, high, w)
            with np.errstate(all="ignore"):
                step = w + (z - score) / slope
            w = np.where(settled, w, np.where((low < step) & (step < high), step, (low + high) / 2))
        raise OutOfReachError.of(self.factor)

    def normal(self, y: Floats, rows: Rows) -> Floats:
        logit = self.margins.logit(y, rows)
        held = np.where(np.isinf(logit), 0, np.clip(logit, -FURTHEST_LOGIT, FURTHEST_LOGIT))
        w = quantiles(self.factor, held)
        score = self._to_latent(w, *self._components(rows))[0]
        is_reached = w > (self.centre - 1e-9 * (1 + np.abs(self.centre)))[rows, None]
        score = np.where(self.sd[rows, None] == 0, np.where(is_reached, np.inf, -np.inf), score)
        return np.where(np.isinf(logit), logit, score)

    def moments(self, rows: Rows) -> Floats:
        """The mean and the variance, by the trapezoid rule in W, stretched into the tails."""
        shift, stretch, weight = self.mixture
        middle, usual = weight @ shift, math.exp(weight @ np.log(stretch))
        loading, sd = self.loading[rows, None], self.sd[rows, None]
        width = np.hypot(sd * usual, loading * math.sqrt(weight @ (shift - middle) ** 2))
        furthest = 9 * stretch[weight > 1e-12].max() / usual
        count = math.ceil(3 * math.asinh(furthest / 3) / 0.15)
        t = np.arange(-count, count + 1) * 0.15 / 3
        w = self.centre[rows, None] + loading * middle + width * 3 * np.sinh(t)
        means, sds = self._components(rows)
        masses = (np.exp(-(((w[..., None] - means) / sds) ** 2) / 2) / sds) @ weight * np.cosh(t)
        masses /= masses.sum(axis=1, keepdims=True)
        logit = logits(self.factor, w)
        values = self.margins.quantile(np.clip(logit, -200, 200), rows)
        excess = values - values[:, count, None]
        rise = np.vecdot(masses, excess)
        return np.array([values[:, count] + rise, np.vecdot(masses, (excess - rise[:, None]) ** 2)])

    def _components(self, rows: Rows) -> tuple[Floats, Floats]:
        """Means and standard deviations, shaped (targets, 1, components)."""
        sd = np.where(self.sd[rows] > 0, self.sd[rows], 1.0)  # a stand-in, which is not read
        means = self.centre[rows, None] + self.loading[rows, None] * self.mixture.shift
        return means[:, None], (sd[:, None] * self.mixture.stretch)[:, None]

    @np.errstate(all="ignore")
    def _to_latent(self, w: Floats, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """Phi^-1 of the cdf of W, from the nearer tail, and its derivative."""
        weight, standard = self.mixture.weight, (w[..., None] - means) / sds
        side = np.where((standard * sds) @ weight > 0, -1.0, 1.0)
        score = side * special.ndtri(special.ndtr(side[..., None] * standard) @ weight)
        return score, (np.exp((score[..., None] ** 2 - standard**2) / 2) / sds) @ weight
