"""Array types, the conversion of what users pass into them, and cutting them into runs."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatcop.core.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def as_floats(values: Any, name: str) -> Floats:
    """A float64 copy, with NaN for every kind of missing value."""
    try:
        raw = np.asanyarray(values)
        if raw.dtype.kind in "cmM":
            raise TypeError(f"its type is {raw.dtype}")
        if raw.dtype.kind == "O":
            raw = np.where(pd.isna(raw), np.nan, raw)
        floats = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if np.ma.isMaskedArray(values):
        floats[np.ma.getmaskarray(values)] = np.nan
    return floats


def as_floats_within(
    values: Any, name: str, lower: float, upper: float, *, closed: bool = True
) -> Floats:
    """`as_floats`, refusing NaN and anything outside the interval."""
    floats = as_floats(values, name)
    inside = (
        (floats >= lower) & (floats <= upper) if closed else (floats > lower) & (floats < upper)
    )
    if not inside.all():
        interval = f"[{lower:g}, {upper:g}]" if closed else f"({lower:g}, {upper:g})"
        raise InputError(f"{name} must lie in {interval}; got {float(floats[~inside][0])!r}")
    return floats


def broadcast(**arrays: Floats) -> tuple[Floats, ...]:
    """The arrays in one shape, or an error that gives the shape of each."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def as_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}")
    return int(value)


def as_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be None, a whole number from 0 or a NumPy Generator; got {seed!r}"
        ) from None


def slices(count: int, step: int) -> list[slice]:
    """Cut `count` items into runs of `step`; a step under one counts as one."""
    step = max(1, step)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def strictly_inside(values: Floats, low: float, high: float) -> Floats:
    """In place: values that rounded onto an edge of the support move just off it."""
    clearance = 1e-290 * (high - low if np.isfinite(high - low) else 1)
    least = max(np.nextafter(low, high), low + clearance)
    return np.clip(values, least, min(np.nextafter(high, low), high - clearance), out=values)
