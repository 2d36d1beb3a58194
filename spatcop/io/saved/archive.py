"""The container of a saved fit: a zip file of one JSON record and some .npy arrays."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Hashable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.version import __version__
from spatcop.io.write.atomic import replacing

FORMAT = "spatcop fit"
VERSION = 2
_RECORD = "fit.json"
_DTYPES = {"f": "<f8", "i": "<i8"}
# What zipfile raises on damaged bytes.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)

Record: TypeAlias = dict[str, Any]


class Archive(NamedTuple):
    record: Record
    arrays: Mapping[str, Any]

    def array(self, name: str, shape: tuple[int | None, ...], kind: str = "f") -> Any:
        """The array, if it has this shape; None stands for any length."""
        if name not in self.arrays:
            raise ValueError(f"{name}.npy is absent")
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind != kind:
            raise ValueError(f"{name}.npy has the wrong shape or type")
        return array


def entry(record: Any, name: str, kind: Any, of: Any = object) -> Any:
    """A field of a record, if it is of this kind and its items are `of` that one."""
    if not isinstance(record, dict) or name not in record:
        raise ValueError(f"the field {name!r} is absent")
    value = record[name]
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if not isinstance(value, kind) or not all(isinstance(item, of) for item in items):
        raise ValueError(f"the field {name!r} has the wrong type")
    return value


def labels_in(record: Record, name: str) -> tuple[Hashable, ...]:
    """The labels of a table's columns, where a list is a label of several levels."""
    labels = entry(record, name, list, of=str | int | float | list)
    return tuple(tuple(label) if isinstance(label, list) else label for label in labels)


def as_json(record: Record) -> str:
    return json.dumps(record, indent=1, allow_nan=False, default=_plain)


def write_archive(archive: Archive, path: str | os.PathLike[str]) -> None:
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    text = as_json(header | archive.record)
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as zipped:
        # A ZipInfo carries no date, so the same fit gives the same bytes.
        zipped.writestr(zipfile.ZipInfo(_RECORD), text)
        for name, array in archive.arrays.items():
            with zipped.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                stored = np.ascontiguousarray(array, _DTYPES[array.dtype.kind])
                np.lib.format.write_array(member, stored, version=(1, 0), allow_pickle=False)


def read_archive(path: Path) -> Archive:
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}.") from None
    if not start.startswith(b"PK"):
        kind = "a pickle" if start.startswith(b"\x80") else "another kind of file"
        _refuse_foreign(path, f"it is {kind if start else 'empty'}")
    try:
        with zipfile.ZipFile(path) as zipped:
            if _RECORD not in zipped.namelist():
                _refuse_foreign(path, f"it is a zip file without {_RECORD}")
            size = sum(member.file_size for member in zipped.infolist())
            require_memory(2.0 * size, f"Loading {str(path)!r}", "Use a larger machine.")
            record = json.loads(zipped.read(_RECORD), parse_constant=_refuse_constant)
            _require_known_version(record, path)
            members = [name for name in zipped.namelist() if name.endswith(".npy")]
            return Archive(record, {name[:-4]: _read_array(zipped, name) for name in members})
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        cut = isinstance(error, zipfile.BadZipFile) and "not a zip" in str(error)
        raise damaged(path, "it ends too early" if cut else error) from None


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{str(path)!r} is damaged: {str(cause).rstrip('.')}. Copy it again, or fit and save again."
    )


def _require_known_version(record: Any, path: Path) -> None:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        _refuse_foreign(path, f"its {_RECORD} belongs to another program")
    version = entry(record, "version", int)
    if version > VERSION:
        raise InputError(
            f"{str(path)!r} is newer than this spatcop ({__version__}): it has format version "
            f"{version}, and only versions up to {VERSION} are known. Upgrade spatcop."
        )
    if version < 1:
        raise ValueError(f"there is no version {version}")


def _read_array(zipped: zipfile.ZipFile, name: str) -> Any:
    # Read whole, so that the checksum is tested before the header is believed.
    zipped_size = zipped.getinfo(name).file_size
    with zipped.open(name) as member:
        while member.read(2**24):
            pass
    with zipped.open(name) as member:
        np.lib.format.read_magic(member)
        try:
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        except (SyntaxError, TokenError, TypeError):  # NumPy parses the header as Python
            raise ValueError(f"{name} has a header that cannot be read") from None
        if dtype.str not in _DTYPES.values() or 8 * math.prod(shape) != zipped_size - member.tell():
            raise ValueError(f"{name} is not a whole array of 64-bit numbers")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _refuse_foreign(path: Path, cause: str) -> NoReturn:
    raise InputError(
        f"{str(path)!r} is not a saved fit: {cause}. Give a file that was written by "
        "spatcop.save, or by `spatcop fit --output`."
    )


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it holds {name} in place of a number")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        return value.tolist()
    raise InputError(
        f"The fit cannot be saved, since it holds {value!r}: column names and classes must be "
        "text or numbers. Convert them with astype(str), and fit again."
    )
