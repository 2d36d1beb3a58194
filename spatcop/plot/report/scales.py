"""The colour scales of the report's map."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import colors, ticker

from spatcop.core.arrays import Floats
from spatcop.plot.report.wording import digits_for, number
from spatcop.plot.scales import asks_for_log, color_scale, log_floor

_WILD = 0.005  # the share at each end that may lie off a scale


@dataclass(frozen=True, eq=False)
class Scale:
    low: float
    high: float
    norm: colors.Normalize
    cmap: str
    clips: tuple[bool, bool]  # whether values lie below it, and above
    is_chance: bool = False

    @classmethod
    def between(
        cls, low: float, high: float, values: Floats, log: bool, cmap: str, floor: float = -np.inf
    ) -> Self:
        """Values under `floor` have no say in where a logarithmic scale turns linear."""
        norm = color_scale(values[values >= max(low, floor)], log, 0, low, high)
        return cls(low, high, norm, cmap, (bool(values.min() < low), bool(values.max() > high)))

    @classmethod
    def of_values(cls, observed: Floats, predicted: Floats) -> Self:
        """It spans the data, so that a flat map looks flat."""
        ends = np.array([_ends(values) for values in (observed, predicted) if len(values)])
        low, high, log = ends[:, 0].min(), ends[:, 1].max(), asks_for_log(observed)
        if log:  # a prediction near zero would take up most of the colours
            low = max(low, observed.min() / 2)
        if low == high:
            low, high = low - (abs(low) or 1) / 2, high + (abs(low) or 1) / 2
        floor = log_floor(observed) if log and low == 0 else -np.inf
        return cls.between(low, high, np.r_[observed, predicted], log, "viridis", floor)

    @classmethod
    def of_widths(cls, widths: Floats) -> Self:
        """Unless they differ many times over it starts at zero, so that even ones look even."""
        widths = widths[np.isfinite(widths)] if np.isfinite(widths).any() else np.zeros(1)
        (low, high), log = _ends(widths), asks_for_log(widths)
        return cls.between(low if log else 0, high or 1, widths, log, "magma")

    @classmethod
    def of_chances(cls) -> Self:
        return cls(0, 1, colors.Normalize(0, 1), "cividis", (False, False), is_chance=True)

    @property
    def is_log(self) -> bool:
        return isinstance(self.norm, colors.LogNorm | colors.SymLogNorm)

    @property
    def remark(self) -> str:
        return ", on a log scale" if self.is_log else ""

    def shares(self, values: Floats) -> Floats:
        """How far along the scale they lie, from 0 to 1."""
        return np.ma.filled(self.norm(np.clip(values, self.low, self.high)), 0).clip(0, 1)

    def ticks(self) -> dict[float, str]:
        """Few enough for a phone."""
        digits = digits_for(np.array([self.low, self.high])) + 1
        locators: list[ticker.Locator] = [ticker.MaxNLocator(5, steps=[1, 2, 5, 10])]
        start = getattr(self.norm, "linthresh", self.low)  # with zeros, it is linear below this
        if self.is_log:
            locators[:0] = [ticker.LogLocator(subs=s, numticks=99) for s in ((1, 2, 5), (1,))]
            locators.insert(2, ticker.LogLocator(numticks=6))
        for locator in locators:
            found = np.asarray(locator.tick_values(start, self.high))
            found = found[(start <= found) & (found <= self.high)]
            found = np.union1d(found, [0]) if self.low <= 0 < start else found
            if 2 <= len(found) <= 6:
                break
        return {v: f"{v:.0%}" if self.is_chance else number(v, digits) for v in found.tolist()}


def _ends(values: Floats) -> Floats:
    """Their range, short of any few that would squeeze the rest into half of it."""
    low = np.quantile(values, _WILD, method="higher")
    high = np.quantile(values, 1 - _WILD, method="lower")
    least, most, span = values.min(), values.max(), (high - low) or np.inf
    return np.array([low if low - least > span else least, high if most - high > span else most])
