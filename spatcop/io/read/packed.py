"""Compressed files and zip archives."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spatcop.core.errors import InputError
from spatcop.io.names import find_column
from spatcop.io.read.lines import require_room_for_text

DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_CHUNK_BYTES = 1 << 24
_DAMAGE = (EOFError, OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
# What an archive is taken to be about: a .txt beside a shapefile is its documentation.
_BY_RANK = (
    {".shp", ".gpkg", ".geojson", ".kml", ".fgb"},
    {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".rda", ".rdata", ".rds", ".xyz"},
    {".tif", ".tiff", ".asc", ".nc"},
    {".txt", ".dat", ".json"},
)


def decompressed(path: Path, folder: Path) -> Path:
    with path.open("rb") as file:
        start = file.read(16)
    opener = next(opener for mark, opener in DECOMPRESSORS.items() if start.startswith(mark))
    target = folder / (path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name)
    with opener(path) as packed, target.open("wb") as plain:
        while chunk := _next_chunk(packed):
            plain.write(chunk)
            require_room_for_text(plain.tell())  # before the disk fills
    return target


def _next_chunk(packed: Any) -> bytes:
    try:
        return packed.read(_CHUNK_BYTES)
    except _DAMAGE as error:
        raise InputError(f"its compression is damaged or cut short ({error})") from None


def is_archive(path: Path) -> bool:
    """Whether a zip file holds files of its own, and is not a workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except (zipfile.BadZipFile, *_DAMAGE):
        return False


def unpacked(path: Path, folder: Path, layer: str | None) -> tuple[Path, str | None]:
    """The file that the archive is about, and `layer` unless it has served to choose that."""
    with zipfile.ZipFile(path) as archive:
        tables = _tables_among(archive.namelist())
        if len(tables) == 1 and (layer is None or Path(tables[0]).stem != layer):
            chosen = tables[0]
        elif layer is None:
            raise InputError(f"it holds the files {tables}: choose one as layer")
        else:
            named = [name for name in tables if layer in (Path(name).stem, Path(name).name)]
            chosen = named[0] if len(named) == 1 else find_column(tables, layer, "file")
            layer = None
        stem = chosen.rpartition(".")[0] + "."
        members = [each for each in archive.infolist() if each.filename.startswith(stem)]
        require_room_for_text(sum(member.file_size for member in members))
        try:
            paths = {member.filename: archive.extract(member, folder) for member in members}
        except (zipfile.BadZipFile, *_DAMAGE) as error:
            raise InputError(f"it is damaged, or locked by a password ({error})") from None
    return Path(paths[chosen]), layer


def _tables_among(names: list[str]) -> list[str]:
    if "fit.json" in names:
        raise InputError("it is a saved fit, and not a table")
    visible = [name for name in names if not Path(name).name.startswith(".")]  # as macOS adds
    for suffixes in _BY_RANK:
        if tables := [name for name in visible if Path(name).suffix.lower() in suffixes]:
            return tables
    raise InputError("it is a zip archive with no table, shapefile or raster in it")
