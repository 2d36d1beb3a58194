"""The generalised Cauchy correlation."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from spatcop._kernels import cauchy as kernels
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
class GenCauchy(Correlation):
    """(1 + t^exponent)^(-decay / exponent), with t = h / scale (Gneiting and Schlather 2004).

    `exponent`, in (0, 2] and at most 1 on the great circle, sets the roughness. Far away the
    correlation falls as t^-decay.

    >>> print(GenCauchy(scale=1, exponent=2, decay=2)(1).round(4))
    0.5
    """

    exponent: Parameter = FREE
    decay: Parameter = FREE

    _FORM: ClassVar = {"scale": POSITIVE, "exponent": EXPONENT, "decay": POSITIVE}

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        return kernels.lag.bind(*self._form())(distance, only_first=not wanted)

    def _limits(self, space: Space) -> list[Limit]:
        return at_most_on_sphere(space, exponent=1)

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        return {"scale": scale, "exponent": EXPONENT_SEARCH, "decay": Search.around(1, 100)}
