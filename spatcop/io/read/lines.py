"""The lines of a text file, within the limits on their size."""

import io
from pathlib import Path

from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.io.read.encoding import decode

LONGEST_LINE = 1_000_000  # bytes
_MEMORY_PER_BYTE = 30


def require_room_for_text(size: int) -> None:
    require_memory(
        _MEMORY_PER_BYTE * size,
        f"Reading {size / 1e6:,.0f} MB of text",
        "Convert it to Parquet, whose path fit() takes as data= and reads in pieces.",
    )


def read_lines(path: Path, encoding: str | None) -> list[str]:
    """Each ends in a line feed, except a last line that has no ending in the file."""
    return io.StringIO(decode(_bytes_of(path), encoding), newline=None).readlines()


def _bytes_of(path: Path) -> bytes:
    """A chunk is no longer than a line may be, so only a line that spans chunks can be too long."""
    chunks: list[bytes] = []
    unfinished = 0
    with path.open("rb") as file:
        while chunk := file.read(LONGEST_LINE):
            plain = chunk.replace(b"\r", b"\n")
            if unfinished + len(plain.partition(b"\n")[0]) > LONGEST_LINE:
                number = 1 + sum(each.count(b"\n") for each in chunks)
                raise InputError(
                    f"line {number} is longer than the limit of {LONGEST_LINE:,} bytes. "
                    "A table has a line for each row: is this another kind of file?"
                )
            last = len(plain.rpartition(b"\n")[2])
            unfinished = last + (unfinished if last == len(chunk) else 0)
            chunks.append(chunk)
            if len(chunks) > 1:
                require_room_for_text(max(path.stat().st_size, len(chunks) * LONGEST_LINE))
    return b"".join(chunks)
