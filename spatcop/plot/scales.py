"""The colour scale of a map: linear or logarithmic, and never stretched over a trivial range."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError

_LONG_TAIL, _MANY_FOLD = 1.0, 5.0  # a skewness, and a ratio of high values to low ones
_LEAST_SHARE = 0.2  # of the spread that a map is read against, which its colours must span


def spread_of(y: Floats) -> float:
    """The range without the wildest values."""
    return float(np.ptp(np.quantile(y, [0.02, 0.98])) or np.ptp(y))


def asks_for_log(values: Floats) -> bool:
    """Whether values with no negatives have a long upper tail that logarithms would even out.

    >>> even = np.linspace(1, 7, 50)
    >>> asks_for_log(even), asks_for_log(np.exp(even))
    (False, True)
    """
    positive = values[np.isfinite(values) & (values > 0)]
    if (values < 0).any() or len(positive) < 10:
        return False
    low, high = np.quantile(positive, [0.02, 0.98])
    if high < _MANY_FOLD * low:
        return False
    return _skewness(positive / positive.max()) > max(_LONG_TAIL, abs(_skewness(np.log(positive))))


def log_floor(y: Floats) -> float:
    """Where a logarithmic scale of means stops. Among zeros, a mean can be far under any value."""
    least = float(np.min(y[y > 0], initial=np.inf)) / 2
    return min(least, float(y.mean()) / 20) if y.min() == 0 else least


def color_scale(
    values: Floats, log: bool, spread: float, vmin: Any = None, vmax: Any = None, floor: float = 0.0
) -> Normalize:
    """For finite values. Unless an end is given, it spans a fair share of `spread`."""
    low, high = float(values.min()), float(values.max())
    low = floor if log and 0 < low < floor < high else low
    if vmin is None and vmax is None and high - low < (least := _LEAST_SHARE * spread):
        start = (low + high - least) / 2
        # Widening must not suggest a sign that no value has.
        low = max(start, low / 2 if log else 0) if low >= 0 else start
        high = low + least
    low, high = (low if vmin is None else vmin), (high if vmax is None else vmax)
    if vmin is not None and vmax is not None and low > high:
        raise InputError(f"vmin must not be above vmax; got {vmin} and {vmax}")
    low, high = (min(low, high), high) if vmin is None else (low, max(low, high))
    if not log or low == high or not (values > 0).any():
        return Normalize(low, high)
    if min(low, values.min()) > 0:
        return LogNorm(low, high)
    # A plain logarithm would blank zeros and negatives, as if nothing were known there.
    linear_below = 10.0 ** math.floor(math.log10(np.quantile(values[values > 0], 0.1)))
    return SymLogNorm(linear_below, linscale=0.4, vmin=low, vmax=high)


def plain_ticks(bar: Colorbar) -> None:
    """On a logarithmic bar, 200, 500 and 1000 in place of powers of ten."""
    norm, axis = bar.norm, bar.ax.yaxis
    if not isinstance(norm, LogNorm | SymLogNorm) or norm.vmin is None or norm.vmax is None:
        return
    if isinstance(norm, LogNorm):
        decades = math.log10(norm.vmax / norm.vmin)
        steps = (1, 2, 5) if decades < 3 else (1,)
        axis.set_major_locator(
            ticker.LogLocator(subs=steps) if decades > 0.8 else ticker.MaxNLocator(5)
        )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def whole_ticks(bar: Colorbar) -> None:
    """For counts."""
    low, high = bar.ax.get_ylim()
    if not isinstance(bar.norm, LogNorm | SymLogNorm):
        bar.ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
    elif high < 1000:
        ticks = np.r_[0, np.outer([1, 10, 100], [1, 2, 5]).ravel()]
        bar.ax.yaxis.set_ticks(ticks[(low <= ticks) & (ticks <= high)])


def _skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))
