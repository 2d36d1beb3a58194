"""The Weibull factor."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Domain, Parameter, Search
from spatcop.models.factor.additive import RATE, AdditiveFactor
from spatcop.models.factor.lattice import Excess

_SHAPE = Domain(0.1, 10, "[]")


@dataclass(frozen=True)
class WeibullExcess(Excess):
    rate: float
    shape: float = 1.0

    def terms(self, x: Floats) -> Floats:
        rate, shape, log_x = self.rate, self.shape, np.log(x)
        hazard = rate * np.exp(shape * log_x)
        log_density = math.log(rate * shape) + (shape - 1) * log_x - hazard
        return np.array(
            [
                [log_density, (1 - hazard) / rate, 1 / shape + log_x * (1 - hazard)],
                [-hazard, -hazard / rate, -hazard * log_x],
            ]
        )

    def at_hazard(self, hazard: Floats | float) -> Floats:
        return np.power(hazard / self.rate, 1 / self.shape)

    @property
    def tail_rate(self) -> float:
        return self.rate if self.shape == 1 else 0.0 if self.shape < 1 else math.inf

    @property
    def power(self) -> float:
        return self.shape


@dataclass(frozen=True, repr=False)
class WeibullFactor(AdditiveFactor):
    """W = Z + V1 - V2, with P(V > v) = exp(-rate v^shape) for the upper V1 and the lower V2.

    A shape below 1 makes that tail perfectly dependent in the limit, a shape above 1 makes it
    independent, and a shape of 1 is the exponential factor. Shapes lie in [0.1, 10]. A rate of
    `math.inf` leaves that tail without a factor.

    >>> WeibullFactor(upper_rate=3, upper_shape=0.8, lower_rate=math.inf, lower_shape=1)
    WeibullFactor(upper_rate=3, lower_rate=inf, upper_shape=0.8, lower_shape=1)
    """

    upper_rate: Parameter = FREE
    lower_rate: Parameter = FREE
    upper_shape: Parameter = FREE
    lower_shape: Parameter = FREE

    _DOMAINS: ClassVar = {
        "upper_rate": RATE,
        "lower_rate": RATE,
        "upper_shape": _SHAPE,
        "lower_shape": _SHAPE,
    }
    _START: ClassVar = 2.0
    _SHAPE_SEARCH: ClassVar = Search((1.0,), 0.25, 5, unit=0.15)

    def _excess(self, *parameters: float) -> Excess:
        return WeibullExcess(*parameters)
