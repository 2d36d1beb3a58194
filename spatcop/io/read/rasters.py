"""Rasters and NetCDF files as tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.cf import described, xarray_as_frame
from spatcop.data.inputs.raster_layers import Band, band_names, open_netcdf, open_raster
from spatcop.io.names import find_column

_BYTES_PER_VALUE = 32


def read_raster(path: Path) -> pd.DataFrame:
    """The centre and the bands of each cell that has a value."""
    with open_raster(path) as raster:
        _require_room(raster.width * raster.height * (raster.count + 2), "Crop or coarsen it.")
        kinds = zip(raster.indexes, band_names(raster), raster.colorinterp, strict=True)
        bands = {
            name: Band(raster, index)
            for index, name, kind in kinds
            if kind.name != "alpha" or raster.count == 1  # which only masks the others
        }
        cells = np.array([band.read(*(slice(0, n) for n in band.shape)) for band in bands.values()])
    rows, columns = np.nonzero(~np.isnan(cells).all(axis=0))
    first = next(iter(bands.values()))
    values = np.column_stack([*first.points(rows + 0.5, columns + 0.5), *cells[:, rows, columns]])
    table = pd.DataFrame(values, columns=["x", "y", *bands])
    table.attrs = {"coords": ["x", "y"]} | ({"crs": first.crs} if first.crs else {})
    return table


def read_netcdf(path: Path, layer: str | None = None) -> pd.DataFrame:
    """A row for each cell or station that has a value, with the variables that share its axes."""
    with open_netcdf(path) as stored:
        plain, reference = described(stored)
        variables = {name: each for name, each in plain.data_vars.items() if each.ndim}
        measured = {n: each for n, each in variables.items() if n not in (reference.axes or ())}
        variables = measured or variables
        if not variables:
            raise InputError("it has no variables with dimensions")
        largest = max(variables.values(), key=lambda each: (each.size, each.ndim))
        main = largest if layer is None else variables[find_column(variables, layer, "variable")]
        apart = [name for name, each in variables.items() if set(each.dims) - set(main.dims)]
        if apart and layer is None:
            raise InputError(
                f"the variables {main.name!r} and {apart[0]!r} lie on different axes: "
                f"choose one of {list(variables)} as layer"
            )
        chosen = stored.drop_dims(set(plain.dims) - set(main.dims))
        _require_room(main.size * len(chosen.variables), "Select a part of it with xarray.")
        table = xarray_as_frame(chosen)
        layers = [name for name, each in variables.items() if set(each.dims) == set(main.dims)]
    table = table.dropna(how="all", subset=layers).reset_index(drop=True)
    if "coords" in table.attrs and table.duplicated(table.attrs["coords"]).any() and main.ndim > 1:
        warn(
            f"each place has several rows, since {main.name!r} has the dimensions "
            f"{dict(main.sizes)}. Select one time or level before fitting."
        )
    return table


def _require_room(values: float, way_out: str) -> None:
    require_memory(_BYTES_PER_VALUE * values, "Holding this table", way_out)
