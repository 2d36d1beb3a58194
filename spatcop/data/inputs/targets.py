"""The places to predict at."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.data.inputs.cf import described, is_xarray
from spatcop.data.inputs.columns import as_columns, as_frame, require_finite, select
from spatcop.data.inputs.design import Design
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.rasters import (
    Rasters,
    as_rasters,
    require_values,
    with_rasters,
    with_values,
)
from spatcop.data.inputs.target_places import (
    from_xarray,
    in_longitudes,
    in_unit_of,
    layers_at_nodes,
    located,
    lone_layer,
    longitudes_of,
)
from spatcop.data.space.cover import Cover
from spatcop.data.space.grid import Grid, Window


@dataclass(frozen=True)
class Targets:
    coords: Floats
    matrix: Floats
    coord_names: tuple[str, ...]
    grid: Grid | None
    index: pd.Index | None  # of the table they came in
    crs: str | None = None  # of `coords`
    error_variance: Floats | None = None  # where measurements are predicted, as in a hold-out
    cover: Cover | None = None  # where each is the mean over an area
    as_given: Floats | None = None  # `coords`, before longitudes were numbered as the data's
    size: Floats | None = None  # the exposure or trials of each

    def __len__(self) -> int:
        return len(self.coords)

    @property
    def points_each(self) -> int:
        return 1 if self.cover is None else self.cover.points_each


@dataclass(frozen=True)
class GridTargets:
    """A grid whose nodes are listed only a window at a time."""

    grid: Grid
    design: Design
    coord_names: tuple[str, ...]
    matrix: Floats | None  # on the grid's shape, if covariates were given
    crs: str | None = None
    block: Cover | None = None  # about the origin, where each node is the mean over one
    longitudes: Floats | None = None  # the data's outermost sites, if they are in degrees
    size: Floats | None = None  # on the grid's shape

    def __len__(self) -> int:
        return self.grid._count()

    @property
    def points_each(self) -> int:
        return 1 if self.block is None else self.block.points_each

    def within(self, window: Window) -> Targets:
        part = self.grid._window(window)
        nodes = part.coords
        coords = in_longitudes(self.longitudes, nodes)
        if self.matrix is None:
            matrix = _design_matrix(self.design, None, coords, self.coord_names)
        else:
            matrix = part._gather(self.matrix[window])
        cover = None if self.block is None else self.block.at(coords)
        size = None if self.size is None else part._gather(self.size[window])
        return Targets(
            coords,
            matrix,
            self.coord_names,
            part,
            None,
            self.crs,
            cover=cover,
            as_given=nodes,
            size=size,
        )


def targets_at(data: Observations, rows: Indices) -> Targets:
    """Rows of the data, as measurements to be predicted."""
    _, matrix, (errors, size, _) = data.in_order(rows)
    return Targets(data.coords[rows], matrix, (), None, None, error_variance=errors, size=size)


def read_targets(targets: Any, X: Any, data: Observations) -> Targets:
    """From an array, a table (coordinates and covariates by name), points, xarray or a `Grid`."""
    dimension, names, crs = data.coords.shape[1], data.axis_names, data.crs
    if is_xarray(targets):
        targets, X, crs = from_xarray(targets, X, data, names)
    elif isinstance(targets, pd.DataFrame):
        targets = _as_the_data(targets, data, X is None)
    grid = targets if isinstance(targets, Grid) else None
    table = targets if isinstance(targets, pd.DataFrame) else None
    rasters = as_rasters(X)
    if grid is not None:
        _require_axes(grid, dimension)
        grid._require_memory(
            120 + 16 * len(data.design.names),
            "Use a wider spacing, or pass lazy=True and write the result tile by tile, "
            "with .to_xarray().to_zarr(path) or .to_netcdf(path).",
        )
        grid, X = _at_nodes(rasters or X, grid, data, crs)
        targets = grid.coords
    elif (places := located(targets, data)) is not None:
        index, crs = getattr(targets, "index", None), places.crs
        targets = places.coords
        if table is None:
            table = pd.DataFrame(index=targets.index if index is None else index)
        if data.coord_names and targets.shape[1] == dimension:  # a trend is in the data's CRS too
            table = table.assign(**dict(zip(names, targets.to_numpy().T, strict=True)))
    elif table is not None and data.coord_names:
        targets = select(table, names, "targets")

    given = as_columns(targets, "targets")
    if np.ndim(targets) == 1 and len(given) in (0, dimension):  # no targets, or just one
        given = given.reshape(-1, dimension)
    if given.shape[1] != dimension:
        hint = " It looks transposed: pass targets.T." if len(given) == dimension else ""
        raise InputError(
            f"targets must have {dimension} coordinates, as the data have; "
            f"got shape {np.shape(targets)}.{hint}"
        )
    coords = in_longitudes(longitudes_of(data, crs), require_finite(given, "targets"))

    design = data.design
    if rasters is not None and grid is None:
        sampled = _looked_up(rasters, coords, data, crs)
        require_values(sampled, coords, "Leave those targets out, or predict on a Grid.")
        X = _with_coords(sampled if table is None else with_rasters(table, sampled), coords, data)
    elif X is None and design.has_covariates and design.variables:
        X = table
    elif is_xarray(X) and isinstance(X, Mapping):
        X = as_frame(X, "X")
    if coords is not given and isinstance(X, pd.DataFrame) and len(X) == len(coords):
        X = X.assign(**{names[0]: coords[:, 0]}) if data.coord_names and names[0] in X else X
    matrix = _design_matrix(design, X, coords, data.coord_names or ())
    index = None if table is None else table.index
    return Targets(coords, matrix, names, grid, index, crs, as_given=given)


def read_grid(grid: Any, X: Any, data: Observations) -> GridTargets:
    """Checks what it can without listing the nodes. Covariates are read at once."""
    if not isinstance(grid, Grid):
        raise InputError(f"lazy=True needs a Grid as the targets; got {type(grid).__name__}")
    _require_axes(grid, data.coords.shape[1])
    matrix, ends = None, longitudes_of(data, data.crs)
    if X is not None:
        way_out = "Covariates are held in memory: use several smaller grids."
        grid._require_memory(32 * len(data.design.names), way_out)
        grid, at_nodes = _at_nodes(as_rasters(X) or X, grid, data, data.crs)
        matrix = grid._scatter(data.design.matrix(at_nodes, grid._count()))
    else:  # any site shows whether the coordinates are all the covariates there are
        _design_matrix(data.design, None, data.coords[:1], data.coord_names or ())
    return GridTargets(grid, data.design, data.axis_names, matrix, data.crs, longitudes=ends)


def _as_the_data(table: pd.DataFrame, data: Observations, has_covariates: bool) -> pd.DataFrame:
    """A raster's table in the data's unit of length, with a lone band named as the covariate."""
    axes = table.attrs.get("coords")
    if not isinstance(axes, list) or not axes or not set(axes) <= set(table.columns):
        return table
    if hasattr(table, "active_geometry_name"):
        return table
    if has_covariates and len(layers := table.columns.difference(axes, sort=False)) == 1:
        present = [*table.columns, *data.axis_names]
        table = table.rename(columns=lone_layer(layers[0], data.design.variables, present))
    return in_unit_of(data.crs, data.unit, table)[0]


def _looked_up(
    rasters: Rasters, coords: Floats, data: Observations, crs: str | None
) -> pd.DataFrame:
    if data.design.has_covariates and not data.design.variables:
        raise InputError(
            "rasters are matched to covariates by name, and those of this fit have none"
        )
    return rasters._at(coords, crs, data.unit, data.design.variables)


def _with_coords(table: pd.DataFrame, coords: Floats, data: Observations) -> pd.DataFrame | None:
    """For a trend in them. None if the mean needs nothing."""
    if not data.design.variables:
        return None
    return table.assign(**dict(zip(data.coord_names or (), coords.T, strict=False)))


def _require_axes(grid: Grid, dimension: int) -> None:
    if len(grid.shape) != dimension:
        raise InputError(
            f"targets must have {dimension} coordinates, as the data have; got {grid!r}"
        )


def _at_nodes(X: Any, grid: Grid, data: Observations, crs: str | None) -> tuple[Grid, Any]:
    """The grid without the nodes where a raster has no value, and the covariates at the rest."""
    names = data.axis_names
    if is_xarray(X):
        layers, reference = described(X)
        if set(layers.dims) == set(names):
            return grid, layers_at_nodes(X, grid, names)
        if reference.axes and len({layers[axis].dims for axis in reference.axes}) == 2:
            X = _named_rasters(X, data)  # by position, its rows would be taken for the grid's x
    if isinstance(X, Rasters):
        coords = in_longitudes(longitudes_of(data, crs), grid.coords)
        if lacking := [n for n in data.design.variables if n not in (*X.names, *names)]:
            raise InputError(f"the mean depends on {lacking}, and the rasters are of {X.names}")
        sampled = _looked_up(X, coords, data, crs)
        grid, kept = with_values(grid, sampled)
        return grid, _with_coords(sampled[kept], coords[kept], data)
    if not isinstance(X, pd.DataFrame | None) and np.shape(X)[: len(grid.shape)] == grid.shape:
        return grid, grid._gather(np.asanyarray(X))
    return grid, X


def _named_rasters(layers: Any, data: Observations) -> Rasters:
    if isinstance(layers, Mapping):
        return Rasters(layers)
    wanted = [name for name in data.design.variables if name not in data.axis_names]
    return Rasters({str(wanted[0] if len(wanted) == 1 else layers.name): layers})


def _design_matrix(design: Design, X: Any, coords: Floats, names: tuple[str, ...]) -> Floats:
    if not len(coords):
        return np.empty((0, len(design.names)))
    wanted = set(design.variables)
    if X is None and design.has_covariates and wanted and wanted <= set(names):
        X = pd.DataFrame(coords, columns=list(names))  # a trend in the coordinates
    return design.matrix(X, len(coords))
