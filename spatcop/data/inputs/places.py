"""Tables that know where their rows are: GeoPandas, xarray, and what `read_table` returns.

A plain table says so by `attrs["coords"]`, its coordinate columns, and `attrs["crs"]`, their
reference system. Without one, `attrs["unit"]` may give their unit of length, in metres.
"""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows
from spatcop.core.extras import import_extra
from spatcop.data.space.crs import crs_text, parsed_crs

PLANE_NAMES = (("x", "y"), ("easting", "northing"))
ANGLE_NAMES = (("lon", "lat"), ("longitude", "latitude"))


class Places(NamedTuple):
    coords: pd.DataFrame
    crs: str | None


def given_places(values: Any, name: str, beside: pd.DataFrame | None = None) -> Places | None:
    """The places of a geometry, or of a table of nothing else. None for anything else."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if getattr(getattr(values, "dtype", None), "name", None) != "geometry":
        return None
    points = values.array if isinstance(values, pd.Series) else values
    xy, crs = _xy(points, name), None if points.crs is None else crs_text(points.crs)
    return Places(pd.DataFrame(xy, columns=_names_for(xy, crs, beside)), crs)


def _xy(points: Any, name: str) -> Floats:
    """A missing or empty point is NaN, and a height is not used."""
    shapely = import_extra("shapely", "geo", "A geometry")
    shapes = np.asarray(points, dtype=object)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if len(others := np.flatnonzero(present & (shapely.get_num_coordinates(shapes) != 1))):
        raise InputError(
            f"{name} must be points, and has a {shapes[others[0]].geom_type} in "
            f"{name_rows(others)}. Use .centroid or .representative_point(), or .explode()."
        )
    xy = np.full((len(shapes), 2), np.nan)
    xy[present] = shapely.get_coordinates(shapes[present])
    return xy


def _names_for(xy: Floats, crs: str | None, table: pd.DataFrame | None) -> list[str]:
    """The columns that already hold these coordinates, or else names that no column has."""
    table = pd.DataFrame() if table is None else table
    usual = ANGLE_NAMES if crs and parsed_crs(crs).is_geographic else PLANE_NAMES
    held = (pair for pair in PLANE_NAMES + ANGLE_NAMES if _holds(table, pair, xy))
    free = (pair for pair in usual if not set(pair) & set(table.columns))
    return list(next(chain(held, free), ("geometry_x", "geometry_y")))


def _holds(table: pd.DataFrame, names: tuple[str, ...], xy: Any) -> bool:
    try:
        return np.array_equal(table[list(names)].to_numpy(float), xy, equal_nan=True)
    except (KeyError, TypeError, ValueError):
        return False


def own_places(table: pd.DataFrame, name: str) -> Places | None:
    """Where the table itself says that its rows are."""
    active = getattr(table, "active_geometry_name", None)
    if isinstance(active, str) and active in table.columns:
        return given_places(table[active], f"the geometry of {name}", table)
    names = table.attrs.get("coords")
    if isinstance(names, list) and names and all(label in table.columns for label in names):
        return Places(pd.DataFrame(table[names]), table.attrs.get("crs"))
    return None


def own_points(table: pd.DataFrame) -> Places | None:
    """The same, but None for shapes other than points."""
    try:
        return own_places(table, "the table")
    except InputError:
        return None


def crs_of_columns(table: pd.DataFrame, names: tuple[str, ...]) -> str | None:
    """The table's CRS, if these columns are the coordinates that it describes."""
    own = own_points(table)
    if own is not None and _holds(table, names, own.coords):
        return own.crs
    return table.attrs.get("crs") if table.attrs.get("coords") == list(names) else None
