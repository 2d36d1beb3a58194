"""Checks on the arguments of a special function, and the loop over their elements."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spatcop.core.arrays import Floats, as_floats_within, broadcast
from spatcop.core.errors import InputError

# The number of terms to sum, and so the time, grows in proportion to the parameters.
LARGEST_PARAMETER = 1000.0


class OutOfReach(ArithmeticError):
    """No accurate float exists or was found. The message completes a sentence about the call."""


def as_upper(values: ArrayLike, name: str) -> Floats:
    """A parameter in the numerator of a series."""
    return as_floats_within(values, name, -LARGEST_PARAMETER, LARGEST_PARAMETER)


def as_lower(values: ArrayLike, name: str) -> Floats:
    """A parameter in the denominator of a series."""
    floats = as_upper(values, name)
    poles = (floats <= 0) & (floats == np.round(floats))
    if poles.any():
        raise InputError(
            f"{name} must not be zero or a negative whole number, where the series divides "
            f"by zero; got {float(floats[poles][0])!r}"
        )
    return floats


def as_variable(values: ArrayLike, name: str) -> Floats:
    """One of the two variables of a series."""
    return as_floats_within(values, name, -1.0, 1.0, closed=False)


def elementwise(name: str, function: Callable[..., float], **arguments: Floats) -> Floats:
    """Apply a function of floats to arrays that broadcast. Scalars give a scalar."""
    arrays = broadcast(**arguments)
    values = np.empty(arrays[0].shape)
    for index in np.ndindex(values.shape):
        point = [float(array[index]) for array in arrays]
        try:
            values[index] = function(*point)
        except OutOfReach as error:
            listed = ", ".join(f"{k}={v!r}" for k, v in zip(arguments, point, strict=True))
            raise InputError(f"{name}({listed}) {error}") from None
    return values[()]
