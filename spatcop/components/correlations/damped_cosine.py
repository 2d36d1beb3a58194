"""The damped cosine correlation."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from spatcop._kernels import damped_cosine as kernels
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, POSITIVE, Limit, Parameter, Search
from spatcop.core.registry import register
from spatcop.data.space.metrics import Space


@register
@dataclass(frozen=True, repr=False)
class DampedCosine(Correlation):
    """exp(-h / scale) cos(2 pi h / wavelength), which can be negative.

    The wavelength is free on a line, at least 2 pi scale in the plane, and at least
    2 pi sqrt(3) scale in three dimensions. It is not for the great circle.

    >>> print(DampedCosine(scale=1, wavelength=8)(4).round(4))
    -0.0183
    """

    wavelength: Parameter = FREE

    _FORM: ClassVar = {"scale": POSITIVE, "wavelength": POSITIVE}
    _LENGTHS: ClassVar = ("scale", "wavelength")

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        return kernels.lag.bind(*self._form())(distance, only_first=not wanted)

    def _limits(self, space: Space) -> list[Limit]:
        if space.half_circumference is not None:
            raise InputError('DampedCosine is not for the great circle: use metric="chordal"')
        if space.dimension == 1:
            return []
        least = 2 * math.pi / math.tan(math.pi / (2 * space.dimension))
        message = (
            f"in {space.dimension} dimensions wavelength must be at least {least:.4g} times "
            "scale. Lengthen it, or use Exponential."
        )
        return [Limit({"wavelength": 1, "scale": -1}, math.log(least), message)]

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        # The likelihood has many peaks in the wavelength, so its starts are close together.
        starts = tuple(100 * scale.starts[0] * 1.3**k for k in (0, *range(-12, 12)))
        return {"scale": scale, "wavelength": Search(starts, scale.lower, 100 * scale.upper)}
