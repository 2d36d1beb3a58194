"""The limits at which each row would censor a value, so that draws are recorded as the data were.

A censored row shows its limit. Any other shows only that its value passed whatever limit it had.
So it is given one of those that its value does pass, each as often as the data suggest.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.core.hashing import scrambled
from spatcop.data.inputs.censoring import nominal_values
from spatcop.data.inputs.observations import Observations


class Limits(NamedTuple):
    """A value up to `ends[:, 0]`, or from `ends[:, 1]`, is censored.

    A row that was a bounded interval rounds its value to a lattice of such `cells`, unless all the
    rows were `classes` of one scheme.
    """

    ends: Floats
    cells: Floats  # (n, 2): an origin, and a width that is 0 for any other row
    classes: Floats | None = None  # the upper end of each
    assumption: str = ""

    @classmethod
    def of(cls, data: Observations, values: ValueSet) -> Self:
        lower, upper = data.ends.T
        is_exact, n = lower == upper, len(lower)
        # An interval from 0 to a limit is a non-detect too, whatever the support.
        least, most = (lower.min(), upper.max()) if is_exact.any() else (-math.inf, math.inf)
        is_below = ~is_exact & (lower <= max(values.low, least)) & np.isfinite(upper)
        is_above = ~is_exact & (upper >= min(values.high, most)) & np.isfinite(lower) & ~is_below
        is_bounded = ~(is_exact | is_below | is_above)
        chances = scrambled(scrambled(data.coords.T + 0.0).sum(axis=0)) / 2.0**64
        below = _limits(lower, upper, is_below, chances)
        above = -_limits(-upper, -lower, is_above, chances)
        widths = np.where(is_bounded, upper - lower + values.is_whole, 0.0)
        ends, cells = np.column_stack([below, above]), np.zeros((n, 2))
        cells[is_bounded] = np.column_stack([lower, widths])[is_bounded]
        distinct = np.unique(data.ends, axis=0)
        if is_bounded.any() and not is_exact.any() and (distinct[1:, 0] >= distinct[:-1, 1]).all():
            classes = np.union1d(distinct[:, 1], np.nextafter(distinct[:, 0], -math.inf))
            return cls(ends, cells, classes, "each draw is recorded by its class, as the data were")
        said = [
            _assumption(data.y, own, is_exact, side)
            for own, side in ((is_below, "below"), (is_above, "above"))
            if own.any()
        ]
        if is_bounded.any():
            said.append("a row that is an interval rounds its draw to intervals of that width")
        return cls(ends, cells, None, "; ".join(said))

    def take(self, rows: Indices) -> "Limits":
        return self._replace(ends=self.ends[rows], cells=self.cells[rows])

    @np.errstate(all="ignore")
    def recorded(self, draw: Floats) -> tuple[Floats, Floats]:
        """The values as they would be given, and their bounds."""
        if self.classes is not None:
            edges = np.r_[-math.inf, self.classes, math.inf]
            places = np.searchsorted(self.classes, draw)
            starts = np.where(np.isfinite(edges), np.nextafter(edges, math.inf), edges)
            bounds = np.column_stack([starts[places], edges[places + 1]])
            return nominal_values(bounds), bounds
        (origin, width), (below, above) = self.cells.T, self.ends.T
        start = origin + width * np.floor((draw - origin) / width)
        cell = np.array([start, np.nextafter(start + width, -math.inf)])
        bounds = np.where(width > 0, cell, draw).T
        bounds[draw <= below] = np.column_stack([0 * draw - math.inf, below])[draw <= below]
        bounds[draw >= above] = np.column_stack([above, 0 * draw + math.inf])[draw >= above]
        return nominal_values(bounds), bounds


def _limits(y: Floats, own: Floats, is_censored: Mask, chances: Floats) -> Floats:
    """From below, where `y` is the least that each value could be, and `own` the greatest.

    A limit shows only when a value is under it, so a low one counts for more.
    """
    limits, counts = np.unique(own[is_censored], return_counts=True)
    # The chance of a value under each, by Kaplan and Meier's product from the top down.
    order = np.argsort(recorded := np.where(is_censored, own, y))
    factors = np.r_[1 - ~is_censored[order] / np.arange(1, len(y) + 1), 1.0]
    under = np.cumprod(factors[::-1])[::-1][np.searchsorted(recorded[order], limits, "right")]
    totals = np.r_[0.0, np.cumsum(counts / under)]
    passed = np.searchsorted(limits, y)
    chosen = np.minimum(np.searchsorted(totals, chances * totals[passed], "right"), passed)
    assumed = np.r_[-math.inf, limits][chosen]
    return np.where(is_censored, own, assumed)


def _assumption(y: Floats, is_censored: Mask, is_exact: Mask, side: str) -> str:
    limits = np.unique(y[is_censored])
    said = f"draws {side} a row's limit are censored"
    if not is_exact.any():
        return said
    which = f"to be {limits[0]:g} too" if len(limits) == 1 else "from the limits of the others"
    return f"{said}; an exact row's limit is unknown, and is taken {which} if its value passes that"
