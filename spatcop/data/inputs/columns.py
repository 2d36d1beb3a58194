"""Tables, their columns, and coordinates."""

import difflib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, as_floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.cf import is_xarray, xarray_as_frame
from spatcop.data.inputs.cf_values import decoded
from spatcop.data.inputs.places import given_places
from spatcop.data.inputs.text import require_numbers
from spatcop.data.space.crs import is_geographic
from spatcop.data.space.grid import Grid


def as_frame(data: Any, name: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if is_xarray(data):
        return xarray_as_frame(data)
    if not isinstance(data, Mapping):
        raise InputError(f"{name} must be a pandas or xarray table; got {type(data).__name__}")
    try:
        return pd.DataFrame(data)
    except ValueError as error:
        raise InputError(f"{name} is not a table: {error}") from None


def column_names(value: Any) -> tuple[str, ...] | None:
    """The names, if `value` is a name or a list of names."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple | pd.Index) and all(isinstance(n, str) for n in names):
        return tuple(names) or None
    return None


def select(frame: pd.DataFrame, names: Sequence[Hashable], where: str) -> pd.DataFrame:
    present = list(frame.columns)
    for name in names:
        if name not in present:
            close = difflib.get_close_matches(str(name), map(str, present), n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {present}."
            raise InputError(f"{where} has no column {name!r}. {hint}")
        if present.count(name) > 1:
            raise InputError(f"{where} has more than one column named {name!r}: rename one")
    return frame.take([present.index(name) for name in names], axis=1)


def as_columns(values: Any, name: str, rows: int | None = None, first_row: int = 0) -> Floats:
    """An (n, k) array, from that or from (n,)."""
    if is_xarray(values) and not isinstance(values, Mapping):
        values = decoded(values.variable, values.name).to_numpy()
    try:
        array = as_floats(values, name)
    except InputError:
        require_numbers(values, name, first_row)  # which can name the cells
        raise
    shape = array.shape
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2:
        raise InputError(f"{name} must have shape (n,) or (n, k); got {shape}")
    if rows is not None and len(array) != rows:
        hint = f" It looks transposed: pass {name}.T." if array.shape[1] == rows else ""
        raise InputError(f"{name} needs a row for each of {rows} sites; got shape {shape}.{hint}")
    return array


def as_coords(values: Any, name: str, rows: int | None = None, first_row: int = 0) -> Floats:
    coords = as_columns(values, name, rows, first_row)
    if not 1 <= coords.shape[1] <= 3:
        hint = f" It looks transposed: pass {name}.T." if len(coords) <= 3 else ""
        raise InputError(f"{name} must have 1, 2 or 3 columns; got shape {coords.shape}.{hint}")
    return coords


def read_points(coords: Any) -> tuple[Floats, bool]:
    """From an array, a `Grid` or a geometry; and whether a CRS says that they are degrees."""
    if isinstance(coords, Grid):
        return coords.coords, False
    places = given_places(getattr(coords, "geometry", coords), "coords")
    points = as_coords(coords if places is None else places.coords, "coords")
    return require_finite(points, "coords"), places is not None and is_geographic(places.crs)


def require_finite(array: Floats, name: str) -> Floats:
    bad = np.flatnonzero(~np.isfinite(array).all(axis=1))
    if len(bad):
        raise InputError(f"{name} is missing or infinite in {name_rows(bad)}: fill or remove them")
    return array
