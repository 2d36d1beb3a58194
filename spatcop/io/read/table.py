"""Reading a table from a file, whose kind is told by its first bytes."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from spatcop.core.arrays import as_count
from spatcop.core.errors import InputError
from spatcop.data.inputs.raster_layers import NETCDF_SIGNATURES, text_grid_driver
from spatcop.io.read.packed import DECOMPRESSORS, decompressed, is_archive, unpacked
from spatcop.io.read.r_data import read_r_data
from spatcop.io.read.rasters import read_netcdf, read_raster
from spatcop.io.read.spatial import read_parquet, read_vector
from spatcop.io.read.text import read_text
from spatcop.io.read.typed import mark_missing, read_limits_in_text, warn_of_all_codes
from spatcop.io.read.workbook import read_workbook

_CELL_OPTIONS = ("decimal", "header_row", "na_values")
_READERS: dict[str, tuple[Callable[..., pd.DataFrame], tuple[str, ...]]] = {
    "text": (read_text, ("delimiter", "encoding", *_CELL_OPTIONS)),
    "workbook": (read_workbook, ("sheet", *_CELL_OPTIONS)),
    "Parquet": (read_parquet, ()),
    "R data": (read_r_data, ("layer",)),
    "vector": (read_vector, ("layer",)),
    "raster": (read_raster, ()),
    "NetCDF": (read_netcdf, ("layer",)),
}
_SIGNATURES = {
    "compressed": tuple(DECOMPRESSORS),
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "Parquet": (b"PAR1\x15",),
    "R data": (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"),
    "vector": (b"SQLite format 3\0", b"fgb\x03"),
    "raster": (b"EHFA_HEADER_TAG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NetCDF": NETCDF_SIGNATURES,
}
_SUFFIXES = {".parquet": "Parquet"} | dict.fromkeys([".shp", ".dbf", ".geojson", ".kml"], "vector")
_GEOJSON_OR_KML = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\{.*("features"\s*:|"type"\s*:\s*"Feature)|(<.*)?<kml\b)', re.DOTALL
)
_START_BYTES = 4096
_MOST_WRAPPINGS = 3


def read_table(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    na_values: Iterable[str | float] | str | float | None = None,
    sheet: str | None = None,
    layer: str | None = None,
) -> pd.DataFrame:
    """A table from text, a workbook, Parquet, R data, a vector file or a raster.

    Text may be delimited, in aligned columns, or in the formats of GSLIB, USGS RDB and XYZ. Any
    file may be compressed or zipped. Its layout is found from its content; where that leaves a
    doubt, a message names the option that settles it:

    - `delimiter`: one character, with " " for any run of spaces.
    - `decimal`: "." or ",".
    - `encoding`: such as "cp1252".
    - `header_row`: the line of the column names, counted from 1; 0 if there is none.
    - `na_values`: markers of a missing value, such as -9999, beside an empty cell and NA.
    - `sheet`: of a workbook.
    - `layer`: of a vector file; or a NetCDF variable, an R object, or a file in a zip archive.

    A cell such as "< 0,5" is a limit, and neither missing nor a number. Its column stays text, with
    the cell spelled "<0.5", which `fit` takes as a censored value.

    A vector file gives a GeoDataFrame, and a raster a row for each cell that has a value. Their
    coordinate columns are named in `attrs["coords"]`, and their reference system is
    `attrs["crs"]`, so that `fit` needs no `coords`.
    """
    options = {
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "header_row": header_row,
        "na_values": na_values,
        "sheet": sheet,
        "layer": layer,
    }
    return read_numbered(path, options).reset_index(drop=True)


def read_numbered(path: str | os.PathLike[str], options: dict[str, Any]) -> pd.DataFrame:
    """The index of text or a workbook holds the rows' numbers there; any other counts from 0."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}")
    given = {name: value for name, value in options.items() if value is not None}
    if given.get("decimal") not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ","; got {given["decimal"]!r}')
    if "header_row" in given:
        given["header_row"] = as_count(given["header_row"], "header_row", least=0)
    if "na_values" in given:
        given["na_values"] = _as_markers(given["na_values"])
    try:
        return _read(Path(path).expanduser(), given)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise type(error)(f"cannot read {path}: {error}") from None


def _as_markers(values: Any) -> tuple[str, ...]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(str(value).strip() for value in (values if several else [values]))


def _read(path: Path, options: dict[str, Any], wrappings: int = 0) -> pd.DataFrame:
    kind = _kind_of(path)
    if kind in ("compressed", "archive"):
        if wrappings == _MOST_WRAPPINGS:
            raise InputError("it is compressed many times over. Unpack it.")
        with tempfile.TemporaryDirectory() as folder:
            if kind == "compressed":
                return _read(decompressed(path, Path(folder)), options, wrappings + 1)
            inner, layer = unpacked(path, Path(folder), options.pop("layer", None))
            return _read(inner, options | ({"layer": layer} if layer else {}), wrappings + 1)
    reader, allowed = _READERS[kind]
    markers = () if "na_values" in allowed else options.pop("na_values", ())
    if kind == "raster" and options.get("header_row") == 0:  # true of a grid in text
        del options["header_row"]
    if unused := [name for name in options if name not in allowed]:
        raise InputError(f"the option {unused[0]} does not apply to {kind} files")
    table = reader(path, **options)
    names = [name.strip() if isinstance(name, str) else name for name in table.columns]
    if len(set(names)) == len(names):
        table.columns = names
    if kind in ("Parquet", "R data"):
        read_limits_in_text(table)
    if markers:
        mark_missing(table, markers)
        if kind in ("raster", "NetCDF"):  # a row for each cell that has a value
            layers = table.columns.difference(table.attrs.get("coords", []))
            table = table.dropna(how="all", subset=layers).reset_index(drop=True)
    if table.empty:
        raise InputError("it has no rows of data")
    warn_of_all_codes(table)
    return table


def _kind_of(path: Path) -> str:
    if path.is_dir():
        if not any(path.rglob("*.parquet")):
            raise InputError("it is a folder, and holds no Parquet files")
        return "Parquet"
    if path.exists() and not path.is_file():  # a pipe can be read only once
        return "text"
    if text_grid_driver(path):
        return "raster"
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    signed = (kind for kind, signatures in _SIGNATURES.items() if start.startswith(signatures))
    kind = next(signed, _SUFFIXES.get(path.suffix.lower(), "text"))
    if kind == "workbook" and is_archive(path):
        return "archive"
    return "vector" if kind == "text" and _GEOJSON_OR_KML.match(start) else kind
