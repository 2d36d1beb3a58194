"""Files that carry their own types and reference system: Parquet and vectors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from spatcop.core.errors import InputError, ignoring, warn
from spatcop.core.extras import import_extra
from spatcop.core.memory import require_memory
from spatcop.data.space.crs import crs_text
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
    with (
        _refusing("vector", RuntimeError),
        ignoring(".*(non conformant file extension|is not a database)"),
    ):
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
    if info["driver"] == "GeoJSON" and (count := _count_geometries(path)) > len(table):
        warn(
            f"only {len(table)} of the file's {count} geometries were read: each must belong to "
            'an object whose "type" is exactly "Feature"'
        )
    read_numbers_in_text(table)
    return _with_xy(table) if layers[name] else table


def _count_geometries(path: Path) -> int:
    """GDAL passes over a malformed feature without a word."""
    return len(re.findall(rb'"geometry"\s*:\s*(?:\{|null)', path.read_bytes()))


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
