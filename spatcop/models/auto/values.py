"""What the values say of themselves: their bounds, those that lie on one, and counts."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from spatcop.components.model import Model
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices, as_floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.copies import find_copies
from spatcop.data.space.metrics import Metric
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.values import require_some_measured
from spatcop.methods.prediction.mixture import Bounds

_FEWEST_SITES = 10
_WHOLES = (1.0, 100.0)  # of proportions and percentages
_COMMON, _DWARFS = 0.05, 20
_ALL_BUT_ZERO = 1e-12  # of the greatest value
_ROUNDING = 1e-13
_SMALL_COUNT = 5  # whole numbers that are seldom so small do as well as continuous ones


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


def without_rounding_errors(data: Observations, given: Any) -> Observations:
    """Full cover that was computed may be stored a few digits to either side of 100."""
    ends, y = np.array(_WHOLES if given is None else as_support(given)), data.y
    for end in ends[np.isfinite(ends)]:
        y = np.where(np.abs(y - end) <= _ROUNDING * abs(end), end, y)
    return with_exact_values(data, y)


def support_of(data: Observations, given: Any) -> Support:
    """The user's, or else what the values show."""
    y = data.y
    if len(y) < _FEWEST_SITES:
        raise InputError(
            f"auto_fit needs at least {_FEWEST_SITES} sites to choose a model, and has {len(y)}. "
            "With fewer, krige from a model whose parameters you give."
        )
    lower, upper = data.ends.T
    if data.bounds is not None:
        require_some_measured(ValueSet(), data.bounds)
    if not np.ptp(y):
        raise InputError(f"y is constant ({y[0]:g} everywhere), so there is nothing to map")
    if given is not None:
        support = as_support(given)
        if len(outside := np.flatnonzero((upper < support.low) | (lower > support.high))):
            raise InputError(
                f"y must be {support}, as support says, and is not in "
                f"{name_rows(data.rows[outside])}, such as {y[outside[0]]:g}"
            )
        return support
    return shown_support(data)


def shown_support(data: Observations) -> Support:
    """No negatives, or a pile-up at 1 or 100."""
    lower, upper = data.ends.T
    if data.size is not None:
        return Support(0.0, math.inf)
    if upper.min() < 0 or (np.isfinite(lower) & (lower < 0)).any():
        return Support(-math.inf, math.inf)
    is_full = upper.max() in _WHOLES and np.count_nonzero(lower == upper.max()) > 1
    return Support(0.0, float(upper.max()) if is_full else math.inf)


class Kind(NamedTuple):
    """How the values differ from exact ones of a continuous distribution."""

    support: Support
    is_censored: bool
    size_name: str | None  # "exposure" or "trials"
    is_whole: bool
    has_zeros: bool  # as a common value
    has_ends: bool  # on the bounds of a bounded support, as common values

    @classmethod
    def of(cls, data: Observations, support: Support) -> Self:
        y, n = data.y[~data.is_censored], len(data.y)
        size_name = data.size_kind and data.size_kind.name
        is_whole = size_name is not None or (
            data.bounds is None
            and support in ((0, math.inf), (0, 1))
            and bool((y == np.rint(y)).all())
            and is_common(np.count_nonzero(y <= _SMALL_COUNT), n)
        )
        zeros = np.count_nonzero(y <= _ALL_BUT_ZERO * data.y.max()) if support.low == 0 else 0
        ends = np.count_nonzero(np.isin(y, support)) if support.is_bounded else 0
        has_zeros, has_ends = is_common(zeros, n), is_common(ends, n)
        return cls(support, data.bounds is not None, size_name, is_whole, has_zeros, has_ends)

    @property
    def is_presence(self) -> bool:
        return self.is_whole and self.size_name is None and self.support.high == 1

    def bounds(self, y: Floats) -> Bounds | None:
        """Where zeros are common, a prediction far under the least positive value is a zero."""
        if self.has_zeros and not self.is_whole:
            return Bounds(*self.support, float(y[y > 0].min()) / 2)
        return (
            None if self.support.is_open else Bounds(*self.support, self.support.low, self.is_whole)
        )


class Readings(NamedTuple):
    """The data as they were given, and with any values on a bound moved just inside it."""

    given: Observations
    moved: Observations

    @classmethod
    def of(cls, data: Observations, kind: Kind) -> Self:
        """They go halfway to the next value, where every margin has a density.

        A mass of zeros stays all but zero, which suits the fixed roots that are then tried.
        """
        y, support, ends = data.y, kind.support, np.array(kind.support)
        if not len(inner := y[(y > support.low) & (y < support.high)]):  # presence and absence
            inner = ends.mean(keepdims=True) + np.diff(ends) * [-0.49, 0.49]
        low, high = (ends + np.array([inner.min(), inner.max()])) / 2
        if kind.has_zeros:
            low = min(low, _ALL_BUT_ZERO * min(high, y.max()))
        return cls(data, with_exact_values(data, np.clip(y, low, high)))

    def read_by(self, model: Model) -> Observations:
        return self.given if model._values().has_atoms else self.moved

    def take(self, rows: Indices) -> "Readings":
        return Readings(self.given.take(rows), self.moved.take(rows))


def with_exact_values(data: Observations, y: Floats) -> Observations:
    """The censored rows stay as they are."""
    if data.bounds is None:
        return replace(data, y=y)
    is_censored = data.is_censored
    bounds = np.where(is_censored[:, None], data.bounds, y[:, None])
    return replace(data, y=np.where(is_censored, data.y, y), bounds=bounds)


def dominant(data: Observations) -> Indices:
    """The positions of up to three values that dwarf all the others."""
    rates = data.y if data.size is None else data.y / data.size
    sizes = np.abs(rates - np.median(rates))
    order = np.argsort(-sizes, kind="stable")[:4]
    leaps = np.flatnonzero(
        (sizes[order[:-1]] > _DWARFS * sizes[order[1:]]) & (sizes[order[1:]] > 0)
    )
    return np.sort(order[: leaps.max(initial=-1) + 1])


def is_common(count: int | np.integer[Any], total: int) -> bool:
    """Whether a flexible margin would spend itself on a spike at a value seen so often."""
    return bool(count > max(2, _COMMON * total))


def without_copies(data: Observations, metric: Metric) -> tuple[Observations, str]:
    """The rows that are left, and the names of the others. A copy would give a hold-out away."""
    sites = Sites(data.coords, metric, data.rows, data.y, error_variance=data.error_variance)
    copies = find_copies(sites, data.y)
    kept = data.take(np.delete(np.arange(len(data.y)), copies.rows))
    return replace(kept, n_dropped=data.n_dropped), copies.numbered(data.rows).named()
