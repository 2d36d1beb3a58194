"""Tables that know where their rows are: GeoPandas, xarray, and what `read_table` returns.

A plain table says so by `attrs["coords"]`, its coordinate columns, and `attrs["crs"]`, their
reference system.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.arrays import Floats
from spatcop.errors import InputError, name_rows
from spatcop.inputs.extras import import_extra

_LONGITUDE_LATITUDE = "EPSG:4326"
_AXIS_NAMES = (("x", "y"), ("easting", "northing"), ("lon", "lat"), ("longitude", "latitude"))
_DEGREES = ("degrees_east", "degrees_north")


class Places(NamedTuple):
    coords: pd.DataFrame
    crs: str | None


def crs_text(crs: Any) -> str:
    """ "EPSG:n" where that is exact, and otherwise WKT."""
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


def is_geometry(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "name", None) == "geometry"


def places_of_geometry(geometry: Any, name: str) -> Places:
    """The x and y of points. A missing or empty point is NaN, and a height is not used."""
    points = geometry.array if isinstance(geometry, pd.Series) else geometry
    shapely = import_extra("shapely", "geo", "A geometry")
    shapes = np.asarray(points, dtype=object)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    single = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    if len(others := np.flatnonzero(present & ~single)):
        raise InputError(
            f"{name} must be points, and has a {shapes[others[0]].geom_type} in "
            f"{name_rows(others)}. Use .centroid or .representative_point(), or .explode()."
        )
    xy = np.full((len(shapes), 2), np.nan)
    xy[present] = shapely.get_coordinates(shapes[present])
    crs = None if points.crs is None else crs_text(points.crs)
    return Places(pd.DataFrame(xy, columns=["x", "y"]), crs)


def own_places(table: pd.DataFrame, name: str) -> Places | None:
    """Where the table itself says that its rows are."""
    active = getattr(table, "active_geometry_name", None)
    if active is not None and active in table.columns:
        return places_of_geometry(table[active], f"the geometry of {name}")
    names = table.attrs.get("coords")
    if isinstance(names, list) and names and all(label in table.columns for label in names):
        return Places(pd.DataFrame(table[names]), table.attrs.get("crs"))
    return None


def crs_of_columns(table: pd.DataFrame, names: tuple[str, ...]) -> str | None:
    """The table's CRS, if these columns are the coordinates that it describes."""
    if table.attrs.get("coords") == list(names):
        return table.attrs.get("crs")
    try:
        own = own_places(table, "data")
        same = own and np.array_equal(own.coords, table[list(names)].to_numpy(float), True)
    except (KeyError, TypeError, ValueError):  # not points, or not columns of numbers
        return None
    return own.crs if own and same else None


def xarray_as_frame(data: Any) -> pd.DataFrame:
    """A row for each element, with the axes and the CRS that the CF conventions give."""
    dataset = data if isinstance(data, Mapping) else data.to_dataset(name=data.name or "value")
    variables = dict(dataset.variables)  # type: ignore[union-attr]
    mappings = {
        name: variable.attrs
        for name, variable in variables.items()
        if not variable.ndim
        and {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(variable.attrs)
    }
    table: pd.DataFrame = dataset.drop_vars(mappings).to_dataframe().reset_index()  # type: ignore[union-attr]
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
        *([lowered[name] for name in pair if name in lowered] for pair in _AXIS_NAMES),
        in_degrees,
    ]
    axes = next((pair for pair in candidates if len(pair) == 2), None)
    crs = _mapped_crs(mapping, variables[axes[0]].attrs.get("units") if axes else None)
    angular = len(in_degrees) == 2 and (crs is None or axes == in_degrees)
    if angular and not is_geographic(crs):
        axes, crs = in_degrees, _LONGITUDE_LATITUDE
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
