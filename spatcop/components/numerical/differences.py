"""Derivatives by differences of second order."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.parameters import Parametric

Part = TypeVar("Part", bound=Parametric)

STEP = 1e-5  # of a sizeable change: near the cube root of the rounding error


@np.errstate(all="ignore")
def slope(function: Callable[[Any], Floats], x: Any, step: Floats | float) -> Floats:
    below, above = x - step, x + step
    return (function(above) - function(below)) / (above - below)  # the step, as it was rounded


@np.errstate(all="ignore")
def partial_in(name: str, part: Part, function: Callable[[Part], Floats]) -> Floats:
    """Central, but one-sided where that would leave the parameter's range."""
    value, (domain, start) = part._value(name), part._DECLARATIONS[name]
    unit = min(abs(start or 1.0), domain.upper - domain.lower)
    step = STEP * (value if domain.logarithmic else np.maximum(np.abs(value), 0.1 * unit))

    def at(value: float) -> Floats:
        return function(part._with_fields(**{name: value}))

    if np.ndim(value):  # a formula's, whose range has no end to meet
        return slope(at, value, step)
    step = min(step, 1e-3 * (domain.upper - domain.lower))
    if value - step in domain and value + step in domain:
        return slope(at, value, step)
    step = step if value + 2 * step in domain else -step
    return (4 * at(value + step) - 3 * at(value) - at(value + 2 * step)) / (2 * step)
