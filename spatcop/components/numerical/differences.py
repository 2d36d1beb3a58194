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

    def by(step: Any) -> Floats:
        # A formula's range has no end to meet.
        if np.ndim(value) or (value - step in domain and value + step in domain):
            return slope(at, value, step)
        step = step if value + 2 * step in domain else -step
        return (4 * at(value + step) - 3 * at(value) - at(value + 2 * step)) / (2 * step)

    if domain.logarithmic:
        return by(step)
    step = np.minimum(step, 1e-3 * (domain.upper - domain.lower))
    first = by(step)
    # The step takes the parameter to have no units. If they are tiny, it changes too much.
    changes = np.abs(first * step)
    if not np.isfinite(changes).all():
        return by(np.where(value == 0, STEP * step, np.minimum(step, STEP * np.abs(value)))[()])
    change = np.median(changes[changes > 0]) if changes.any() else 0.0
    return by(np.maximum(STEP * np.abs(value), step * 1e-6 / change)) if change > 1e-4 else first
