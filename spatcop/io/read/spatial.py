"""Files that carry their own types and reference system: Parquet, vectors and rasters."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.extras import import_extra
from spatcop.data.inputs.places import crs_text, xarray_as_frame
from spatcop.io.names import find_column, folded
from spatcop.io.read.typed import read_numbers_in_text

_BYTES_PER_VALUE = 32
_BYTES_PER_FEATURE = 300
_KML_DISPLAY = ["tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon"]


def read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import ArrowException, dataset

    with _refusing("Parquet", ArrowException):
        stored = dataset.dataset(path, format="parquet", partitioning="hive")
        _require_room(
            stored.count_rows() * len(stored.schema),
            "Pass the path to fit() as data=, with client=, which reads it in pieces.",
        )
        if b"geo" in (stored.schema.metadata or {}):
            return _with_xy(import_extra("geopandas", "geo", "GeoParquet").read_parquet(path))
        table = pd.read_parquet(path)
    named = [name for name in table.index.names if name and not str(name).startswith("__")]
    kept = [name for name in named if name not in table.columns]
    return (table.reset_index(kept) if kept else table).reset_index(drop=True)


def read_vector(path: Path, layer: str | None = None) -> pd.DataFrame:
    geopandas = import_extra("geopandas", "geo", "Reading a vector file")
    pyogrio = import_extra("pyogrio", "geo", "Reading a vector file")
    source = path.read_bytes() if "!" in str(path) else path  # which GDAL takes for an archive
    with _refusing("vector", RuntimeError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(non conformant file extension|is not a database)")
        layers = dict(pyogrio.list_layers(source))
        spatial = [name for name, geometry in layers.items() if geometry] or list(layers)
        if layer is None and len(spatial) != 1:
            raise InputError(f"it has the layers {spatial}: choose one as layer")
        name = spatial[0] if layer is None else find_column(layers, layer, "layer")
        info = pyogrio.read_info(source, layer=name)
        per_feature = len(info["fields"]) + _BYTES_PER_FEATURE / _BYTES_PER_VALUE
        _require_room(info["features"] * per_feature, "Convert it to Parquet, with x and y.")
        table = geopandas.read_file(source, layer=name)
    if info["driver"] in ("KML", "LIBKML"):  # GDAL adds every field that a placemark could have
        unused = [label for label, column in table.items() if column.isna().all()]
        table = table.drop(columns=[*_KML_DISPLAY, *set(unused) - {"geometry"}], errors="ignore")
    read_numbers_in_text(table)
    return _with_xy(table) if layers[name] else table


def _with_xy(table: Any) -> pd.DataFrame:
    """Points also get plain columns x and y, unless those names are taken."""
    if table.crs is not None:
        table.attrs["crs"] = crs_text(table.crs)
    points = table.geometry
    if not (points.geom_type.dropna() == "Point").all():
        return table
    taken = {folded(name): name for name in table.columns}
    axes = {"x": points.x, "y": points.y}
    if not taken.keys() & axes.keys():
        table["x"], table["y"] = axes.values()
        table.attrs["coords"] = list(axes)
    elif all(axis in taken and (table[taken[axis]] == axes[axis]).all() for axis in axes):
        table.attrs["coords"] = [taken[axis] for axis in axes]
    return table


def read_geotiff(path: Path) -> pd.DataFrame:
    """The centre and the bands of each cell that has a value."""
    rasterio = import_extra("rasterio", "geo", "Reading a GeoTIFF")
    unplaced = rasterio.errors.NotGeoreferencedWarning
    with (
        _refusing("GeoTIFF", rasterio.errors.RasterioError),
        warnings.catch_warnings(action="ignore", category=unplaced),
        rasterio.open(path, driver="GTiff") as raster,
    ):
        if raster.transform.is_identity:
            raise InputError("it does not say where its cells are: it is a plain TIFF, or damaged")
        _require_room(raster.width * raster.height * (raster.count + 2), "Crop or coarsen it.")
        bands = raster.read(masked=True).astype(float).filled(np.nan)
        rows, columns = np.nonzero(~np.isnan(bands).all(axis=0))
        values = bands[:, rows, columns].T * raster.scales + raster.offsets
        centres = np.reshape(raster.transform, (3, 3))[:2] @ [
            columns + 0.5,
            rows + 0.5,
            0 * rows + 1,
        ]
        numbered = [f"band_{k}" for k in raster.indexes] if raster.count > 1 else ["value"]
        names = [given or name for given, name in zip(raster.descriptions, numbered, strict=True)]
        table = pd.DataFrame(np.column_stack([*centres, values]), columns=["x", "y", *names])
        table.attrs = {"coords": ["x", "y"]} | ({"crs": crs_text(raster.crs)} if raster.crs else {})
    return table


def read_netcdf(path: Path, layer: str | None = None) -> pd.DataFrame:
    """A row for each cell or station that has a value, with the variables that share its axes."""
    with _refusing("NetCDF", OSError, RuntimeError, IndexError), _open_netcdf(path) as stored:
        variables = {name: each for name, each in stored.data_vars.items() if each.ndim}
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
        chosen = stored.drop_dims(set(stored.dims) - set(main.dims))
        _require_room(main.size * len(chosen.variables), "Select a part of it with xarray.")
        table = xarray_as_frame(chosen)
        layers = [name for name, each in chosen.data_vars.items() if each.dims == main.dims]
    table = table.dropna(how="all", subset=layers).reset_index(drop=True)
    if "coords" in table.attrs and table.duplicated(table.attrs["coords"]).any() and main.ndim > 1:
        warn(
            f"each place has several rows, since {main.name!r} has the dimensions "
            f"{dict(main.sizes)}. Select one time or level before fitting."
        )
    return table


def _open_netcdf(path: Path) -> Any:
    import xarray

    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return xarray.open_dataset(path, engine="netcdf4", decode_coords="all")
    # The netCDF library pads a classic file that is cut short with zeros, where SciPy refuses it.
    require_memory(3 * path.stat().st_size, "Opening this file", "Select a part of it with xarray.")
    return xarray.open_dataset(io.BytesIO(path.read_bytes()), engine="scipy", decode_coords="all")


def _require_room(values: float, way_out: str) -> None:
    require_memory(_BYTES_PER_VALUE * values, "Holding this table", way_out)


@contextmanager
def _refusing(kind: str, *errors: type[Exception]) -> Iterator[None]:
    faults: tuple[type[Exception], ...] = (*errors, ValueError)
    try:
        yield
    except InputError:
        raise
    except faults as error:
        raise InputError(f"it is damaged, or is not a {kind} file ({error})") from None
