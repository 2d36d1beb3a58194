"""The Dagum correlation."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from spatcop._kernels import dagum as kernels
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
class Dagum(Correlation):
    """1 - (1 + t^-decay)^(-exponent / decay), with t = h / scale (Berg, Mateu and Porcu 2008).

    As in `GenCauchy`, it is 1 - t^exponent near zero and falls as t^-decay far away. Both lie
    in (0, 2], and are at most 1 on the great circle.

    >>> print(Dagum(scale=1, exponent=1, decay=1)(3).round(4))
    0.25
    """

    exponent: Parameter = FREE
    decay: Parameter = FREE

    _FORM: ClassVar = {"scale": POSITIVE, "exponent": EXPONENT, "decay": EXPONENT}

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        return kernels.lag.bind(*self._form())(distance, only_first=not wanted)

    def _limits(self, space: Space) -> list[Limit]:
        return at_most_on_sphere(space, exponent=1, decay=1)

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        return {"scale": scale, "exponent": EXPONENT_SEARCH, "decay": EXPONENT_SEARCH}
