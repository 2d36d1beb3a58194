"""The values that a distribution can take, and which of them have a probability of their own."""

import math
from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, Mask, strictly_inside


class ValueSet(NamedTuple):
    """An open interval, with an atom on either end; or the whole numbers from `low`."""

    low: float = -math.inf
    high: float = math.inf
    at_low: bool = False
    at_high: bool = False
    is_whole: bool = False

    @property
    def has_atoms(self) -> bool:
        return self.at_low or self.at_high

    @property
    def some_value(self) -> float:
        if math.isfinite(self.high - self.low):
            return (self.low + self.high) / 2
        return min(max(0.0, self.low + 1), self.high - 1)

    def __str__(self) -> str:
        if self.is_whole:
            return f"the whole numbers from {self.low:g}"
        return f"{'(['[self.at_low]}{self.low:g}, {self.high:g}{')]'[self.at_high]}"

    def holds(self, y: Floats) -> Mask:
        return self.meets(y, y)

    def meets(self, lower: Floats, upper: Floats) -> Mask:
        """Whether each closed interval has one of the values in it."""
        if self.is_whole:
            lower, upper = np.ceil(lower), np.floor(upper)
        above = upper >= self.low if self.at_low else upper > self.low
        below = lower <= self.high if self.at_high else lower < self.high
        return above & below & (lower <= upper)

    def is_atom(self, y: Floats) -> Mask:
        on_ends = (self.at_low & (y == self.low)) | (self.at_high & (y == self.high))
        return self.holds(y) if self.is_whole else on_ends

    def inside(self, values: Floats) -> Floats:
        """In place: values that rounded onto an end without an atom move just off it."""
        if not self.has_atoms:
            return strictly_inside(values, self.low, self.high)
        on_atoms = self.is_atom(values)
        np.copyto(values, strictly_inside(values.copy(), self.low, self.high), where=~on_atoms)
        return values

    def typical(self, y: Floats, bounds: Floats | None) -> Floats:
        """A value within each row's bounds, of shape (n, 2), to start a search from."""
        if bounds is None:
            return y
        lower, upper = np.clip(bounds, self.low, self.high).T
        with np.errstate(invalid="ignore"):
            middles = np.where(np.isfinite(upper - lower), lower + (upper - lower) / 2, y)
        if self.is_whole:
            middles = np.clip(np.floor(middles), np.ceil(lower), np.floor(upper))
        is_told = self.holds(middles) & ((lower == upper) | (middles > self.low) | self.is_whole)
        others = middles[is_told & (middles > self.low)]
        fallback = np.quantile(others, 0.5, method="lower") if len(others) else self.some_value
        return np.where(is_told, middles, fallback)
