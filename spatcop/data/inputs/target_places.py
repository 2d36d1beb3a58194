"""Targets that know where they are, brought into the coordinates of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.columns import as_columns, require_finite, select
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.places import (
    Places,
    crs_of_columns,
    given_places,
    own_places,
    own_points,
    reprojected,
    xarray_as_frame,
)
from spatcop.data.space.grid import Grid

# As shares of the data's extent and of a cell: wider than a datum's round trip, and than float32.
_SAME_PLACE = 1e-3
_SAME_NODE = 1e-2


def located(targets: Any, data: Observations) -> Places | None:
    """The targets in the data's CRS, or None if they are plain numbers in its coordinates."""
    is_table = isinstance(targets, pd.DataFrame)
    if is_table and data.coord_names and set(data.coord_names) <= set(targets.columns):
        columns = select(targets, data.coord_names, "targets")
        places = Places(columns, crs_of_columns(targets, data.coord_names))
        if places.crs is None:
            _require_agreement(columns, own_points(targets), data)
            return None
    elif (
        is_table
        and not data.coord_names
        and targets.shape[1] == data.coords.shape[1] > 1
        and all(dtype.kind in "fiu" for dtype in targets.dtypes)
    ):
        return None  # columns in the order of the fit's array
    elif found := own_places(targets, "targets") if is_table else given_places(targets, "targets"):
        places = found
        if data.crs is None:
            _require_nearby(places, data)
    else:
        return None
    return Places(pd.DataFrame(_in_crs_of(data, places)), data.crs or places.crs)


def _in_crs_of(data: Observations, places: Places) -> Floats:
    coords = require_finite(as_columns(places.coords, "targets"), "targets")
    return reprojected(coords, places.crs, data.crs)


def _require_agreement(columns: pd.DataFrame, own: Places | None, data: Observations) -> None:
    if own is None or own.crs is None or data.crs is None or own.coords.shape != columns.shape:
        return
    gaps = np.abs(as_columns(columns, "targets") - _in_crs_of(data, own))
    if (gaps > _SAME_PLACE * np.ptp(data.coords, axis=0).max()).any():
        raise InputError(
            f"targets has both a geometry and the columns {list(columns)}, and in the data's CRS "
            "they are different places: drop the one that is not meant"
        )


def _require_nearby(places: Places, data: Observations) -> None:
    """With no CRS to go by, another system shows itself by lying far from the data."""
    coords = as_columns(places.coords, "targets")
    if not len(coords) or coords.shape[1] != data.coords.shape[1]:
        return
    low, high = data.coords.min(axis=0), data.coords.max(axis=0)
    reach = (high - low).max()
    if not ((coords >= low - reach) & (coords <= high + reach)).all(axis=1).any():
        raise InputError(
            "the targets lie far from the data, which have no CRS to bring them into. "
            "Fit a GeoDataFrame with its CRS, or pass the targets as an array in the data's units."
        )


def from_xarray(
    targets: Any, X: Any, data: Observations, names: tuple[str, ...]
) -> tuple[Any, Any, str | None]:
    """Targets, covariates and CRS. Even axes in the data's CRS make a `Grid`, and others a table.

    Nodes at which a covariate is missing are masked, as are the gaps of a single layer.
    """
    if not isinstance(targets, Mapping) and (targets.ndim < 2 or not _is_layer(targets, names)):
        return targets, X, data.crs  # an array of coordinates
    table = xarray_as_frame(targets)
    axes = list(names) if set(names) <= set(table.columns) else table.attrs.get("coords")
    crs = table.attrs.get("crs") if axes == table.attrs.get("coords") else None
    if not axes or set(axes) != set(targets.dims) or (crs and data.crs and crs != data.crs):
        return table, X, data.crs
    if data.crs is None and axes != list(names):
        _require_nearby(Places(table[axes], crs), data)
    nodes = [np.sort(targets[axis].to_numpy()) for axis in axes]
    bounds, shape = [(each[0], each[-1]) for each in nodes], tuple(map(len, nodes))
    if len(axes) != len(names) or not all(map(_same_nodes, nodes, Grid(bounds, shape).axes)):
        return table, X, data.crs
    table = table.sort_values(axes).rename(columns=dict(zip(axes, names, strict=True)))
    needed = [name for name in data.design.variables if name in table.columns]
    layers = needed if isinstance(targets, Mapping) else [targets.name or "value"]
    kept = table[layers].notna().all(axis=1).to_numpy()
    grid = Grid(bounds, shape, mask=None if kept.all() else kept.reshape(shape))
    return grid, table[kept] if X is None and needed else X, data.crs or crs


def _is_layer(array: Any, names: tuple[str, ...]) -> bool:
    """Whether its axes are places, as against a list of targets and their coordinates."""
    along = [array[dim].dtype.kind in "fiu" and dim in array.coords for dim in array.dims]
    if not all(along):
        return False
    corner = array.isel(dict.fromkeys(array.dims, slice(1)))
    return set(names) == set(array.dims) or "coords" in xarray_as_frame(corner).attrs


def _same_nodes(given: Floats, axis: Floats) -> bool:
    step = np.ptp(axis) / max(len(axis) - 1, 1)
    return len(given) == len(axis) and bool((np.abs(given - axis) <= _SAME_NODE * step).all())


def layers_at_nodes(layers: Any, grid: Grid, names: tuple[str, ...]) -> Any:
    """Covariates in xarray are matched to a grid by their axes, in whichever order and sense."""
    labelled = [name for name in names if name in layers.coords]
    layers = layers.sortby(labelled) if labelled else layers
    for name, axis in zip(names, grid.axes, strict=True):
        nodes = layers[name].to_numpy()
        if len(nodes) != len(axis) or (name in labelled and not _same_nodes(nodes, axis)):
            raise InputError(
                f"X is not on the nodes of the grid along {name!r}: interpolate it to grid.axes, "
                "or pass it as the targets"
            )
    if not isinstance(layers, Mapping):
        return grid._gather(layers.transpose(*names).to_numpy())
    table = xarray_as_frame(layers).sort_values(list(names))
    return table if grid.mask is None else table[grid.mask.ravel()]
