"""Predictive distributions, held as the quantiles of each target's latent value."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, strictly_inside
from spatcop.methods.prediction import atoms
from spatcop.methods.prediction.atoms import Distribution, Rows

# Each tail goes on along the chord of this much of z, being too noisy in its last interval.
_TAIL_CHORD = 0.8
_CRPS_NODES, _CRPS_REACH = 32, 8.0
# Where more values than this are wanted of one marginal distribution, a table of it is quicker.
_TABLE_SIZE = 4096
# Over a wider span of latent, as an outlier gives, the table would be too coarse.
_TABLE_SPAN = 100.0


@dataclass(frozen=True)
class Quantiles:
    """The value is `centres + offsets` where z is at `knots`, and linear in z between them.

    With two knots it is normal. `knots` are evenly spaced.
    """

    values: ValueSet
    knots: Floats
    centres: Floats
    offsets: NDArray[np.floating[Any]]  # (targets, knots)
    steepest_tail: float = math.inf

    def value(self, z: Floats, rows: Rows) -> Floats:
        return np.clip(self._line_at(z, rows), self.values.low, self.values.high)

    def normal(self, y: Floats, rows: Rows) -> Floats:
        y = np.where(y < self.values.low, -np.inf, np.where(y < self.values.high, y, np.inf))
        offsets, wanted = self.offsets[rows].astype(float), y - self.centres[rows, None]
        passed = (offsets[:, None] <= wanted[..., None]).sum(axis=-1)
        nearest = np.maximum(passed - 1, 0)
        slope = np.take_along_axis(self._slopes(offsets), passed, 1)
        rise = wanted - np.take_along_axis(offsets, nearest, 1)
        certain = np.where(passed, np.inf, -np.inf)  # at a target that is known exactly
        return self.knots[nearest] + np.divide(rise, slope, out=certain, where=slope > 0)

    def _line_at(self, z: Floats, rows: Rows) -> Floats:
        offsets = self.offsets[rows].astype(float)
        if len(self.knots) == 2:
            slope = np.diff(offsets) / np.diff(self.knots)
            return self.centres[rows, None] + offsets[:, :1] + slope * (z - self.knots[0])
        passed = np.searchsorted(self.knots, z, "right")
        nearest = np.maximum(passed - 1, 0)
        rise = np.take_along_axis(self._slopes(offsets), passed, 1) * (z - self.knots[nearest])
        return self.centres[rows, None] + np.take_along_axis(offsets, nearest, 1) + rise

    def _slopes(self, offsets: Floats) -> Floats:
        """Below the first knot, between each two, and above the last."""
        step = self.knots[1] - self.knots[0]
        span = round(_TAIL_CHORD / step)
        tails = (offsets[:, [span, -1]] - offsets[:, [0, -1 - span]]) / (span * step)
        tails = np.minimum(tails, self.steepest_tail)
        return np.column_stack([tails[:, 0], np.diff(offsets) / step, tails[:, 1]])


@dataclass(frozen=True)
class LatentQuantiles:
    """The latent value has such `Quantiles`."""

    model: Model
    predictors: Predictors
    knots: Floats
    centres: Floats
    offsets: NDArray[np.floating[Any]]  # (targets, knots)
    limits: Floats | None = None  # (targets, 2), which the latent value does not pass

    @property
    def values(self) -> ValueSet:
        return self.model._values()

    def value(self, z: Floats, rows: Rows) -> Floats:
        margins = self._margins(self.predictors[rows, None])
        return self.values.inside(margins.from_latent(self._latent.value(z, rows)))

    def normal(self, y: Floats, rows: Rows) -> Floats:
        if self.values.has_atoms:
            return self._latent.normal(
                self._margins(self.predictors[rows, None]).to_latent(y), rows
            )
        low, high = self._ends
        inside, predictors = (
            (y > low) & (y < high),
            self.predictors[rows, None].broadcast_to(y.shape),
        )
        latent = np.where(y > low, np.inf, -np.inf)
        latent[inside] = self._margins(predictors[inside]).to_latent(y[inside])
        return self._latent.normal(latent, rows)

    def moments(self) -> tuple[Floats, Floats]:
        """By the trapezoid rule in z, stretched as far into the tails as the margin needs."""
        if self.values.has_atoms:
            mean, variance = atoms.moments(self, np.arange(len(self.predictors)))
            return mean, variance
        is_sampled = len(self.knots) > 2
        step = min(1.25 * (self.knots[1] - self.knots[0]), 0.35)
        z, weights = _rule(self._margins(self.predictors[:1]), step)
        latent = self._latent.value(np.broadcast_to(z, (len(self.predictors), len(z))), slice(None))
        are_many = is_sampled and latent.size > 2 * _TABLE_SIZE
        if are_many and self.predictors.is_constant and np.ptp(latent) < _TABLE_SPAN:
            table = np.linspace(latent.min(), latent.max(), _TABLE_SIZE)
            values = np.interp(latent, table, self._margins(self.predictors[:1]).from_latent(table))
        else:
            values = self._margins(self.predictors[:, None]).from_latent(latent)
        median = self.value(np.zeros((len(self.predictors), 1)), slice(None))
        excess = np.where(np.ptp(latent, axis=1, keepdims=True) > 0, values - median, 0.0)
        shift = excess @ weights
        variance = np.square((excess - shift[:, None]) * np.sqrt(weights)).sum(axis=1)
        return strictly_inside(median[:, 0] + shift, *self.model._support()), variance

    def _margins(self, predictors: Predictors) -> Margins:
        return Margins.of(self.model, predictors)

    @property
    def _latent(self) -> Distribution:
        # Given data, no sampled tail is heavier than the marginal one, whose slope is at most 1.
        steepest = 1.0 if len(self.knots) > 2 else math.inf
        free = Quantiles(ValueSet(), self.knots, self.centres, self.offsets, steepest)
        return free if self.limits is None else atoms.Within(free, self.limits)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        if self.model._has_density():
            return self.model._support()
        least, most = self.model._from_latent(np.array([-30.0, 30.0]), np.zeros(2))
        return np.nextafter(least, -np.inf), most  # a distribution of ranks has mass on both


@dataclass(frozen=True)
class NormalDistribution:
    """What kriging gives if its errors are taken to be normal."""

    mean: Floats
    spread: Floats

    values: ClassVar[ValueSet] = ValueSet()

    def value(self, z: Floats, rows: Rows) -> Floats:
        return self.mean[rows, None] + self.spread[rows, None] * z

    def normal(self, y: Floats, rows: Rows) -> Floats:
        excess, spread = y - self.mean[rows, None], self.spread[rows, None]
        return np.divide(excess, spread, out=np.copysign(np.inf, excess), where=spread > 0)


def _rule(margin: Margins, step: float) -> tuple[Floats, Floats]:
    t = step * np.arange(-round(11.5 / step), round(11.5 / step) + 1)
    z = 4 * np.sinh(t / 4)
    weights = np.cosh(t / 4) * np.exp(-(z**2) / 2)
    with np.errstate(all="ignore"):
        far = margin.from_latent(np.r_[0.0, z])
        shares = np.square((far[1:] - far[0]) * np.sqrt(weights))
    usable = np.isfinite(shares)
    kept = usable & ((shares > 1e-13 * shares[np.abs(z) < 3].max()) | (np.abs(z) < 7))
    return z[kept], weights[kept] / weights[kept].sum()


def crps(distribution: Distribution, y: Floats, rows: Rows) -> Floats:
    """Twice the mean quantile loss, by Gauss's rule on each side of its kink. `y` is a column."""
    if distribution.values.has_atoms:
        return atoms.crps(distribution, y, rows)
    nodes, weights = special.roots_legendre(_CRPS_NODES)
    kink, total = np.clip(distribution.normal(y, rows), -_CRPS_REACH, _CRPS_REACH), np.zeros(len(y))
    for side in (-1, 1):
        half = (side * _CRPS_REACH - kink) / 2
        z = kink + half * (1 + nodes)
        loss = special.ndtr(-side * z) * (distribution.value(z, rows) - y) * np.exp(-(z**2) / 2)
        total += half[:, 0] * (loss @ weights)
    return math.sqrt(2 / math.pi) * total[:, None]
