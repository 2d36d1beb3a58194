"""Targets that may be areas: blocks about points, or polygons."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, as_floats
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.core.extras import import_extra
from spatcop.data.inputs.columns import require_finite
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.rasters import as_rasters
from spatcop.data.inputs.sizes import GivenSize, is_like, typical_size
from spatcop.data.inputs.targets import GridTargets, Targets, read_grid, read_targets
from spatcop.data.space.cover import Cover
from spatcop.data.space.crs import crs_text, is_geographic
from spatcop.data.space.outlines import Outline

Where = TypeVar("Where", Targets, GridTargets)

_POINTS_PER_POLYGON = 500
_MOST_ALONG_SIDE = 1000
_PURPOSE = "The mean over a polygon"
AT_CENTROIDS = (
    "the rasters are read at each polygon's centroid. Where they vary within a polygon, give their "
    "means over it as columns of the targets."
)


def read_areas(targets: Any, X: Any, data: Observations, block: Any) -> Targets:
    """Whatever `read_targets` takes, and polygons. With `block`, each point is a box's centre."""
    if (outline := _polygons(targets, data)) is None:
        points = read_targets(targets, X, data)
        return (
            points
            if block is None
            else replace(points, cover=_block(block, data).at(points.coords))
        )
    if block is not None:
        raise InputError("block is the size of a cell about each point, and these are polygons")
    centres = centroids(outline.polygons)
    if as_rasters(X):
        warn(AT_CENTROIDS)
    index = targets.index if isinstance(targets, pd.DataFrame | pd.Series) else None
    if X is None and data.design.has_covariates and data.design.variables:
        X = pd.DataFrame(targets) if isinstance(targets, pd.DataFrame) else pd.DataFrame()
        X = X.assign(**dict(zip(data.coord_names or (), centres.T, strict=False)))
    cover = Cover.of_polygons([_points_in(polygon) for polygon in outline.polygons])
    return replace(read_targets(centres, X, data), index=index, crs=outline.crs, cover=cover)


def read_lazy_areas(grid: Any, X: Any, data: Observations, block: Any) -> GridTargets:
    nodes = read_grid(grid, X, data)
    return nodes if block is None else replace(nodes, block=_block(block, data))


def read_where(
    targets: Any, X: Any, data: Observations, block: Any, size: GivenSize | None, lazy: bool
) -> Targets | GridTargets:
    where: Any = (read_lazy_areas if lazy else read_areas)(targets, X, data, block)
    return with_size(where, size, data, targets, X)


def with_size(where: Where, given: GivenSize | None, data: Observations, *tables: Any) -> Where:
    """Unless it is given, a size comes from a table that has the data's column, or else is 1."""
    column = data.size_kind and data.size_kind.column
    frames = [table for table in tables if isinstance(table, pd.DataFrame)]
    if given is None:
        if not (data.size_kind and any(column in frame for frame in frames)):
            _warn_if_one_is_unlike(data)
            return where
        given = GivenSize(data.size_kind.name, column)
    name, values = given
    if isinstance(values, str):
        frames = [frame for frame in frames if values in frame] or frames
    grid, is_number = where.grid, np.ndim(values) == 0 and not isinstance(values, str)
    if isinstance(where, GridTargets) and is_number:
        size = require_finite(given.read(None, 1)[:, None], name)[0, 0]
        return replace(where, size=np.broadcast_to(size, where.grid.shape))
    if grid is not None and np.shape(values) == grid.shape:
        given = GivenSize(name, grid._gather(np.asanyarray(values)))
    size = require_finite(given.read(next(iter(frames), None), len(where))[:, None], name)[:, 0]
    return replace(
        where, size=where.grid._scatter(size) if isinstance(where, GridTargets) else size
    )


def _warn_if_one_is_unlike(data: Observations) -> None:
    """The field moves any count through its whole range, and a small size has wider shares."""
    if data.size is None or data.size_kind is None or is_like(1, data.size):
        return
    name, usual = data.size_kind.name, typical_size(data.size)
    warn(
        f"the targets have no {name}, so 1 is taken, which is unlike the data's and distorts the "
        f"contrasts of a map. For a rate or a share, pass {name}={usual:g} and divide by that"
    )


def centroids(shapes: Any) -> Floats:
    """Of shapely's geometries, each of which must have an area."""
    shapely = import_extra("shapely", "geo", _PURPOSE)
    _require_areas(shapes)
    return shapely.get_coordinates(shapely.centroid(shapes))


def _require_areas(shapes: Any) -> None:
    areas = import_extra("shapely", "geo", _PURPOSE).area(shapes)
    if len(rows := np.flatnonzero(~((areas > 0) & np.isfinite(areas)))):
        raise InputError(
            f"the targets are polygons, and have no area in {name_rows(rows)}. Leave out points, "
            "lines and empty shapes, or mend crossed edges with .make_valid()."
        )


def _block(block: Any, data: Observations) -> Cover:
    dimension = data.coords.shape[1]
    sides = np.full(1, np.nan) if isinstance(block, bool | str) else as_floats(block, "block")
    is_size = np.isfinite(sides).all() and (sides >= 0).all() and sides.any()
    if sides.shape not in ((), (dimension,)) or not is_size:
        raise InputError(
            f"block must be a positive length, or one for each of the {dimension} coordinates; "
            f"got {block!r}"
        )
    return Cover.of_block(np.broadcast_to(sides, dimension))


def _polygons(targets: Any, data: Observations) -> Outline | None:
    """One shape for each target, in the data's coordinates; None unless there are polygons."""
    if isinstance(targets, pd.DataFrame):
        names_its_points = data.coord_names and set(data.coord_names) <= set(targets.columns)
        if names_its_points or getattr(targets, "active_geometry_name", None) is None:
            return None
        targets = targets.geometry
    listed: Any = targets if isinstance(targets, list | tuple) else [targets]
    if getattr(getattr(targets, "dtype", None), "kind", None) == "O":
        listed = np.asarray(targets, dtype=object).ravel()
    kinds = (getattr(shape, "geom_type", None) for shape in listed)
    if not any(
        isinstance(kind, str) and kind.endswith(("Polygon", "Collection")) for kind in kinds
    ):
        return None
    shapely, shapes = import_extra("shapely", "geo", _PURPOSE), np.asarray(listed, dtype=object)
    if (dimension := data.coords.shape[1]) != 2:
        raise InputError(
            f"polygons need data with two coordinates, and these have {dimension}: use block="
        )
    _require_areas(np.where(shapely.is_geometry(shapes), shapes, np.array(None)))
    crs = getattr(targets, "crs", None)
    outline = Outline(shapely.force_2d(shapes), None if crs is None else crs_text(crs))
    return outline.beside(data.coords, data.crs, is_geographic(data.crs))


def _points_in(polygon: Any) -> tuple[Floats, Floats]:
    """The centres of the square cells that lie within it, and the area that each stands for."""
    shapely = import_extra("shapely", "geo", _PURPOSE)
    box = math.prod(_sides(polygon))
    if (count := round(_POINTS_PER_POLYGON * box / polygon.area)) <= _MOST_ALONG_SIDE**2:
        points = _lattice_in(polygon, np.full(2, math.sqrt(box / count)))
        if 0.8 < len(points) / _POINTS_PER_POLYGON < 1.25:
            return points, np.ones(len(points))
    # A sliver, or islands far apart: each part has a lattice in the shape of its own box.
    found, areas = [], []
    for part in shapely.get_parts(shapely.get_parts(polygon)):
        if part.area:
            count = _POINTS_PER_POLYGON * math.prod(_sides(part)) / polygon.area
            points = _lattice_in(part, _sides(part) / min(math.ceil(count**0.5), _MOST_ALONG_SIDE))
            if not len(points):
                points = shapely.get_coordinates(part.representative_point())
            found.append(points[:: max(1, len(points) // _POINTS_PER_POLYGON)])
            areas.append(np.full(len(found[-1]), part.area / len(found[-1])))
    return np.concatenate(found), np.concatenate(areas)


def _sides(polygon: Any) -> Floats:
    return np.ptp(np.reshape(polygon.bounds, (2, 2)), axis=0)


def _lattice_in(polygon: Any, steps: Floats) -> Floats:
    shapely, (low, high) = (
        import_extra("shapely", "geo", _PURPOSE),
        np.reshape(polygon.bounds, (2, 2)),
    )
    x, y = np.meshgrid(*map(np.arange, low + steps / 2, high, steps))
    inside = shapely.intersects_xy(polygon, x, y)
    return np.column_stack([x[inside], y[inside]])
