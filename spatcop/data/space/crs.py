"""Coordinate reference systems, held as "EPSG:n" or WKT."""

from functools import lru_cache
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows
from spatcop.core.extras import import_extra

LONGITUDE_LATITUDE = "EPSG:4326"


def crs_text(crs: Any) -> str:
    """EPSG:n where that is exact, and otherwise WKT."""
    parsed = parsed_crs(crs)
    code = parsed.to_epsg(min_confidence=100) or _code_of_prj(parsed)
    return f"EPSG:{code}" if code else str(parsed.to_wkt())


def _code_of_prj(crs: Any) -> int | None:
    """A .prj file has names of its own and no order of the axes, which here is always x and y."""
    if crs.is_bound or any(axis.direction not in ("east", "north") for axis in crs.axis_info):
        return None
    try:
        spelled = parsed_crs(crs.to_wkt("WKT1_ESRI"))
        code = spelled.to_epsg()
        return code if code and spelled.equals(parsed_crs(code).to_wkt("WKT1_ESRI")) else None
    except (RuntimeError, InputError):  # it has no such spelling
        return None


@lru_cache(maxsize=64)
def is_geographic(crs: str | None) -> bool:
    """Whether coordinates in it are longitude and latitude."""
    if crs is None or crs == LONGITUDE_LATITUDE:
        return crs is not None
    parsed = parsed_crs(crs)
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
    moved = projected(coords, source, target)
    if len(lost := np.flatnonzero(~np.isfinite(moved).all(axis=1))):
        raise InputError(f"the targets in {name_rows(lost)} have no place in the data's CRS")
    return moved


def projected(coords: Floats, source: str, target: str) -> Floats:
    """Infinite where a place cannot be shown in `target`."""
    if source == target:
        return coords
    pyproj = import_extra("pyproj", "geo", "Changing the CRS of places")
    try:
        change = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"the places cannot be brought from one CRS to the other: {error}"
        ) from None
    return np.column_stack([*change.transform(*coords.T[:2].tolist()), *coords.T[2:]])


def parsed_crs(crs: Any) -> Any:
    pyproj = import_extra("pyproj", "geo", "A coordinate reference system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"the CRS cannot be understood: {error}") from None
