"""The polygons that outline an area to map."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError
from spatcop.core.extras import import_extra
from spatcop.data.space.crs import crs_text, is_geographic, reprojected
from spatcop.data.space.longitudes import could_be_degrees, wrapped_like

_PURPOSE = "A grid within polygons"
# A straight edge bends in another CRS, so it is cut into pieces of this share of the extent.
_LONGEST_EDGE = 1 / 500


class Outline(NamedTuple):
    polygons: Any  # an array of shapely's
    crs: str | None

    @property
    def bounds(self) -> Floats:
        """A (low, high) pair for x and for y."""
        return _shapely().total_bounds(self.polygons).reshape(2, 2).T

    def beside(self, sites: Floats | None, crs: str | None, in_degrees: bool) -> "Outline":
        """In the sites' CRS, and with longitudes numbered as theirs are."""
        shapely, polygons = _shapely(), self.polygons
        if crs and self.crs and crs != self.crs:
            polygons = shapely.segmentize(polygons, _LONGEST_EDGE * np.ptp(self.bounds, 1).max())
            polygons = shapely.transform(polygons, lambda xy: reprojected(xy, self.crs, crs))
        if sites is not None and not crs and is_geographic(self.crs):
            in_degrees = could_be_degrees(sites)
        if sites is not None and in_degrees and (crs or not self.crs or is_geographic(self.crs)):
            was_projected = bool(self.crs) and not is_geographic(self.crs)
            polygons = np.array([_turned(each, sites[:, 0], was_projected) for each in polygons])
        moved = Outline(polygons, crs or self.crs)
        if sites is not None and not (crs and self.crs):
            moved._require_near(sites[:, :2])
        return moved

    def contains(self, points: Floats) -> Mask:
        """Edges count as inside, and a third coordinate is not looked at."""
        shapely, inside = _shapely(), np.zeros(len(points), dtype=bool)
        shapely.prepare(self.polygons)
        order = np.argsort(points[:, 0], kind="stable")
        x, y = points[order, 0], points[order, 1]
        for polygon, box in zip(self.polygons, shapely.bounds(self.polygons), strict=True):
            strip = slice(np.searchsorted(x, box[0]), np.searchsorted(x, box[2], "right"))
            inside[order[strip]] |= shapely.intersects_xy(polygon, x[strip], y[strip])
        return inside

    def _require_near(self, sites: Floats) -> None:
        """With no CRS to go by, another system shows itself by lying far from the sites."""
        (low, high), reach = self.bounds.T, np.ptp(sites, axis=0).max()
        if (low > sites.max(axis=0) + reach).any() or (high < sites.min(axis=0) - reach).any():
            lacking = "the sites'" if self.crs else "their"
            raise InputError(
                f"the polygons lie far from the sites, and {lacking} CRS is not known, so they "
                "cannot be converted. Give both a CRS: the sites' is that of a fit, or crs= "
                "(--crs in a command)."
            )


def _turned(polygon: Any, longitudes: Floats, was_projected: bool) -> Any:
    """Moved by whole turns. PROJ tears a polygon at the date line, so then each corner moves."""

    def turn(corners: Floats) -> Floats:
        x = np.unwrap(corners[:, 0], period=360) if was_projected else corners[:, 0]
        middle = np.array((x.min() + x.max()) / 2)
        return np.column_stack([x + (wrapped_like(middle, longitudes) - middle), corners[:, 1]])

    return _shapely().transform(polygon, turn)


def has_polygons(table: Any) -> bool:
    kinds = getattr(table, "geom_type", None) if hasattr(table, "active_geometry_name") else None
    return kinds is not None and bool(kinds.isin(["Polygon", "MultiPolygon"]).any())


def read_outline(given: Any) -> Outline:
    """From a file, GeoPandas, or one or more of shapely's polygons."""
    if isinstance(given, Outline):
        return given
    if isinstance(given, str | os.PathLike):
        given = _read_file(Path(given).expanduser())
    shapely, crs = _shapely(), getattr(given, "crs", None)
    shapes = np.asarray(getattr(given, "geometry", given), dtype=object).ravel()
    if not shapely.is_valid_input(shapes).all():
        raise InputError(
            'within must be "near", "hull", a distance, polygons or a file of them; '
            f"got {type(given).__name__}"
        )
    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold multipolygons
    polygons = parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]
    if not len(polygons):
        raise InputError("within holds no polygons: points and lines outline no area")
    return Outline(shapely.force_2d(polygons), None if crs is None else crs_text(crs))


def _read_file(path: Path) -> Any:
    if not path.exists():
        raise InputError(
            'within must be "near", "hull", a distance, polygons or a file of them; '
            f"there is no file {str(path)!r}"
        )
    geopandas, pyogrio = (import_extra(name, "geo", _PURPOSE) for name in ("geopandas", "pyogrio"))
    try:
        if path.suffix.lower() == ".parquet":
            return geopandas.read_parquet(path)
        layers = pyogrio.list_layers(path)
        areas = [name for name, kind in layers if kind and not kind.startswith(("Point", "Line"))]
        if len(areas) > 1:
            raise InputError(
                f"{str(path)!r} has the layers {areas}: read one with read_table(path, layer=), "
                "and pass that"
            )
        return geopandas.read_file(path, layer=areas[0] if areas else None, columns=[])
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError) as error:
        raise InputError(f"cannot read polygons from {str(path)!r}: {error}") from None


def _shapely() -> Any:
    return import_extra("shapely", "geo", _PURPOSE)
