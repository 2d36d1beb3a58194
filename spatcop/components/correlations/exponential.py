"""The exponential correlation."""

from collections.abc import Collection
from dataclasses import dataclass

from spatcop._kernels import exponential as kernels
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Exponential(Correlation):
    """exp(-h / scale). Valid in every dimension and on the great circle.

    >>> print(Exponential(scale=2, nugget=0.5)([0, 2]).round(4))
    [1.     0.1839]
    """

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        return kernels.lag.bind(*self._form())(distance, only_first=not wanted)
