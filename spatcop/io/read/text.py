"""Delimited text: finding the delimiter, and splitting lines into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.io.read.encoding import decode
from spatcop.io.read.layout import SAMPLE_ROWS, Row, as_table
from spatcop.io.read.numbers import is_number

_DELIMITERS = "\t;|, "  # in a tie, the one that is less likely to be part of a value
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)  # a first line for Excel
_MEMORY_PER_BYTE = 30


def require_room_for_text(size: int) -> None:
    require_memory(
        _MEMORY_PER_BYTE * size,
        f"Reading {size / 1e6:,.0f} MB of text",
        "Convert it to Parquet, whose path fit() takes as data= and reads in pieces.",
    )


def read_text(
    path: Path, delimiter: str | None = None, encoding: str | None = None, **options: Any
) -> pd.DataFrame:
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if delimiter is not None and not re.fullmatch(r'[^"\r\n]', str(delimiter)):
        raise InputError(f'delimiter must be one character, such as ";"; got {delimiter!r}')
    require_room_for_text(path.stat().st_size)
    text = decode(path.read_bytes(), encoding)
    if re.match(r'\s*(<[?!]|<html|\{\s*"|\[\s*\{)', text, re.IGNORECASE):
        raise InputError("it holds HTML, XML or JSON, and not a table. Save it as CSV.")
    if declared := _DECLARED.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    lines = io.StringIO(text, newline=None).readlines()
    _clear_preamble(lines, options.get("header_row"))
    delimiter = delimiter or _find_delimiter(lines)
    # Where semicolons part the cells, a point may well part the thousands.
    return as_table(
        list(_rows(lines, delimiter)),
        point_is_usual=delimiter != ";",
        starts_quoted=lambda number: lines[number - 1].lstrip().startswith('"'),
        **options,
    )


def _clear_preamble(lines: list[str], header_row: int | None) -> None:
    """Empty the lines known to lie above the header, so that they cannot mislead."""
    comments = sum(1 for _ in takewhile(lambda line: re.match(r"#(\s|#|$)", line), lines))
    first = (header_row or comments) - 1  # the last comment may hold the names, as NumPy's does
    if 0 <= first < len(lines):
        lines[:first] = ["\n"] * first
        lines[first] = lines[first].removeprefix("# ")


def _find_delimiter(lines: list[str]) -> str:
    """Of those that split most lines, the one that leaves the most text in whole numbers."""
    sample = list(islice(filter(str.strip, lines), SAMPLE_ROWS))
    scores = {}
    for delimiter in _DELIMITERS:
        try:
            rows = list(_split(sample, delimiter))
        except csv.Error:
            continue
        later = rows[len(rows) // 2 :]  # past any title
        if 2 * sum(len(row) > 1 for row in later) >= len(later):
            cells = (cell.strip() for row in later for cell in row)
            scores[delimiter] = sum(len(cell) for cell in cells if is_number(cell))
    return max(scores, key=scores.__getitem__, default=",")


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader, number = _split(lines, delimiter), 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, delimiter):
                raise csv.Error
            if any(stripped := tuple(map(str.strip, cells))):
                yield Row(number, stripped)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'a quotation mark (") on line {number} is not closed, so the lines after it run '
            "together. Close or remove it."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like a whole row."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(
        len(parts := line.split(delimiter)) >= max(len(cells) - 1, 2)
        and any(is_number(part.strip()) for part in parts)
        for line in later_lines
    )
