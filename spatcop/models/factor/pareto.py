"""The Pareto factor."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Domain, Parameter, Search
from spatcop.models.factor.additive import SCALE, AdditiveFactor
from spatcop.models.factor.lattice import Excess

_SHAPE = Domain(0.5, 1000, "[]", reciprocal=True)


@dataclass(frozen=True)
class ParetoExcess(Excess):
    """A Pareto variable less its least value, a shift that the copula does not see."""

    scale: float
    shape: float

    def terms(self, x: Floats) -> Floats:
        scale, shape = self.scale, self.shape
        log_ratio, by_scale = np.log1p(x / scale), x / (scale * (scale + x))
        log_density = math.log(shape / scale) - (shape + 1) * log_ratio
        return np.array(
            [
                [log_density, (shape + 1) * by_scale - 1 / scale, 1 / shape - log_ratio],
                [-shape * log_ratio, shape * by_scale, -log_ratio],
            ]
        )

    def at_hazard(self, hazard: Floats | float) -> Floats:
        return self.scale * np.expm1(hazard / self.shape)

    @property
    def tail_rate(self) -> float:
        return 0.0


@dataclass(frozen=True, repr=False)
class ParetoFactor(AdditiveFactor):
    """W = Z + V1 - V2, with P(V > v) = (v / scale)^-shape for the upper V1 and the lower V2.

    Both tails are perfectly dependent in the limit. Data hardly tell a shape from its scale, so
    the shapes, which lie in [0.5, 1000], are fixed unless made `Free`. A scale of 0 leaves that
    tail without a factor.

    >>> ParetoFactor(lower_scale=0)
    ParetoFactor(upper_scale=Free(), lower_scale=0, upper_shape=4, lower_shape=4)
    """

    upper_scale: Parameter = FREE
    lower_scale: Parameter = FREE
    upper_shape: Parameter = 4.0
    lower_shape: Parameter = 4.0

    _DOMAINS: ClassVar = {
        "upper_scale": SCALE,
        "lower_scale": SCALE,
        "upper_shape": _SHAPE,
        "lower_shape": _SHAPE,
    }
    _START: ClassVar = 1.0
    _SHAPE_SEARCH: ClassVar = Search((4.0,), 1.5, 50, unit=0.05)

    def _excess(self, *parameters: float) -> Excess:
        return ParetoExcess(*parameters)
