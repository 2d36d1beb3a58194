"""Predictions made of others: a weighted pool of several, and one held within bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.core.arrays import Floats, slices
from spatcop.methods.prediction.distributions import Distribution, Rows
from spatcop.methods.prediction.result import Prediction

_TOLERANCE = 1e-10  # of a quantile, in z
_MOST_STEPS = 100
_REACH, _NODES = 8.0, 32
_NUDGE = 1e-6  # in z, to be safely past a bound
_NEGLIGIBLE = 6.0  # a bound this far out in z leaves the moments as they are


@dataclass(frozen=True)
class Mixture:
    """The distribution whose cdf is the weighted mean of its members'."""

    members: Sequence[Distribution]
    weights: Floats

    def normal(self, y: Floats, rows: Rows) -> Floats:
        below, above = np.zeros((2, *y.shape))
        for member, weight in zip(self.members, self.weights, strict=True):
            z = member.normal(y, rows)
            tail = special.ndtr(-np.abs(z))
            below += weight * np.where(z < 0, tail, 1 - tail)
            above += weight * np.where(z < 0, 1 - tail, tail)
        return np.copysign(special.ndtri(np.minimum(below, above)), below - above)

    def value(self, z: Floats, rows: Rows) -> Floats:
        """By false position (Anderson and Björck 1973), between the members' own quantiles."""
        own = np.array([member.value(z, rows) for member in self.members])
        kept, last = own.min(axis=0).ravel(), own.max(axis=0).ravel()
        listed = (rows.start or 0) + np.arange(len(z)) if isinstance(rows, slice) else rows
        targets, wanted, found = np.repeat(listed, z.shape[1]), z.ravel(), last.copy()

        def miss(y: Floats) -> Floats:
            reached = self.normal(y[:, None], targets[pending])[:, 0]
            return np.clip(reached - wanted[pending], -_REACH, _REACH)

        pending = np.flatnonzero(kept < last)
        kept, last = kept[pending], last[pending]
        at_kept, at_last = np.minimum(miss(kept), 0), np.maximum(miss(last), _TOLERANCE)
        for step in range(_MOST_STEPS):
            # Halving now and then closes in on a jump of the cdf too.
            share = 0.5 if step > 8 and step % 2 else at_last / (at_last - at_kept)
            found[pending] = trial = last + share * (kept - last)
            at_trial = miss(trial)
            is_open = (np.abs(at_trial) > _TOLERANCE) & (trial != kept) & (trial != last)
            if not is_open.any():
                break
            crossed, damping = at_trial * at_last < 0, 1 - at_trial / at_last
            at_kept = np.where(crossed, at_last, at_kept * np.where(damping > 0, damping, 0.5))
            state = pending, np.where(crossed, last, kept), at_kept, trial, at_trial
            pending, kept, at_kept, last, at_last = (part[is_open] for part in state)
        return found.reshape(z.shape)


class Bounds(NamedTuple):
    """What lies beyond a bound is put on it. Whatever is under `floor` counts as the lower one."""

    low: float
    high: float
    floor: float

    def held(self, values: Floats) -> Floats:
        return np.where(values < self.floor, self.low, np.minimum(values, self.high))


@dataclass(frozen=True)
class Clipped:
    free: Distribution
    bounds: Bounds

    def value(self, z: Floats, rows: Rows) -> Floats:
        return self.bounds.held(self.free.value(z, rows))

    def normal(self, y: Floats, rows: Rows) -> Floats:
        low, high, floor = self.bounds
        inside = np.where(y < high, self.free.normal(np.maximum(y, floor), rows), np.inf)
        return np.where(y < low, -np.inf, inside)

    def moments(self, ends: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """By Gauss's rule between the z of the two bounds, with the mass beyond each."""
        nodes, weights = special.roots_legendre(_NODES)
        half = np.diff(ends) / 2
        z = ends[:, :1] + half * (1 + nodes)
        inner = half * weights * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        masses = np.hstack([inner, special.ndtr(ends * [1, -1])])
        masses /= masses.sum(axis=1, keepdims=True)
        values = self.value(np.hstack([z, np.add(ends, [-_NUDGE, _NUDGE])]), rows)
        mean = np.clip(np.sum(masses * values, axis=1), self.bounds.low, self.bounds.high)
        return mean, np.sum(masses * (values - mean[:, None]) ** 2, axis=1)


def mixed(predictions: Sequence[Prediction], weights: ArrayLike) -> Prediction:
    """The linear pool of predictions at the same targets. The weights are positive."""
    if len(predictions) == 1:
        return predictions[0]
    shares = np.asarray(weights, dtype=float) / np.sum(weights)
    means = np.array([part._layers["mean"] for part in predictions])
    mean = shares @ means
    with np.errstate(invalid="ignore"):  # an infinite mean has an infinite variance
        between = np.where(np.isfinite(mean), shares @ (means - mean) ** 2, np.inf)
    within = shares @ np.array([part._layers["variance"] for part in predictions])
    errors = np.array([part._mc_error for part in predictions])
    rhats = np.array([part._rhat for part in predictions])
    return Prediction(
        predictions[0]._targets,
        Mixture([part._distribution for part in predictions], shares),
        mean,
        within + between,
        mc_error=np.sqrt(shares**2 @ errors**2),
        rhat=1 + shares @ (rhats - 1),
        method=predictions[int(shares.argmax())].method,
    )


def clipped(prediction: Prediction, bounds: Bounds) -> Prediction:
    """The prediction of a value that is recorded at a bound whenever it would pass it."""
    distribution = Clipped(prediction._distribution, bounds)
    mean, variance = (prediction._layers[name].copy() for name in ("mean", "variance"))
    limits = np.broadcast_to([bounds.floor, bounds.high], (len(mean), 2))
    ends = np.clip(prediction._each(distribution.free.normal, limits), -_REACH, _REACH)
    changed = np.flatnonzero((ends[:, 0] > -_NEGLIGIBLE) | (ends[:, 1] < _NEGLIGIBLE))
    for run in slices(len(changed), 256):
        rows = changed[run]
        mean[rows], variance[rows] = distribution.moments(ends[rows], rows)
    return Prediction(
        prediction._targets,
        distribution,
        mean,
        variance,
        mc_error=prediction._mc_error,
        rhat=prediction._rhat,
        method=prediction.method,
    )
