"""Tables that know where their rows are: GeoPandas, xarray, and what `read_table` returns.

A plain table says so by `attrs["coords"]`, its coordinate columns, and `attrs["crs"]`, their
reference system.
"""

from collections.abc import Hashable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.extras import import_extra

_LONGITUDE_LATITUDE = "EPSG:4326"
_PLANE_NAMES = (("x", "y"), ("easting", "northing"))
_ANGLE_NAMES = (("lon", "lat"), ("longitude", "latitude"))
_DEGREES = ("degrees_east", "degrees_north")


class Places(NamedTuple):
    coords: pd.DataFrame
    crs: str | None


def crs_text(crs: Any) -> str:
    """EPSG:n where that is exact, and otherwise WKT."""
    parsed = _parsed(crs)
    code = parsed.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else str(parsed.to_wkt())


def is_geographic(crs: str | None) -> bool:
    """Whether coordinates in it are longitude and latitude."""
    if crs is None or crs == _LONGITUDE_LATITUDE:
        return crs is not None
    parsed = _parsed(crs)
    if parsed.is_geographic and not np.isclose(
        parsed.axis_info[0].unit_conversion_factor, np.radians(1)
    ):
        raise InputError(
            f"the CRS {parsed.name!r} measures angles in {parsed.axis_info[0].unit_name}, not "
            "degrees: convert the table with to_crs(4326)"
        )
    return bool(parsed.is_geographic)


def reprojected(coords: Floats, source: str | None, target: str | None) -> Floats:
    """Coordinates with no known system are taken to be in the other's."""
    if source is None or target is None or source == target:
        return coords
    pyproj = import_extra("pyproj", "geo", "Changing the CRS of targets")
    try:
        change = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the targets cannot be brought into the data's CRS: {error}") from None
    moved = np.column_stack([*change.transform(*coords.T[:2].tolist()), *coords.T[2:]])
    if len(lost := np.flatnonzero(~np.isfinite(moved).all(axis=1))):
        raise InputError(f"the targets in {name_rows(lost)} have no place in the data's CRS")
    return moved


def _parsed(crs: Any) -> Any:
    pyproj = import_extra("pyproj", "geo", "A coordinate reference system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"the CRS cannot be understood: {error}") from None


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
    usual = _ANGLE_NAMES if crs and _parsed(crs).is_geographic else _PLANE_NAMES
    held = (pair for pair in _PLANE_NAMES + _ANGLE_NAMES if _holds(table, pair, xy))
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


def is_xarray(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "to_dataframe")  # without importing it


def xarray_as_frame(data: Any) -> pd.DataFrame:
    """A row for each element, with the axes and the CRS that the CF conventions give."""
    dataset: Any = data if isinstance(data, Mapping) else data.to_dataset(name=data.name or "value")
    variables = dict(dataset.variables)
    mappings = {
        name: variable.attrs
        for name, variable in variables.items()
        if not variable.ndim
        and {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(variable.attrs)
    }
    table: pd.DataFrame = dataset.drop_vars(mappings).to_dataframe().reset_index()
    table.attrs = _georeference(variables, next(iter(mappings.values()), {}))
    return table


def _georeference(variables: dict[Hashable, Any], mapping: dict[str, Any]) -> dict[str, Any]:
    def described(key: str, wanted: tuple[str, ...]) -> list[Hashable]:
        found = {str(each.attrs.get(key)): name for name, each in variables.items()}
        return [found[value] for value in wanted if value in found]

    lowered = {str(name).lower(): name for name in variables}
    in_degrees = described("units", _DEGREES)
    candidates = [
        described("axis", ("X", "Y")),
        described("standard_name", ("projection_x_coordinate", "projection_y_coordinate")),
        *(
            [lowered[name] for name in pair if name in lowered]
            for pair in _PLANE_NAMES + _ANGLE_NAMES
        ),
        in_degrees,
    ]
    axes = next((pair for pair in candidates if len(pair) == 2), None)
    crs = _mapped_crs(mapping, variables[axes[0]].attrs.get("units") if axes else None)
    angular = len(in_degrees) == 2 and (crs is None or axes == in_degrees)
    if angular and not is_geographic(crs):
        axes, crs = in_degrees, _LONGITUDE_LATITUDE
    elif axes and crs is None and tuple(str(axis).lower() for axis in axes) in _ANGLE_NAMES:
        crs = _LONGITUDE_LATITUDE
    return {key: value for key, value in (("coords", axes), ("crs", crs)) if value}


def _mapped_crs(mapping: dict[str, Any], units: str | None) -> str | None:
    """None also where it cannot be had, since the table is of use without it."""
    if not mapping:
        return None
    try:
        pyproj = import_extra("pyproj", "geo", "A grid mapping")
    except ImportError:
        return mapping.get("crs_wkt") or mapping.get("spatial_ref")
    try:
        crs = pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError):
        return None
    # CF lets the axes be in kilometres while the mapping is in metres.
    return None if units == "km" and crs.axis_info[0].unit_name == "metre" else crs_text(crs)
