"""Writing a file so that it is either whole or untouched."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spatcop.core.errors import InputError


def writable_path(path: str | os.PathLike[str]) -> Path:
    """The file that `path` leads to, if one may be written there."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}.")
    # Resolved, so that a link is written through and not replaced.
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise InputError(f"Cannot write {str(path)!r}: it is {kind}. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {str(path)!r}: its folder does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"Cannot write {str(path)!r}: permission is denied.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path beside `path`, with its suffix, that takes its place on success.

    After an error or Ctrl-C nothing is left, and an earlier file at `path` is as it was.
    """
    target = writable_path(path)
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{''.join(target.suffixes[-2:])}")
    try:
        yield temporary
        # On disk before the rename, or a power cut could leave an empty file under the name.
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF and GDAL raise the second on a full disk
        if not isinstance(error, OSError) and not re.search("NetCDF|HDF|[Ww]rit|disk", str(error)):
            raise
        cause = getattr(error, "strerror", None) or str(error).replace(temporary.name, target.name)
        failure = OSError(f"Cannot write {str(path)!r}: {cause.rstrip('.')}. Nothing was changed.")
        failure.errno = getattr(error, "errno", None)
        raise failure from error
    finally:
        temporary.unlink(missing_ok=True)
