"""The powered exponential correlation."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from spatcop._kernels import powered_exponential as kernels
from spatcop.components.correlations.base import (
    EXPONENT,
    EXPONENT_SEARCH,
    Correlation,
    at_most_on_sphere,
)
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Limit, Parameter, Search
from spatcop.core.registry import register
from spatcop.data.space.metrics import Space


@register
@dataclass(frozen=True, repr=False)
class PoweredExponential(Correlation):
    """exp(-(h / scale)^exponent), with exponent in (0, 2]; at most 1 on the great circle.

    >>> print(PoweredExponential(scale=1, exponent=2)(0.5).round(4))
    0.7788
    """

    exponent: Parameter = FREE

    _FORM: ClassVar = {"scale": POSITIVE, "exponent": EXPONENT}

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        return kernels.lag.bind(*self._form())(distance, only_first=not wanted)

    def _limits(self, space: Space) -> list[Limit]:
        return at_most_on_sphere(space, exponent=1)

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        return {"scale": scale, "exponent": EXPONENT_SEARCH}
