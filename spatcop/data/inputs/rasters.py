"""Covariates that are looked up in rasters."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.data.inputs.cf import is_xarray
from spatcop.data.inputs.codes import missing_codes, spelled
from spatcop.data.inputs.columns import as_coords
from spatcop.data.inputs.places import given_places, own_places
from spatcop.data.inputs.raster_layers import Layer, open_layer, split_source
from spatcop.data.space.crs import crs_text, is_geographic, projected
from spatcop.data.space.grid import Grid
from spatcop.data.space.lengths import conversion
from spatcop.data.space.longitudes import wrapped_like

_WINDOW = 1024  # cells along a side of what is read at once


class Rasters:
    """Covariates that are looked up in rasters, wherever they are needed.

    Pass it as `X` to `fit`, and again to `krige`, `predict` or `sample`. A place gets the value of
    the cell that it lies in, so the rasters may differ in CRS, resolution and extent. Only the
    parts that hold a place are read. A node of a `Grid` where a raster has no value is masked.

    Parameters
    ----------
    layers : mapping
        A raster for each covariate's name: a file that GDAL reads, a NetCDF file, or an xarray
        object. "FILE:2" or "FILE:name" picks a band or a variable. A Dataset serves as the mapping.
    sites_crs : optional
        The CRS of places that have none of their own. Without it, they are taken to be in each
        raster's.

    Examples
    --------
    >>> import xarray
    >>> dem = xarray.DataArray([[1.0, 2.0], [3.0, 4.0]], {"y": [15, 5], "x": [5, 15]})
    >>> Rasters({"elev": dem}).at([[2, 3], [18, 11], [25, 0]])["elev"].tolist()
    [3.0, 2.0, nan]
    """

    def __init__(self, layers: Mapping[str, Any], *, sites_crs: Any = None) -> None:
        if not isinstance(layers, Mapping) or not len(layers):
            raise InputError('layers must give each raster a name, as in {"elev": "dem.tif"}')
        if is_xarray(layers):
            whole: Any = layers
            layers = {str(name): whole for name, each in whole.data_vars.items() if each.ndim > 1}
        self._layers = {name: _checked(name, source) for name, source in layers.items()}
        self._crs = None if sites_crs is None else crs_text(sites_crs)

    @property
    def names(self) -> list[str]:
        return list(self._layers)

    def __repr__(self) -> str:
        return f"Rasters({', '.join(self.names)})"

    def at(self, places: Any) -> pd.DataFrame:
        """A column for each raster and a row for each place, with NaN where there is no value.

        `places` is an array, a `Grid`, GeoPandas points, or a table that `read_table` located.
        """
        index = places.index if isinstance(places, pd.DataFrame | pd.Series) else None
        places = places.coords if isinstance(places, Grid) else places
        find = own_places if isinstance(places, pd.DataFrame) else given_places
        coords, crs = find(places, "places") or (places, None)
        table = self._at(as_coords(coords, "places"), crs)
        return table if index is None else table.set_axis(index)

    def _at(
        self,
        points: Floats,
        crs: str | None,
        unit: float | None = None,
        names: Iterable[Any] | None = None,
        may_miss: bool = False,
    ) -> pd.DataFrame:
        """Of the rasters in `names`. `may_miss` is for a part of the places, which all can."""
        if points.shape[1] < 2:
            raise InputError("a raster needs places with an x and a y; these have one coordinate")
        wanted = set(self._layers if names is None else names)
        columns = {}
        for name, source in self._layers.items():
            if name not in wanted:
                continue
            try:
                with open_layer(source, name) as layer:
                    columns[name] = _sampled(layer, points[:, :2], crs or self._crs, unit, may_miss)
            except InputError as error:
                origin = "" if is_xarray(source) else f", {source},"
                raise type(error)(
                    f"the raster for {name!r}{origin} cannot serve: {error}"
                ) from None
            warn_of_undeclared(columns[name], name)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(points)))


def as_rasters(X: Any) -> Rasters | None:
    """A dict of files or of xarray layers stands for `Rasters` of them."""
    if isinstance(X, dict) and X and all(map(_is_raster, X.values())):
        return Rasters(X)
    return X if isinstance(X, Rasters) else None


def with_rasters(table: pd.DataFrame, sampled: pd.DataFrame) -> pd.DataFrame:
    if replaced := [name for name in sampled if name in table.columns]:
        warn(f"the columns {replaced} are not used, since rasters of those names take their place")
    return table.assign(**{name: column.to_numpy() for name, column in sampled.items()})


def with_values(grid: Grid, sampled: pd.DataFrame) -> tuple[Grid, Mask]:
    """The grid without the nodes at which a raster has no value, and which rows those leave."""
    kept = sampled.notna().all(axis=1).to_numpy()
    if not kept.any():
        raise InputError(f"no node of the grid has a value in all of the rasters {list(sampled)}")
    return grid if kept.all() else grid._masked(grid._scatter(kept) == 1), kept


def require_values(sampled: pd.DataFrame, points: Floats, way_out: str, first_row: int = 0) -> None:
    """A place whose coordinates are missing is another's to report."""
    for name, column in sampled.items():
        if len(rows := np.flatnonzero(column.isna() & np.isfinite(points).all(axis=1))):
            raise InputError(
                f"the raster for {name!r} has no value at the places in "
                f"{name_rows(first_row + rows)}: they lie outside it, or in its gaps. {way_out}"
            )


def _is_raster(source: Any) -> bool:
    if is_xarray(source):
        return len(source.dims) > 1
    return isinstance(source, os.PathLike) or (isinstance(source, str) and "." in source)


def _checked(name: Any, source: Any) -> Any:
    """A path is made absolute, for workers that start in another folder."""
    if not isinstance(name, str) or not (
        is_xarray(source) or isinstance(source, str | os.PathLike)
    ):
        raise InputError(
            "layers must map names to files or xarray objects; got "
            f"{name!r}: {type(source).__name__}"
        )
    if is_xarray(source):
        return source
    path, choice = split_source(Path(source))
    return f"{path.absolute()}{'' if choice is None else f':{choice}'}"


def _sampled(
    layer: Layer, points: Floats, crs: str | None, unit: float | None, may_miss: bool
) -> Any:
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    x, y = _in_coordinates_of(layer, points[known], crs, unit).T
    with np.errstate(invalid="ignore"):
        positions, shape = layer.positions(x, y), np.array(layer.shape)[:, None]
    inside = ((positions >= -1e-9) & (positions <= shape + 1e-9)).all(axis=0)
    if len(known) and not inside.any() and not may_miss:
        raise InputError(_explain_miss(layer, points[known], crs))
    cells, places = np.clip(positions[:, inside].astype(int), 0, shape - 1), known[inside]
    values: Any = np.full(len(points), np.nan)
    windows = (cells[0] // _WINDOW) * layer.shape[1] + cells[1] // _WINDOW
    for members in pd.Series(windows).groupby(windows).indices.values():
        rows, columns = cells[:, members]
        top, left = rows.min(), columns.min()
        block = layer.read(slice(top, rows.max() + 1), slice(left, columns.max() + 1))
        values = values if block.dtype.kind in "fiub" else values.astype(object, copy=False)
        values[places[members]] = block[rows - top, columns - left]
    return np.where(np.isinf(values), np.nan, values) if values.dtype == float else values


def _in_coordinates_of(layer: Layer, points: Floats, crs: str | None, unit: float | None) -> Floats:
    if crs and layer.crs:
        points = projected(points, crs, layer.crs)
        points = np.where(np.isfinite(points), points, np.nan)
    else:
        points = points * conversion(crs, unit, layer.crs, layer.unit)
    (west, east), x = layer.bounds[0], points[:, 0]
    if is_geographic(layer.crs or crs):
        stays = ((west <= x) & (x <= east)) | (np.abs(x) > 360)
        x = np.where(stays, x, wrapped_like(x, layer.bounds[0]))
    return np.column_stack([x, points[:, 1]])


def _explain_miss(layer: Layer, points: Floats, crs: str | None) -> str:
    def extent(bounds: Floats, system: str | None) -> str:
        ranges = " by ".join(f"{low:.7g} to {high:.7g}" for low, high in bounds)
        return f"{ranges} in {system[:40] if system else 'no known CRS'}"

    theirs = np.transpose([points.min(axis=0), points.max(axis=0)])
    hint = "" if crs else " If their CRS is another, give it: sites_crs=, or --crs in a command."
    return (
        f"it covers {extent(layer.bounds, layer.crs)}, and every place lies outside it, at "
        f"{extent(theirs, crs)}.{hint}"
    )


def warn_of_undeclared(values: Any, name: Any) -> None:
    if values.dtype.kind in "fiu" and (codes := missing_codes(np.asarray(values, float))):
        warn(
            f"the raster for {name!r} holds {' and '.join(map(spelled, codes))}, far from its "
            "other values. Such a code is taken as a number: if it marks a gap, declare it as the "
            "raster's nodata value."
        )
