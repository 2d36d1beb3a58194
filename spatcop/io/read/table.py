"""Reading a table from a file, whose kind is told by its first bytes."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from spatcop.core.arrays import as_count
from spatcop.core.errors import InputError
from spatcop.io.read.spatial import read_geotiff, read_netcdf, read_parquet, read_vector
from spatcop.io.read.text import read_text, require_room_for_text
from spatcop.io.read.workbook import read_workbook

_CELL_OPTIONS = ("decimal", "header_row", "na_values")
_READERS: dict[str, tuple[Callable[..., pd.DataFrame], tuple[str, ...]]] = {
    "text": (read_text, ("delimiter", "encoding", *_CELL_OPTIONS)),
    "workbook": (read_workbook, ("sheet", *_CELL_OPTIONS)),
    "Parquet": (read_parquet, ()),
    "vector": (read_vector, ("layer",)),
    "GeoTIFF": (read_geotiff, ()),
    "NetCDF": (read_netcdf, ("layer",)),
}
_SIGNATURES = {
    "gzip": (b"\x1f\x8b",),
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "Parquet": (b"PAR1\x15",),
    "vector": (b"SQLite format 3\0",),
    "GeoTIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NetCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
}
_SUFFIXES = {".shp": "vector", ".geojson": "vector", ".parquet": "Parquet"}
_CHUNK_BYTES = 1 << 24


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
    """A table from CSV or other delimited text, Excel, Parquet, GeoPackage, GeoTIFF or NetCDF.

    The file may be gzipped. Its layout is found from its content; where that leaves a doubt, a
    message names the option that settles it:

    - `delimiter`: one character, with " " for any run of spaces.
    - `decimal`: "." or ",".
    - `encoding`: such as "cp1252".
    - `header_row`: the line of the column names, counted from 1; 0 if there is none.
    - `na_values`: markers of a missing value, such as -9999, beside an empty cell and NA.
    - `sheet`: of a workbook. `layer`: of a GeoPackage, or a variable of a NetCDF file.

    A cell such as "<0.5" is not missing: its column stays text, and fitting it names the cell.

    A vector file gives a GeoDataFrame, and a raster a row for each cell that has a value. Their
    coordinate columns are named in `attrs["coords"]`, and their reference system is
    `attrs["crs"]`, so that `fit` needs no `coords`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ","; got {decimal!r}')
    options = {
        "delimiter": delimiter,
        "decimal": decimal,
        "encoding": encoding,
        "header_row": None if header_row is None else as_count(header_row, "header_row", least=0),
        "na_values": None if na_values is None else _as_markers(na_values),
        "sheet": sheet,
        "layer": layer,
    }
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return _read(Path(path).expanduser(), given)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise type(error)(f"cannot read {path}: {error}") from None


def _as_markers(values: Any) -> tuple[str, ...]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(str(value).strip() for value in (values if several else [values]))


def _read(path: Path, options: dict[str, Any]) -> pd.DataFrame:
    kind = _kind_of(path)
    if kind == "gzip":
        with tempfile.TemporaryDirectory() as folder:
            return _read(_unzipped(path, Path(folder)), options)
    reader, allowed = _READERS[kind]
    if unused := [name for name in options if name not in allowed]:
        raise InputError(f"it is a {kind} file, to which {unused[0]} does not apply")
    table = reader(path, **options)
    if table.empty:
        raise InputError("it has no rows of data")
    names = [name.strip() if isinstance(name, str) else name for name in table.columns]
    if len(set(names)) == len(names):
        table.columns = names
    return table


def _kind_of(path: Path) -> str:
    if path.is_dir():
        if not any(path.rglob("*.parquet")):
            raise InputError("it is a folder, and holds no Parquet files")
        return "Parquet"
    if path.exists() and not path.is_file():  # a pipe can be read only once
        return "text"
    with path.open("rb") as file:
        start = file.read(16)
    signed = (kind for kind, signatures in _SIGNATURES.items() if start.startswith(signatures))
    return next(signed, _SUFFIXES.get(path.suffix.lower(), "text"))


def _unzipped(path: Path, folder: Path) -> Path:
    target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
    try:
        with gzip.open(path) as packed, target.open("wb") as plain:
            while chunk := packed.read(_CHUNK_BYTES):
                plain.write(chunk)
                require_room_for_text(plain.tell())  # before the disk fills
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"its compression is damaged or cut short ({error})") from None
    return target
