"""Text: finding the delimiter, and splitting lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.slips import axis_named
from spatcop.io.read.comments import (
    clear_rules,
    clear_survey_marks,
    is_comment,
    take_opening_comments,
    uncommented,
)
from spatcop.io.read.fixed_width import fixed_width_rows
from spatcop.io.read.gslib import gslib_rows
from spatcop.io.read.layout import SAMPLE_ROWS, Row, as_table, starts_with_data, usual_length
from spatcop.io.read.lines import read_lines
from spatcop.io.read.numbers import Cell, is_measurement, is_number, is_word

_DELIMITERS = "\t;|, "  # in a tie, the one that is less likely to be part of a value
_LONE_SIGNS = frozenset(["<", ">", "<=", ">=", "\u2264", "\u2265"])
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)  # a first line for Excel
_MARKUP = re.compile(r'((```|//).*\n)?\s*(<[?!]|<html|\{\s*"|\[\s*\{)', re.IGNORECASE)


def read_text(
    path: Path,
    delimiter: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if delimiter is not None and not re.fullmatch(r'[^"\r\n]', str(delimiter)):
        raise InputError(f'delimiter must be one character, such as ";"; got {delimiter!r}')
    lines = read_lines(path, encoding)
    if _MARKUP.match("".join(lines[:10])):
        raise InputError("it holds HTML, XML or JSON, and not a table. Save it as CSV.")
    if not header_row and (rows := gslib_rows(lines)):
        rows = rows[1:] if header_row == 0 else rows
        header_row = rows[0].number if header_row is None else 0
        return as_table(rows, header_row=header_row, **options)
    if lines and (declared := _DECLARED.match(lines[0])):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    if header_row and header_row <= len(lines):
        lines[:header_row] = ["\n"] * (header_row - 1) + [uncommented(lines[header_row - 1])]
    clear_rules(lines)
    if is_xyz := path.suffix.lower() == ".xyz":
        clear_survey_marks(lines)
        options["na_values"] = (*options.get("na_values", ()), "*")
    comments = {} if header_row else take_opening_comments(lines)
    delimiter = delimiter or _find_delimiter(lines)
    _clear_comments(lines, delimiter)
    rows = list(_rows(lines, delimiter))
    if header_row is None and (comments or is_xyz) and starts_with_data(rows):
        if header_row := _restore_names(lines, comments, delimiter, usual_length(rows), is_xyz):
            rows = list(_rows(lines, delimiter))
        elif is_xyz:
            header_row = 0
        elif not any(map(is_word, rows[0].cells)):
            header_row = 0
            warn("no column names were found, so the columns are column_1, column_2 and so on")
    if lines and not lines[-1].endswith("\n"):
        _require_whole_ending(rows, len(lines))
    if delimiter == " " and (joined := _with_signs_joined(rows)):
        rows = joined
    elif delimiter == " " and _may_be_aligned(rows, lines, header_row):
        rows = fixed_width_rows(lines, header_row) or rows
    table = as_table(
        rows,
        header_row=header_row,
        point_is_usual=delimiter != ";",  # where semicolons part cells, a point may part thousands
        may_end_early={" ": "never", "\t": "always"}.get(delimiter, "sometimes"),
        starts_quoted=lambda number: lines[number - 1].lstrip().startswith('"'),
        **options,
    )
    if is_xyz and header_row == 0:
        table = table.rename(columns={"column_1": "x", "column_2": "y", "column_3": "z"})
    return table.set_axis(_as_in_a_spreadsheet(table.index, rows))


def _find_delimiter(lines: list[str]) -> str:
    """Of those that split most lines, the one that leaves the most text in whole numbers."""
    sample = list(islice((line for line in lines if line.strip()), SAMPLE_ROWS))
    scores, even = {}, []
    for delimiter in _DELIMITERS:
        try:
            rows = list(_split(sample, delimiter))
        except csv.Error:
            continue
        later = rows[len(rows) // 2 :]  # past any title
        if 2 * sum(len(row) > 1 for row in later) >= len(later):
            cells = (cell.strip() for row in later for cell in row[:SAMPLE_ROWS])
            # Split at its spaces, "1, 2" would give a number with a decimal comma.
            scores[delimiter] = sum(len(c) for c in cells if is_number(c) and c[-1] != ",")
            if len(set(map(len, rows))) == 1 and all(map(is_word, rows[0][:SAMPLE_ROWS])):
                even.append(delimiter)
    if even and " " not in even:  # the spaces are within values, as in 50 59 29.6
        scores.pop(" ", None)
    return max(scores, key=scores.__getitem__, default=",")


def _clear_comments(lines: list[str], delimiter: str) -> None:
    """A line such as "#12,5.1,7.3" is as wide as a row, and stays: its name may start with #."""
    marked = [k for k, line in enumerate(lines) if line[0] in "#%/! " and is_comment(line)]
    if not marked:
        return
    plain = list(islice((line for line in lines if not is_comment(line)), SAMPLE_ROWS))
    width = usual_length(list(_rows(plain, delimiter)))
    first = next(k for k, line in enumerate(lines) if line.strip())
    silenced = []
    for k in marked:
        cells = _cells(lines[k], delimiter)
        is_named = delimiter != " " or len(cells[0].lstrip("#/%!")) > 0
        is_row = len(cells) == width and is_named and (k == first or any(map(is_number, cells)))
        if not is_row:
            silenced += [k + 1] * (sum(map(is_number, cells)) > 1)
            lines[k] = "\n"
    if silenced:
        more = f" and {len(silenced) - 1} more" if len(silenced) > 1 else ""
        warn(f"left out as comments, though they hold numbers: line {silenced[0]}{more}")


def _restore_names(
    lines: list[str], comments: dict[int, str], delimiter: str, width: int, is_xyz: bool
) -> int | None:
    """Put back the last comment if it names each column, as NumPy's does, and give its number."""
    number = max((k for k, text in comments.items() if re.search(r"[^\W_]", text)), default=0)
    if not number:
        return None
    for parting in (",", delimiter, " "):
        names = _cells(text := comments[number], parting)
        is_prose = names[0].endswith(":") or "=" in names
        has_axis = any(axis_named(name) or name.lower().startswith("x") for name in names)
        if len(names) == width and not is_prose and (has_axis or not is_xyz):
            lines[number - 1] = text if parting == delimiter else _joined(names, delimiter)
            return number
    return None


def _joined(names: list[str], delimiter: str) -> str:
    return delimiter.join('"' + name.replace('"', '""') + '"' for name in names) + "\n"


def _require_whole_ending(rows: list[Row], last_line: int) -> None:
    """A last line with no ending may be short only in a way that another is too."""
    if len(rows) > 2 and rows[-1].number == last_line and any(map(is_measurement, rows[-1].cells)):
        count, earlier = len(rows[-1].cells), (row for row in rows[:-1] if len(row.cells) > 1)
        if (
            all(count < len(row.cells) for row in earlier)
            and len(rows[-2].cells) > count
            and not _is_note(rows[-1])
        ):
            raise InputError(
                f"{rows[-1]} has only {count} cells, and no line ending. Is the file cut short? "
                "A missing value needs an empty cell or NA."
            )


def _is_note(row: Row) -> bool:
    return str(row.filled[0]).lower().startswith(("total", "sum", "mean", "average", "source"))


def _with_signs_joined(rows: list[Row]) -> list[Row] | None:
    """Where spaces part the cells, "< 0.5" is one of them if the signs have no heading."""
    first = next((k for k, row in enumerate(rows) if not _LONE_SIGNS.isdisjoint(row.cells)), 0)
    if not first:
        return None
    joined = rows[:first]
    for row in rows[first:]:
        cells: list[Cell] = []
        for cell in row.cells:
            is_limit = cells and cells[-1] in _LONE_SIGNS and is_number(cell)
            cells.append(f"{cells.pop()}{cell}" if is_limit else cell)
        joined.append(Row(row.number, tuple(cells)))
    names = [row for row in rows[:first] if all(map(is_word, row.cells))][-1:]
    is_even = len({len(row.cells) for row in (*names, *joined[first:])}) == 1
    return joined if names and is_even else None


def _may_be_aligned(rows: list[Row], lines: list[str], header_row: int | None) -> bool:
    """Whether splitting at spaces leaves rows uneven, or puts numbers under other names."""
    if any(re.search(r'(^|\s)"', lines[row.number - 1]) for row in rows[:SAMPLE_ROWS]):
        return False
    if len({len(row.cells) for row in rows}) > 1:
        return True
    aligned = fixed_width_rows(lines[: rows[:SAMPLE_ROWS][-1].number], header_row) if rows else None
    if not aligned or len(aligned) < 2 or len(aligned[0].cells) != len(aligned[1].cells):
        return False
    by_order = list(zip(rows[0].cells, rows[1].cells, strict=True))
    by_place = zip(aligned[0].cells, aligned[1].cells, strict=True)
    return any(is_number(cell) and (name, cell) not in by_order for name, cell in by_place)


def _as_in_a_spreadsheet(numbers: pd.Index, rows: list[Row]) -> pd.Index:
    """There, a row counts once however many lines its cells have."""
    if not rows or rows[-1].number - rows[0].number < len(rows):
        return numbers
    breaks = [sum(str(cell).count("\n") for cell in row.cells) for row in rows]
    earlier = pd.Series(breaks, [row.number for row in rows]).cumsum().shift(fill_value=0)
    return numbers - earlier[numbers].to_numpy()


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_split([line], delimiter))] or [""]
    except csv.Error:
        return [line]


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
        if reader.line_num == number and len(lines[number - 1]) > csv.field_size_limit():
            raise InputError(
                f"a cell on line {number} is longer than the limit of "
                f"{csv.field_size_limit():,} characters"
            ) from None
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
