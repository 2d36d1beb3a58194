"""The colour scales of the report's map."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import colors, ticker

from spatcop.core.arrays import Floats
from spatcop.plot.report.wording import digits_for, number

_WILD = 0.005  # the share at each end that may lie off a scale


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    is_log: bool
    cmap: str
    is_chance: bool = False
    clips: tuple[bool, bool] = (False, False)

    @classmethod
    def of_values(cls, observed: Floats, predicted: Floats) -> Self:
        """It spans the data, so that a flat map looks flat."""
        ends = np.array([_ends(values) for values in (observed, predicted) if len(values)])
        low, high = ends[:, 0].min(), ends[:, 1].max()
        if low == high:
            low, high = low - (abs(low) or 1) / 2, high + (abs(low) or 1) / 2
        everything = np.r_[observed, predicted]
        clips = bool(everything.min() < low), bool(everything.max() > high)
        return cls(low, high, low > 0 and asks_for_log(observed), "viridis", clips=clips)

    @classmethod
    def of_widths(cls, widths: Floats) -> Self:
        """It starts at zero, so that an even uncertainty looks even."""
        high = _ends(widths)[1] or 1
        return cls(0, high, False, "magma", clips=(False, bool(widths.max() > high)))

    @classmethod
    def of_chances(cls) -> Self:
        return cls(0, 1, False, "cividis", is_chance=True)

    @property
    def norm(self) -> colors.Normalize:
        return (colors.LogNorm if self.is_log else colors.Normalize)(self.low, self.high)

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
        if self.is_log:
            locators[:0] = [ticker.LogLocator(subs=s, numticks=99) for s in ((1, 2, 5), (1,))]
            locators.insert(2, ticker.LogLocator(numticks=6))
        for locator in locators:
            found = np.asarray(locator.tick_values(self.low, self.high))
            found = found[(self.low <= found) & (found <= self.high)]
            if 2 <= len(found) <= 6:
                break
        return {v: f"{v:.0%}" if self.is_chance else number(v, digits) for v in found.tolist()}


def asks_for_log(values: Floats) -> bool:
    """Whether they are positive, span a factor of ten, and have their middle nearer its log's."""
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    if values.min() <= 0 or high < 10 * low:
        return False
    share, log_share = (middle - low) / (high - low), np.log(middle / low) / np.log(high / low)
    return bool(abs(log_share - 0.5) < abs(share - 0.5))


def _ends(values: Floats) -> Floats:
    """Their range, short of any few that would squeeze the rest into half of it."""
    low = np.quantile(values, _WILD, method="higher")
    high = np.quantile(values, 1 - _WILD, method="lower")
    least, most, span = values.min(), values.max(), (high - low) or np.inf
    return np.array([low if low - least > span else least, high if most - high > span else most])
