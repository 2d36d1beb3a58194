"""Layers as NetCDF and GeoTIFF."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from spatcop.core.errors import InputError, warn
from spatcop.core.extras import import_extra
from spatcop.core.version import __version__
from spatcop.data.inputs.cf import MAPPING, georeferenced
from spatcop.io.write.layers import Layers, Raster


def write_netcdf(layers: Layers, path: Path) -> None:
    """By the CF conventions: on axes if the places form a grid, and otherwise along `target`."""
    import xarray

    names = _netcdf_names(layers)
    variables: dict[str, Any]
    if (raster := layers.raster) is None:
        axes = [("target", layers.places[name].to_numpy(float)) for name in layers.coord_names]
        variables = {name: ("target", values) for name, values in layers.values.items()}
    else:
        axes = list(zip(names, raster.axes, strict=True))
        variables = {
            name: (names[::-1], raster.filled(values)) for name, values in layers.values.items()
        }
    source = {"Conventions": "CF-1.8", "source": f"spatcop {__version__}"}
    dataset = xarray.Dataset(variables, dict(zip(names, axes, strict=True)), source)
    try:
        georeferenced(dataset, names, layers.crs).to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:  # how netCDF4 reports a full disk
        raise OSError(f"the NetCDF file could not be written: {error}") from None


def write_geotiff(layers: Layers, path: Path) -> None:
    """A named band for each layer, north up, with each place at the centre of its cell."""
    raster, rasterio = require_geotiff(layers), import_extra("rasterio", "geo", "A GeoTIFF")
    if layers.crs is None:
        warn("the GeoTIFF has no CRS, so a GIS cannot place it. Name one with --crs.")
    x, y = raster.axes
    east, north = (np.ptp(axis) / (len(axis) - 1) for axis in raster.axes)
    profile = {
        "driver": "GTiff",
        "width": len(x),
        "height": len(y),
        "count": len(layers.values),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": layers.crs,
        "transform": rasterio.Affine(east, 0, x[0] - east / 2, 0, -north, y[-1] + north / 2),
        "compress": "deflate",
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    # GDAL only logs a failed write, so the bytes reach the disk through Python.
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as image:
            for band, (name, values) in enumerate(layers.values.items(), start=1):
                image.write(raster.filled(values)[::-1], band)
                image.set_band_description(band, name)
        path.write_bytes(memory.getbuffer())


def require_geotiff(layers: Layers) -> Raster:
    import_extra("rasterio", "geo", "A GeoTIFF")
    raster = layers.raster
    if raster is None or len(raster.axes) != 2 or min(raster.shape) < 2:
        raise InputError(
            "a GeoTIFF needs targets on a regular grid in two dimensions, and these are not. "
            "Write .csv, .gpkg, .parquet or .nc, or predict on a grid."
        )
    return raster


def _netcdf_names(layers: Layers) -> list[str]:
    """NetCDF allows few characters in a name."""
    names = [re.sub(r"\W", "_", layers.column_name(name)) for name in layers.coord_names]
    taken = {"", "target", MAPPING, *layers.values}
    return names if len(set(names) - taken) == len(names) else list("xyz"[: len(names)])
