"""Predictions made of others: a weighted pool of several, and one held within bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.methods.prediction.atoms import Distribution, Rows, Within, just_under, moments
from spatcop.methods.prediction.result import Prediction

_TOLERANCE = 1e-10  # of a quantile, in z
_MOST_STEPS = 100
_REACH = 8.0
_NEGLIGIBLE = 6.0  # a bound this far out in z leaves the moments as they are


@dataclass(frozen=True)
class Mixture:
    """The distribution whose cdf is the weighted mean of its members'."""

    members: Sequence[Distribution]
    weights: Floats

    @property
    def values(self) -> ValueSet:
        lows, highs, at_low, at_high, whole = zip(*(m.values for m in self.members), strict=True)
        return ValueSet(min(lows), max(highs), any(at_low), any(at_high), all(whole))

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

        pending, values = np.flatnonzero(kept < last), self.values
        if values.is_whole:
            while len(pending):
                trial = np.floor((kept[pending] + found[pending]) / 2)
                reaches = miss(trial) >= 0
                found[pending[reaches]], kept[pending[~reaches]] = (
                    trial[reaches],
                    trial[~reaches] + 1,
                )
                pending = pending[kept[pending] < found[pending]]
            return found.reshape(z.shape)
        if values.at_high:  # the cdf jumps there
            pending = pending[(last[pending] < values.high) | (miss(just_under(last[pending])) > 0)]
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
    """What lies beyond a bound is put on it. Whatever is under `floor` counts as the lower one.

    With `is_whole`, values are rounded to counts.
    """

    low: float
    high: float
    floor: float
    is_whole: bool = False

    @property
    def values(self) -> ValueSet:
        low, high, _, is_whole = self
        return ValueSet(low, high, math.isfinite(low), math.isfinite(high), is_whole)

    def are_kept_by(self, values: ValueSet) -> bool:
        """Whether a distribution lies within them, and has atoms of its own."""
        return values.has_atoms and values.low >= self.low and values.high <= self.high

    def held(self, values: Floats) -> Floats:
        values = np.ceil(values - 0.5) + 0.0 if self.is_whole else values
        return np.where(values < self.floor, self.low, np.minimum(values, self.high))


@dataclass(frozen=True)
class Clipped:
    free: Distribution
    bounds: Bounds

    @property
    def values(self) -> ValueSet:
        return self.bounds.values

    def value(self, z: Floats, rows: Rows) -> Floats:
        return self.bounds.held(self.free.value(z, rows))

    def normal(self, y: Floats, rows: Rows) -> Floats:
        low, high, floor, is_whole = self.bounds
        upto = np.floor(y) + 0.5 if is_whole else np.maximum(y, floor)
        inside = np.where(y < high, self.free.normal(upto, rows), np.inf)
        return np.where(y < low, -np.inf, inside)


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
    if bounds.are_kept_by(prediction._distribution.values):
        return prediction
    distribution = Clipped(prediction._distribution, bounds)
    limits = np.broadcast_to([bounds.floor, bounds.high], (len(prediction._rhat), 2))
    return _changed(prediction, distribution, limits, bounds.is_whole)


def within(prediction: Prediction, limits: Floats) -> Prediction:
    """The same, with two limits for each target."""
    return _changed(prediction, Within(prediction._distribution, limits), limits, False)


def _changed(
    prediction: Prediction, distribution: Distribution, limits: Floats, everywhere: bool
) -> Prediction:
    mean, variance = (prediction._layers[name].copy() for name in ("mean", "variance"))
    low, high = prediction._each(prediction._distribution.normal, limits).T
    rows = np.flatnonzero((low > -_NEGLIGIBLE) | (high < _NEGLIGIBLE) | everywhere)
    mean[rows], variance[rows] = moments(distribution, rows)
    return Prediction(
        prediction._targets,
        distribution,
        mean,
        variance,
        mc_error=prediction._mc_error,
        rhat=prediction._rhat,
        method=prediction.method,
    )
