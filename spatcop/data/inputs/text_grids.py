"""Rasters in text, such as ESRI ASCII grids."""

import re
from pathlib import Path

from spatcop.core.errors import InputError

# How each kind starts, and GDAL's driver for it.
_DRIVERS = {
    rb"\s*(ncols|nrows|[xy]ll(corner|center)|cellsize)[ \t]+[-+.\d]": "AAIGrid",
    rb"\s*north:\s*[-+.\d]": "GRASSASCIIGrid",
    rb"DSAA\s*\d": "GSAG",
}
_HEADER = re.compile(rb"(\s*(?!nan|null)[a-z_]+[ \t]+\S+)*", re.IGNORECASE)
_GAP = re.compile(rb"-?nan|null", re.IGNORECASE)
_IN_NUMBERS = b"0123456789+-.,eE \t\r\n\x1a"
_CHUNK_BYTES = 1 << 22


def driver_for(start: bytes) -> str | None:
    """From a file's first bytes. None if it is no such raster."""
    return next((d for word, d in _DRIVERS.items() if re.match(word, start, re.IGNORECASE)), None)


def require_cells(path: Path, count: int) -> None:
    """In an ESRI grid GDAL reads a word as 0, and shifts the rows if they are longer than told."""
    found = 0
    with path.open("rb") as file:
        header = _HEADER.match(file.read(4096))
        file.seek(header.end() if header else 0)
        while chunk := file.read(_CHUNK_BYTES) + file.readline():
            if chunk.translate(None, _IN_NUMBERS):
                words = (w for w in chunk.split() if w.translate(None, _IN_NUMBERS))
                if word := next((w for w in words if not _GAP.fullmatch(w)), None):
                    raise InputError(f"its cell {word[:20].decode('latin-1')!r} is not a number")
            found += len(chunk.replace(b"\x1a", b"").split())
    if found != count:
        raise InputError(f"it has {found:,} values, where its header promises {count:,}")
