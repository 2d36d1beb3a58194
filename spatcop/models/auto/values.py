"""What the values say of themselves: their bounds, and those that lie on one."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, Indices, as_floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.copies import find_copies
from spatcop.data.space.metrics import Metric
from spatcop.data.space.sites import Sites
from spatcop.methods.prediction.mixture import Bounds

_FEWEST_SITES = 10
_WHOLES = (1.0, 100.0)  # of proportions and percentages
_COMMON, _DWARFS = 0.05, 20
_ALL_BUT_ZERO = 1e-12  # of the greatest value


class Support(NamedTuple):
    low: float
    high: float

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    @property
    def is_open(self) -> bool:
        return self == (-math.inf, math.inf)

    def __str__(self) -> str:
        if self.is_bounded:
            return f"from {self.low:g} to {self.high:g}"
        if math.isfinite(self.low):
            return f"{self.low:g} or more"
        return f"{self.high:g} or less" if math.isfinite(self.high) else "any number"


def as_support(given: Any) -> Support:
    try:
        low, high = given
        ends = as_floats([-np.inf if low is None else low, np.inf if high is None else high], "")
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(
            f"support must be (low, high) with low < high, such as (0, 100); got {given!r}. "
            "Write None for an end that has no bound."
        )
    return Support(*ends.tolist())


def support_of(data: Observations, given: Any) -> Support:
    """The user's, or else what the values show: no negatives, or a pile-up at 1 or 100."""
    y = data.y
    if len(y) < _FEWEST_SITES:
        raise InputError(
            f"auto_fit needs at least {_FEWEST_SITES} sites to choose a model, and has {len(y)}. "
            "With fewer, krige from a model whose parameters you give."
        )
    if not np.ptp(y):
        raise InputError(f"y is constant ({y[0]:g} everywhere), so there is nothing to map")
    if given is not None:
        support = as_support(given)
        if len(outside := np.flatnonzero((y < support.low) | (y > support.high))):
            raise InputError(
                f"y must be {support}, as support says, and is not in "
                f"{name_rows(data.rows[outside])}, such as {y[outside[0]]:g}"
            )
        return support
    if y.min() < 0:
        return Support(-math.inf, math.inf)
    is_full = y.max() in _WHOLES and np.count_nonzero(y == y.max()) > 1
    return Support(0.0, float(y.max()) if is_full else math.inf)


def has_mass_at_zero(y: Floats, support: Support) -> bool:
    return support.low == 0 and is_common(int(np.sum(y <= _ALL_BUT_ZERO * y.max())), len(y))


def bounds_of(y: Floats, support: Support) -> Bounds | None:
    """Where zeros are common, a prediction far under the least positive value is a zero."""
    if has_mass_at_zero(y, support):
        return Bounds(*support, float(y[y > 0].min()) / 2)
    return None if support.is_open else Bounds(*support, support.low)


def dominant(data: Observations) -> Indices:
    """The positions of up to three values that dwarf all the others."""
    sizes = np.abs(data.y - np.median(data.y))
    order = np.argsort(-sizes, kind="stable")[:4]
    leaps = np.flatnonzero(
        (sizes[order[:-1]] > _DWARFS * sizes[order[1:]]) & (sizes[order[1:]] > 0)
    )
    return np.sort(order[: leaps.max(initial=-1) + 1])


def is_common(count: int, total: int) -> bool:
    """Whether a flexible margin would spend itself on a spike at a value seen so often."""
    return count > max(2, _COMMON * total)


def as_fitted(data: Observations, support: Support) -> Observations:
    """Values on a bound go halfway to the next value, where every margin has a density.

    A mass of zeros stays all but zero, which suits the fixed roots that are then tried.
    """
    y, ends = data.y, np.array(support)
    if not len(inner := y[(y > support.low) & (y < support.high)]):  # presence and absence
        inner = ends.mean(keepdims=True) + np.diff(ends) * [-0.49, 0.49]
    low, high = (ends + np.array([inner.min(), inner.max()])) / 2
    if has_mass_at_zero(y, support):
        low = min(low, _ALL_BUT_ZERO * min(high, y.max()))
    return replace(data, y=np.clip(y, low, high))


def without_copies(data: Observations, metric: Metric) -> tuple[Observations, str]:
    """The rows that are left, and the names of the others. A copy would give a hold-out away."""
    sites = Sites(data.coords, metric, data.rows, data.y, error_variance=data.error_variance)
    copies = find_copies(sites, data.y)
    kept = data.take(np.delete(np.arange(len(data.y)), copies.rows))
    return replace(kept, n_dropped=data.n_dropped), copies.numbered(data.rows).named()
