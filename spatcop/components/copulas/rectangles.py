"""The pair term of two intervals of the uniform scale, either of which may be a point.

It is the mean of the copula's density over their rectangle, and so the rectangle's probability over
that under independence. It is put together from the probabilities of tails, taken on whichever
sides cancel least. Over an interval so narrow that every choice cancels, the density hardly
changes, and a short quadrature takes their place.

Results have a row for the logarithm, and for its partials in the logits of the first interval's two
ends, in those of the second's, in rho, and in each shape parameter.
"""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats, Indices

# A sum of tails that keeps less than this share of the largest has lost too many digits.
_LEAST_KEPT = 2e-3
_NARROW = 0.02  # of the distance in logits over which the density may change by a factor of e
_NODES, _WEIGHTS = special.roots_sh_legendre(3)
_FLIPS = ((1, -1), (-1, 1), (-1, -1))
_EXCHANGED = [3, 4, 1, 2]


class Tails(Protocol):
    """What a copula supplies. Both functions give rows as a pair kernel does, in the logits."""

    def _tail_inputs(self, logits: Floats) -> Floats:
        """Rows for `_tail_ratio`, the first of which is the logits."""

    def _tail_ratio(
        self, rho: Floats, first: Floats, second: Floats, sides: Floats, given_first: bool
    ) -> Floats:
        """log(probability / that under independence) of two tails, or of one given a point.

        A side is 1 for the tail below and -1 for that above.
        """

    def _point_ratio(self, rho: Floats, first: Floats, second: Floats) -> Floats:
        """The log-density at two logits."""


class Intervals:
    """Those whose ends are the two rows of `logits`."""

    @np.errstate(all="ignore")
    def __init__(self, copula: Tails, n_shapes: int, logits: Floats) -> None:
        self.copula, self.n_rows, self.logits = copula, 6 + n_shapes, logits
        self.count, (low, high) = logits.shape[1], logits
        self.widths = np.where(low < high, high - low, 0.0)
        self.is_told = np.isfinite(logits).any(axis=0) | (self.widths == 0)
        # The side that holds all of an interval which reaches an end; otherwise 0.
        self.open_sides = np.isinf(low) * 1.0 - np.isinf(high)
        self.middles = np.where(self.open_sides, np.clip(0, low, high), (low + high) / 2)
        self.has_bounded = bool(((self.widths > 0) & (self.open_sides == 0)).any())
        self.inputs = copula._tail_inputs(np.where(np.isinf(logits), 0.0, logits).ravel())

    @np.errstate(all="ignore")
    def ratio(self, rho: Floats, first: Indices, second: Indices) -> Floats:
        exchange = self.widths.take(first) > self.widths.take(second)
        first, second = np.where(exchange, second, first), np.where(exchange, first, second)
        result, widths = np.zeros((self.n_rows, len(rho))), self.widths.take([first, second])
        pending = (rho != 0) & self.is_told[first] & self.is_told[second]
        is_point = widths[0] == 0

        if len(own := np.flatnonzero(pending & (widths[1] == 0))):
            rows = self.copula._point_ratio(rho[own], *self.logits[1][[first[own], second[own]]])
            result[np.r_[0, 1, 3, 5 : self.n_rows][:, None], own] = rows
            pending[own] = False
        averages = np.zeros((2, len(rho)), bool)  # over the first interval, or over the second
        if self.has_bounded:
            spread = np.sqrt((1 - rho) * (1 + rho))
            distance = np.abs(self.middles[first] - self.middles[second])
            is_narrow = pending & (widths * (1 + distance / spread) < _NARROW * spread)
            averages = is_narrow & np.array([~is_point, is_point])
            pending &= ~averages.any(axis=0)
        for given_first in (True, False):
            if len(own := np.flatnonzero(pending & (is_point == given_first))):
                rows, cancelled = self._by_tails(rho[own], first[own], second[own], given_first)
                place = slice(None) if len(own) == len(rho) else own
                result[:, place], averages[:, place] = rows, cancelled
        if len(own := np.flatnonzero(averages[0])):
            result[:, own] = self._averaged(rho[own], first[own], second[own])
        if len(own := np.flatnonzero(averages[1])):
            result[:, own] = self._averaged(rho[own], second[own], first[own])
            exchange[own] ^= True
        result[1:5] = np.where(exchange, result.take(_EXCHANGED, 0), result[1:5])
        return result

    def _by_tails(
        self, rho: Floats, first: Indices, second: Indices, given_first: bool
    ) -> tuple[Floats, Floats]:
        """Also gives, for each of the two intervals, whether it is too narrow for this."""
        both = np.array([first, second])
        forced = self.open_sides.take(both)
        if given_first:
            forced[0] = 1
        if not self.has_bounded:
            return self._sum(rho, both, forced, given_first)[0], np.zeros(both.shape)
        middles = self.middles.take(both)
        likely = np.where(middles < rho * middles[::-1], 1.0, -1.0)
        result, kept, shares = self._sum(rho, both, np.where(forced, forced, likely), given_first)
        for flip in np.array(_FLIPS)[..., None]:
            if (kept >= _LEAST_KEPT).all():
                break
            may_flip = ((flip > 0) | (forced == 0)).all(axis=0)
            if len(own := np.flatnonzero(~(kept >= _LEAST_KEPT) & may_flip)):
                sides = np.where(forced, forced, flip * likely)[:, own]
                rows, now_kept, now_shares = self._sum(rho[own], both[:, own], sides, given_first)
                is_better = ~(now_kept <= kept[own])
                own = own[is_better]
                result[:, own], shares[:, own] = rows[:, is_better], now_shares[:, is_better]
                kept[own] = now_kept[is_better]
        is_first = shares[0] > shares[1]
        return result, np.array([is_first, ~is_first]) & (kept < _LEAST_KEPT)

    def _sum(
        self, rho: Floats, both: Indices, sides: Floats, given_first: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The tails from the outer ends, less those from the inner ends of bounded intervals.

        Also gives the share of the largest that is kept, and that which each inner end takes.
        """
        is_below = sides > 0
        outer, inner = both + self.count * is_below, both + self.count * ~is_below
        inputs = self.inputs.take(outer[0], axis=1), self.inputs.take(outer[1], axis=1)
        rows = self.copula._tail_ratio(rho, *inputs, sides, given_first)
        kept, shares, by_inner = np.ones(len(rho)), np.zeros(both.shape), np.zeros(both.shape)
        if self.has_bounded:
            gaps, outer_slopes, inner_slopes, log_kept, by_outer, by_other = self._alone.take(
                outer, 1
            )
            has_inner, total = gaps > -np.inf, rows.copy()
            for moved in ([0], [1], [0, 1]):
                if not len(own := np.flatnonzero(has_inner[moved[0]] & has_inner[moved[-1]])):
                    continue
                one, other = (
                    self.inputs.take((inner if s in moved else outer)[s].take(own), 1)
                    for s in (0, 1)
                )
                part = self.copula._tail_ratio(
                    rho[own], one, other, sides.take(own, 1), given_first
                )
                share = np.exp(part[0] - rows[0].take(own) + sum(gaps[s].take(own) for s in moved))
                signed = share * (-1) ** len(moved)
                for s in moved:
                    by_inner[s][own] += signed * (part[1 + s] + inner_slopes[s].take(own))
                    part[1 + s] = -outer_slopes[s].take(own)
                for row, change in zip(total[1:], part[1:], strict=True):
                    row[own] += signed * change
                kept[own] += signed
                if len(moved) == 1:
                    shares[moved[0]][own] = share
            total /= kept
            total[0] = rows[0] + np.log(kept) - log_kept.sum(axis=0)
            total[1:3] -= by_outer
            rows, by_inner = total, by_inner / kept + by_other
        result = np.empty((self.n_rows, len(rho)))
        result[0], result[5:] = rows[0], rows[3:]
        result[1:5:2] = np.where(is_below, by_inner, rows[1:3])
        result[2:5:2] = np.where(is_below, rows[1:3], by_inner)
        return result, kept, shares

    @cached_property
    def _alone(self) -> Floats:
        """What `_sum` needs of one interval, with a column for each end as the outer one.

        The rows are the logarithm of the inner tail's probability over the outer one's; the
        partials of both tails' logarithms; and the logarithm of the share of the outer tail that
        the interval is, with minus its partials in the two ends.
        """
        sides, ends = np.array([[-1.0], [1.0]]), self.inputs[0].reshape(2, -1)
        has_inner = (self.open_sides == 0) & (self.widths > 0)
        high, low = sides * ends, np.where(has_inner, sides * ends[::-1], -np.inf)
        # Not from the gap, which underflows where both tails are near 1.
        log_kept = special.log_expit(-low) + np.log(-np.expm1(low - high))
        closeness = 1 / np.expm1(high - low)
        gaps = special.log_expit(low) - special.log_expit(high)
        by_ends = [*special.expit([-high, -low]), closeness, special.expit(low) + closeness]
        outer, inner, by_outer, by_inner = sides * np.array(by_ends)
        return np.array([gaps, outer, inner, log_kept, by_outer, by_inner]).reshape(6, -1)

    def _averaged(self, rho: Floats, first: Indices, second: Indices) -> Floats:
        """By Gauss's rule in the logit, over the first interval."""
        count, order = len(rho), len(_NODES)
        points = self.logits[0, first] + _NODES[:, None] * self.widths[first]
        logits = np.hstack([np.tile(points.ravel(), (2, 1)), self.logits[:, second]])
        others = np.tile(points.size + np.arange(count), order)
        nodes = Intervals(self.copula, self.n_rows - 6, logits)
        rows = nodes.ratio(np.tile(rho, order), np.arange(points.size), others)
        rows = rows.reshape(self.n_rows, order, count)
        log_weights = np.log(_WEIGHTS)[:, None] - np.logaddexp(0, points) - np.logaddexp(0, -points)
        log_weights -= special.logsumexp(log_weights, axis=0)
        value = special.logsumexp(log_weights + rows[0], axis=0)
        shares = np.exp(log_weights + rows[0] - value)
        by_points = shares * (rows[1] + rows[2])
        by_points -= (shares - np.exp(log_weights)) * np.tanh(points / 2)
        result = (shares * rows).sum(axis=1)
        result[0], result[1], result[2] = value, (1 - _NODES) @ by_points, _NODES @ by_points
        return result
