"""What the values say of themselves: their bounds, and those that lie on one."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, as_floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.observations import Observations

_WHOLES = (1.0, 100.0)  # of proportions and percentages


class Support(NamedTuple):
    low: float
    high: float

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    @property
    def bounds(self) -> tuple[float, float] | None:
        return None if self == (-math.inf, math.inf) else (self.low, self.high)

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


def inside(y: Floats, support: Support) -> Floats:
    """Values on a bound go halfway to the next value, where every margin has a density."""
    inner = y[(y > support.low) & (y < support.high)]
    if not len(inner):  # presence and absence
        inner = np.array([sum(support) / 2])
    return np.clip(y, *((np.array(support) + np.array([inner.min(), inner.max()])) / 2))


def as_fitted(data: Observations, support: Support) -> Observations:
    return replace(data, y=inside(data.y, support))
