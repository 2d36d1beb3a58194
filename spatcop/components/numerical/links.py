"""The usual map from a support to the whole line."""

import math
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError


class Link(NamedTuple):
    """The identity on the whole line, a logarithm on a half-line, and a logit on an interval."""

    low: float
    high: float

    @classmethod
    def of(cls, part: object) -> Self:
        """For a family's `support`, which is the whole line unless it has one."""
        ends = getattr(part, "support", (-math.inf, math.inf))
        is_pair = isinstance(ends, tuple | list) and len(ends) == 2
        if not (is_pair and all(isinstance(end, Real) for end in ends) and ends[0] < ends[1]):
            raise InputError(
                f"support of {type(part).__name__} must be two rising numbers, such as "
                f"(0, np.inf); got {ends!r}"
            )
        return cls(float(ends[0]), float(ends[1]))

    @np.errstate(all="ignore")
    def __call__(self, y: Floats) -> Floats:
        if math.isinf(self.low):
            return y if math.isinf(self.high) else -np.log(self.high - y)
        return np.log(y - self.low) - (0 if math.isinf(self.high) else np.log(self.high - y))

    @np.errstate(over="ignore")
    def inverse(self, x: Floats) -> Floats:
        if math.isinf(self.low):
            return x if math.isinf(self.high) else self.high - np.exp(-x)
        rise = np.exp(x) if math.isinf(self.high) else (self.high - self.low) * special.expit(x)
        return self.low + rise

    def log_slope(self, x: Floats) -> Floats:
        """Of the inverse."""
        if math.isinf(self.low):
            return np.zeros_like(x) if math.isinf(self.high) else -x
        if math.isinf(self.high):
            return x
        return math.log(self.high - self.low) + special.log_expit(x) + special.log_expit(-x)

    def on_the_line(self, log_density: Floats, x: Floats, y: Floats) -> Floats:
        """The log-density of x, from that of y. There is none where y rounds onto an end."""
        return np.where((y > self.low) & (y < self.high), log_density + self.log_slope(x), -np.inf)
