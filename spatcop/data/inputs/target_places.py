"""Targets that know where they are, brought into the coordinates of a fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.cf import Georeference, described, xarray_as_frame
from spatcop.data.inputs.cf_values import decoded
from spatcop.data.inputs.columns import as_columns, require_finite, select
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.places import Places, crs_of_columns, given_places, own_places, own_points
from spatcop.data.inputs.rasters import warn_of_undeclared
from spatcop.data.space.crs import is_geographic, reprojected
from spatcop.data.space.grid import Grid
from spatcop.data.space.lattice import leeway
from spatcop.data.space.lengths import (
    conversion,
    is_same_but_for_unit,
    unit_of,
    with_unit,
)
from spatcop.data.space.longitudes import could_be_degrees, wrapped_like

# As a share of the data's extent: wider than a datum's round trip.
_SAME_PLACE = 1e-3
# What read_table, rioxarray and GDAL call a band that has no name.
_NAMELESS = ("value", "band_data", "Band1", "__xarray_dataarray_variable__")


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
    if is_geographic(places.crs) and could_be_degrees(data.coords):
        coords = _turned_to(data.coords, coords)
    if not _are_near(coords, data.coords, 1).any():
        raise InputError(
            "the targets lie far from the data, which have no CRS to bring them into. "
            "Fit a GeoDataFrame with its CRS, or pass the targets as an array in the data's units."
        )


def _are_near(coords: Floats, sites: Floats, extents: float) -> Mask:
    """Whether each is within so many times the sites' extent of their bounding box."""
    low, high = np.transpose([(column.min(), column.max()) for column in sites.T])
    reach = extents * (high - low).max()
    return np.asarray(((coords >= low - reach) & (coords <= high + reach)).all(axis=1))


def _turned_to(sites: Floats, coords: Floats) -> Floats:
    """With longitudes numbered as the sites' are. What cannot be one stays, to be refused."""
    x = coords[:, 0]
    turned = np.where(np.abs(x) <= 360, wrapped_like(x, sites[:, 0]), x)
    turned = np.where(np.abs(turned) <= 360, turned, x)
    return coords if np.array_equal(turned, x) else np.column_stack([turned, coords[:, 1:]])


def longitudes_of(data: Observations, crs: str | None) -> Floats | None:
    """The sites that lie furthest west and east, if the targets' CRS or a name shows degrees."""
    is_named = crs is None and data.axis_names[0].lower() in ("lon", "long", "lng", "longitude")
    if not (is_named or crs) or not could_be_degrees(data.coords):
        return None
    if crs and not is_geographic(crs):
        return None
    return data.coords[[data.coords[:, 0].argmin(), data.coords[:, 0].argmax()]]


def in_longitudes(ends: Floats | None, coords: Floats) -> Floats:
    """A trend, or a distance on the plane, needs -95 to be 265 where the data say so."""
    return coords if ends is None else _turned_to(ends, coords)


def _are_far(coords: Floats, sites: Floats) -> bool:
    """Whether all lie beyond the sites by more than twice their extent, in any longitudes."""
    if not len(coords) or _are_near(coords[:: 1 + len(coords) // 64], sites, 2).any():
        return False
    if _are_near(coords, sites, 2).any() or not np.ptp(sites, axis=0).any():
        return False
    could_turn = could_be_degrees(sites) and could_be_degrees(coords)
    return not (could_turn and _are_near(_turned_to(sites, coords), sites, 2).any())


def warn_if_far(coords: Floats, sites: Floats, in_table: bool) -> None:
    """Bare numbers may be far on purpose, to see the mean alone: they need a likely cause too."""
    if not (in_table or len(coords) > 2) or not _are_far(coords, sites):
        return
    if _are_near(coords[:, ::-1], sites, 0.1).any():
        cause = "Are their coordinates swapped?"
    elif could_be_degrees(coords) and np.abs(sites).min(axis=0).max() > 360:
        cause = "They look like degrees, and the data do not: give them their CRS, or convert them."
    elif in_table:
        cause = "Are they in another CRS or unit?"
    else:
        return

    def extent(points: Floats) -> str:
        return " by ".join(f"{axis.min():.7g} to {axis.max():.7g}" for axis in points.T)

    warn(
        f"every target is far from the data, so the sites say next to nothing of them. The targets "
        f"lie at {extent(coords)}, and the data at {extent(sites)}. {cause}"
    )


def from_xarray(
    targets: Any, X: Any, data: Observations, names: tuple[str, ...]
) -> tuple[Any, Any, str | None]:
    """Targets, covariates and CRS. Even axes in the data's CRS make a `Grid`, and others a table.

    Cells at which a covariate is missing are left out, as are the gaps of a single layer.
    """
    if not isinstance(targets, Mapping) and (targets.ndim < 2 or not _is_layer(targets, names)):
        return targets, X, data.crs  # an array of coordinates
    dataset, reference = described(targets)
    table, places = xarray_as_frame(targets), {*names, *(reference.axes or ())}
    dims = {dim for dim, size in dataset.sizes.items() if size > 1 or dim in places}
    layers = [name for name in dataset.data_vars if name not in places]
    if X is None and len(layers) == 1 and len(dims) > 1:
        renamed = lone_layer(layers[0], data.design.variables, [*table.columns, *names])
        table, layers = table.rename(columns=renamed), [renamed.get(layers[0], layers[0])]
    needed = [name for name in data.design.variables if name in table.columns]
    kept = table[needed if isinstance(targets, Mapping) else layers].notna().all(axis=1)
    if len(dims) > 1 and not kept.any():
        raise InputError(f"the raster of targets has no cell with a value of {needed or layers}")
    for name in needed:
        warn_of_undeclared(table[name].to_numpy(), name)

    axes = list(names) if set(names) <= set(table.columns) else reference.axes
    crs = None
    if axes and reference.axes and set(reference.axes) <= set(axes):
        table, crs = in_unit_of(data.crs, data.unit, table)
    crs = crs if axes == reference.axes else None
    if not axes or set(axes) != dims or (crs and data.crs and crs != data.crs):
        return table[kept] if X is None and len(dims) > 1 else table, X, data.crs
    if data.crs is None and axes != list(names):
        _require_nearby(Places(table[axes], crs), data)
    nodes = [np.unique(table[axis]) for axis in axes]
    shape = tuple(dataset.sizes[axis] for axis in axes)
    bounds = [(each[0], each[-1]) for each in nodes]
    if len(axes) != len(names) or not all(map(_same_nodes, nodes, Grid(bounds, shape).axes)):
        return table[kept] if X is None and len(dims) > 1 else table, X, data.crs
    table = table.sort_values(axes).rename(columns=dict(zip(axes, names, strict=True)))
    mask = kept[table.index].to_numpy()
    grid = Grid(bounds, shape, mask=None if mask.all() else mask.reshape(shape))
    return grid, table[mask] if X is None and needed else X, data.crs or crs


def lone_layer(layer: Any, covariates: Iterable[Any], present: list[Any]) -> dict[Any, Any]:
    """The renaming by which a raster's only layer serves the only covariate that it lacks."""
    lacking = [name for name in covariates if name not in present]
    if len(lacking) != 1 or layer in covariates:
        return {}
    if layer not in _NAMELESS:
        warn(f"the raster's only layer, {layer!r}, is taken as the covariate {lacking[0]!r}")
    return {layer: lacking[0]}


def in_unit_of(
    crs: str | None, unit: float | None, table: pd.DataFrame
) -> tuple[pd.DataFrame, str | None]:
    """A located table and its CRS, with its axes rescaled where only their unit is another."""
    own_crs, axes = table.attrs.get("crs"), table.attrs["coords"]
    own_unit = table.attrs.get("unit")
    if own_crs == crs and own_unit == unit:
        return table, own_crs
    ratio = conversion(own_crs, own_unit, crs, unit)
    if ratio == 1 or (own_crs and crs and not is_same_but_for_unit(own_crs, crs)):
        return table, own_crs
    wanted = unit_of(crs) or unit
    own_crs = own_crs and (crs or with_unit(own_crs, wanted))
    table = table.assign(**{axis: table[axis].astype(float) * ratio for axis in axes})
    table.attrs = Georeference(axes, own_crs, None if own_crs else wanted).attrs
    return table, own_crs


def _is_layer(array: Any, names: tuple[str, ...]) -> bool:
    """Whether its axes are places, as against a list of targets and their coordinates."""
    dims = [dim for dim in array.dims if array.sizes[dim] > 1 or array.ndim == 2]
    along = all(array[dim].dtype.kind in "fiu" and dim in array.coords for dim in dims)
    if along and set(names) == set(dims):
        return True
    axes = described(array)[1].axes
    return axes is not None and (along or array[axes[0]].ndim == 2)


def _same_nodes(given: Floats, axis: Floats) -> bool:
    step = np.ptp(axis) / max(len(axis) - 1, 1)
    return len(given) == len(axis) and bool((np.abs(given - axis) <= leeway(given, step)).all())


def layers_at_nodes(layers: Any, grid: Grid, names: tuple[str, ...]) -> Any:
    """Covariates in xarray are matched to a grid by their axes, in whichever order and sense."""
    labelled = [name for name in names if name in layers.coords]
    if not isinstance(layers, Mapping):
        layers = layers.copy(data=decoded(layers.variable, layers.name).data)
    layers = layers.sortby(labelled) if labelled else layers
    for name, axis in zip(names, grid.axes, strict=True):
        nodes = layers[name].to_numpy()
        if len(nodes) != len(axis) or (name in labelled and not _same_nodes(nodes, axis)):
            raise InputError(
                f"X is not on the nodes of the grid along {name!r}: interpolate it to grid.axes, "
                "pass it as the targets, or have it looked up with X=Rasters(...)"
            )
    if not isinstance(layers, Mapping):
        return grid._gather(layers.transpose(*names).to_numpy())
    table = xarray_as_frame(layers).sort_values(list(names))
    return table if grid.mask is None else table[grid.mask.ravel()]
