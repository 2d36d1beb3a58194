"""Keeping an output off the files that were never meant to be replaced."""

import os
import zipfile
from pathlib import Path

from spatcop.core.errors import InputError
from spatcop.io.write.atomic import writable_path

_SHAPEFILE = {".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx"}
_DATA_AND_PICTURES = {
    *_SHAPEFILE,
    *(".csv", ".tsv", ".txt", ".xyz", ".xls", ".xlsx", ".xlsm", ".ods", ".parquet"),
    *(".gpkg", ".geojson", ".kml", ".kmz", ".rda", ".rdata", ".rds"),
    *(".tif", ".tiff", ".asc", ".nc", ".png", ".jpg", ".svg", ".pdf"),
}


def require_apart(output: Path, source: Path) -> None:
    """Refuse an output that is the input, or a part of it."""
    target, origin = writable_path(output), Path(os.path.realpath(source))
    if not target.exists():
        return
    if target.samefile(source):
        raise InputError(f"--output would overwrite the input {str(source)!r}")
    is_companion = {target.suffix.lower(), origin.suffix.lower()} <= _SHAPEFILE and (
        target.with_suffix("") == origin.with_suffix("")
    )
    if is_companion or (origin in target.parents and target.suffix.lower() == ".parquet"):
        raise InputError(
            f"--output would overwrite {str(output)!r}, which is part of the input {str(source)!r}"
        )


def path_for_fit(path: str | os.PathLike[str]) -> Path:
    """Only a saved fit is replaced by a saved fit."""
    target = _not_named_as_data(path, "a fit", ".spatcop", ".html", ".htm")
    is_taken = target.exists() and target.stat().st_size and target.suffix.lower() != ".spatcop"
    if is_taken and not holds_fit(target):
        raise InputError(
            f"Cannot write a fit to {str(path)!r}: that file exists, and is not a saved fit. "
            "It is unchanged: give a name that ends in .spatcop."
        )
    return target


def path_for_report(path: str | os.PathLike[str]) -> Path:
    return _not_named_as_data(path, "a report", ".html", ".spatcop", ".dat", ".json", ".zip", ".gz")


def _not_named_as_data(path: str | os.PathLike[str], what: str, usual: str, *others: str) -> Path:
    target = writable_path(path)
    if (suffix := target.suffix.lower()) in _DATA_AND_PICTURES or suffix in others:
        raise InputError(
            f"Cannot write {what} to {str(path)!r}: it is not a {suffix} file. "
            f"Give a name that ends in {usual}."
        )
    return target


def holds_fit(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as zipped:
            return "fit.json" in zipped.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False
