"""How a row is drawn and named if it is censored, or is a count with an exposure or trials."""

from typing import NamedTuple, Self

import numpy as np

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.censoring import nominal_values
from spatcop.data.inputs.observations import Observations

EXACT, BELOW, ABOVE, BETWEEN, ZERO = range(5)


class Mark(NamedTuple):
    marker: str
    label: str


CENSORED = {
    BELOW: Mark("v", "below a limit"),
    ABOVE: Mark("^", "above a limit"),
    BETWEEN: Mark("D", "between two bounds"),
}


def kinds_of(bounds: Floats) -> Indices:
    """An interval from zero is a non-detect too, if no value is negative."""
    lower, upper = bounds.T
    is_below = np.isinf(lower) | ((lower == 0) & ~(upper < 0).any())
    return np.select([lower == upper, np.isinf(upper), is_below], [EXACT, ABOVE, BELOW], BETWEEN)


class Readings(NamedTuple):
    """What stands for each row in a picture: its value, its limit, or the middle of its bounds."""

    values: Floats
    kinds: Indices

    @classmethod
    def of(cls, y: Floats, bounds: Floats | None, size: Floats | None = None) -> Self:
        """With a `size`, they are rates."""
        kinds = np.full(len(y), EXACT) if bounds is None else kinds_of(bounds)
        if bounds is not None:
            y = np.where((kinds == BELOW) & np.isfinite(bounds[:, 0]), bounds[:, 1], y)
            y = np.where(kinds == BETWEEN, nominal_values(bounds), y)
        return cls(y if size is None else y / size, kinds)

    @classmethod
    def of_data(cls, data: Observations) -> Self:
        return cls.of(data.y, data.bounds, data.size)


def rate_label(data: Observations, label: str) -> str:
    """The name of the values, once they are divided by any exposure or trials."""
    if data.size_kind is None:
        return label
    name, column = data.size_kind
    if name == "trials":
        return f"{label} as a share of {column or 'the trials'}"
    return f"{label} per unit of {column or 'exposure'}"


def masses_in(y: Floats, values: ValueSet) -> list[float]:
    """The ends of the support that have a probability of their own, and some of the values."""
    ends = np.array([values.low, values.high])
    return [float(end) for end in ends[np.array([values.at_low, values.at_high])] if end in y]
