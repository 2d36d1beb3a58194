"""Finding the table among rows of cells: its header, and what stands above and below it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.io.read.numbers import (
    Cell,
    as_label,
    as_number,
    as_values,
    is_measurement,
    is_number,
    is_word,
)

SAMPLE_ROWS = 200

_UNIT = re.compile(
    r"[(\[].*[)\]]|\w{1,4}/\w{1,3}|[°%-].?|[kcm]?m|ft|[mk]?g|pp[mb]|deg\w*|met(er|re)s?|units?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|totaal|mean|average|median|min|max|sd|count):?",
    re.IGNORECASE,
)
_RDB_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)  # a width and a type, below each name
_ALSO_NAMES = ("min", "max", "sd", "count")  # alone, more likely a site or a state


class Row(NamedTuple):
    """A row that is not empty, with its number in the file, from 1."""

    number: int
    cells: tuple[Cell, ...]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    def at(self, columns: Sequence[int]) -> list[Cell]:
        return [self.cells[k] for k in columns if k < len(self.cells)]

    def __str__(self) -> str:
        shown = ", ".join(map(as_label, self.filled))
        return f"line {self.number} ({shown[:50]}{'...' if len(shown) > 50 else ''})"


def as_table(
    rows: list[Row],
    *,
    header_row: int | None = None,
    decimal: str | None = None,
    na_values: Sequence[str] = (),
    point_is_usual: bool = True,
    may_end_early: str = "never",
    starts_quoted: Callable[[int], bool] = lambda number: False,
) -> pd.DataFrame:
    """The index holds the number of each row in the file.

    Rows `may_end_early` "never", "sometimes" or "always". If all do where commas part the cells,
    it is more likely that a name holds a comma.
    """
    rows = [row for row in rows if not _is_rdb_format(row)]
    if not rows:
        raise InputError("it is empty")
    if header_row == 0:
        header, body = Row(0, ("",) * usual_length(rows)), rows
    else:
        position = _find_header(rows) if header_row is None else _position(rows, header_row)
        header, body = rows[position], rows[position + 1 :]
    if not header.number or any(map(is_word, header.cells)):  # files that were joined repeat it
        body = [row for row in body if row.cells != header.cells]
    body = _without_footer(_without_units(body), header)
    if not body:
        raise InputError(f"it has no rows of data below {header}")
    if _lacks_name_for_row_names(header, body, starts_quoted):
        header = Row(header.number, ("", *header.cells))
    if may_end_early != "never":
        body = _filled_out(header, body, may_end_early == "always")
    named = _named_columns(header, body)
    names, columns = [name for name, _ in named], [cells for _, cells in named]
    values = as_values(names, columns, decimal, na_values, point_is_usual)
    table = pd.DataFrame(dict(enumerate(values)), index=range(len(body))).set_axis(names, axis=1)
    return table.set_axis([row.number for row in body])


def usual_length(rows: list[Row]) -> int:
    lengths = Counter(len(row.cells) for row in rows[:SAMPLE_ROWS])
    return max(lengths, key=lambda length: (lengths[length], length), default=0)


def starts_with_data(rows: list[Row]) -> bool:
    """Whether the first row has numbers where the later ones have them."""
    cells = rows[0].at(_shape_of(rows)[1]) if rows else []
    numbers = sum(map(is_measurement, cells))
    return numbers > 0 and 2 * numbers >= len(cells) and numbers >= sum(map(is_word, cells))


def _is_rdb_format(row: Row) -> bool:
    first = row.cells[0]
    if not isinstance(first, str) or not first.endswith(tuple("sdnSDN")) or len(row.cells) < 2:
        return False
    cells = list(map(str, row.cells))
    is_angle = all(cell[-1:] in "NS" for cell in cells) and len(cells) < 3
    return first[0].isdigit() and all(map(_RDB_FORMAT.fullmatch, cells)) and not is_angle


def _position(rows: list[Row], number: int) -> int:
    for position, row in enumerate(rows):
        if row.number == number:
            return position
    raise InputError(f"header_row={number} is empty, or past the end; lines count from 1")


def _shape_of(rows: list[Row]) -> tuple[int, list[int]]:
    """How many columns are in use and which hold numbers, judged well past any title."""
    sample = rows[:SAMPLE_ROWS]
    later = (row.cells for row in sample[len(sample) // 2 :])
    columns = list(zip_longest(*later, fillvalue=""))
    numeric = [
        k
        for k, cells in enumerate(columns)
        if sum(map(is_measurement, cells)) >= max(1, sum(map(is_word, cells)))
    ]
    return sum(any(cell != "" for cell in cells) for cells in columns), numeric


def _find_header(rows: list[Row]) -> int:
    """Of the rows above the first plain rows of data, the one with the most words."""
    width, numeric = _shape_of(rows)
    sample = rows[:SAMPLE_ROWS]
    full = [k for k, row in enumerate(sample) if 2 * len(row.filled) > width]
    if not numeric:
        return max(range(len(sample)), key=lambda k: len(sample[k].filled))
    worded = {k for k in full if any(map(is_word, sample[k].at(numeric)))}
    plain_pairs = (k for k, after in pairwise(full) if not {k, after} & worded)
    data_start = next(plain_pairs, len(sample))
    scores = {}
    for k in sorted(k for k in worded if k < data_start):
        words = list(filter(is_word, sample[k].cells))
        scores[k] = (len(words), len(set(words)))
    if not scores:
        raise InputError(
            f"no column names were found above {rows[min(full, default=0)]}. Give their line as "
            "header_row, or header_row=0 to call the columns column_1, column_2 and so on."
        )
    best, *tied = (k for k, score in scores.items() if score == max(scores.values()))
    if any(map(is_measurement, rows[best].at(numeric))):  # it may be data, under a row of years
        rivals = [k for k in full if k < best and len(rows[k].filled) >= len(rows[best].filled)]
    else:
        others = (k for k in tied if rows[k].cells != rows[best].cells and not _are_units(rows[k]))
        rivals = [k for k in others if not any(map(is_measurement, rows[k].at(numeric)))]
    if rivals:
        first, second = sorted([best, rivals[0]])
        raise InputError(
            f"the column names may be on {rows[first]} or on {rows[second]}. "
            "Give the right line as header_row."
        )
    return best


def is_unit(cell: Cell) -> bool:
    return bool(_UNIT.fullmatch(as_label(cell)))


def _are_units(row: Row) -> bool:
    return 2 * sum(map(is_unit, row.filled)) >= len(row.filled)


def _without_units(body: list[Row]) -> list[Row]:
    if len(body) < 2:
        return body
    cells = body[0].at(_shape_of(body)[1])
    if any(map(is_word, cells)) and not any(map(is_measurement, body[0].cells)):
        warn(f"{body[0]} holds no numbers, and was left out as a row of units")
        return body[1:]
    return body


def _without_footer(body: list[Row], header: Row) -> list[Row]:
    end = len(body)
    while end > 1 and _is_footer(body, end - 1, header):
        end -= 1
    if end == len(body) - 1 and as_label(body[end].filled[0]).lower() in _ALSO_NAMES:
        return body
    if end < len(body):
        more = f" and {len(body) - end - 1} more" if len(body) - end > 1 else ""
        warn(f"left out as totals or notes below the table: {body[end]}{more}")
    return body[:end]


def _is_footer(body: list[Row], position: int, header: Row) -> bool:
    row = body[position]
    first, *others = row.filled
    if not is_word(first):
        return False
    if not others:
        return len(header.filled) > 2
    if not _SUMMARY.fullmatch(str(first)):
        return False
    column = [row.cells.index(first)]  # "Total" may be a class, as against "Dissolved"
    return all(earlier.at(column) != [first] for earlier in body[:position])


def _lacks_name_for_row_names(
    header: Row, body: list[Row], starts_quoted: Callable[[int], bool]
) -> bool:
    """R's write.table starts each row with its name, and gives that column no heading."""
    if any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    firsts = [row.cells[0] for row in body]
    if len(set(firsts)) < len(firsts) or all(row.cells[-1] == "" for row in body):
        return False
    counted = firsts == [str(k + 1) for k in range(len(body))]
    return counted or all(starts_quoted(row.number) for row in body)


def _filled_out(header: Row, body: list[Row], all_may_be_short: bool) -> list[Row]:
    """Some programs leave out the empty cells at the end of a row."""
    width = max((k + 1 for k, cell in enumerate(header.cells) if cell != ""), default=0)
    width = width or len(header.cells)
    short = [row for row in body if len(row.cells) < width]
    whole = [row for row in body if len(row.cells) >= width]
    is_sparse = width * len(body) > 20 * sum(len(row.cells) for row in body)
    if not short or is_sparse or any(len(row.cells) < 2 for row in short):
        return body
    if not whole and (not all_may_be_short or "" in header.cells[:width]):
        return body
    is_at_home = _likeness_to(whole[:: 1 + len(whole) // SAMPLE_ROWS], width)
    for row in short:
        last, count = row.cells[-1], len(row.cells)
        if not is_at_home(last, count - 1) and any(
            is_at_home(last, k) for k in range(count, width)
        ):
            raise InputError(
                f"{row} has {count} cells where {width} are expected, and its last looks like a "
                "later column's. A missing value needs an empty cell or NA."
            )
    more = f" and {len(short) - 1} more end" if len(short) > 1 else " ends"
    lacking = as_label(header.cells[width - 1]) or f"column_{width}"
    warn(
        f"{short[0]}{more} before the column {lacking!r}. The cells at the end were taken as "
        "missing: check that none was lost in the middle."
    )
    length = len(header.cells)
    return [Row(row.number, row.cells + ("",) * (length - len(row.cells))) for row in body]


def _likeness_to(rows: list[Row], width: int) -> Callable[[Cell, int], bool]:
    """A test of whether a cell is of the kind and the size that a column holds."""
    columns = [[row.cells[k] for row in rows] for k in range(width)]
    has_words = [any(map(is_word, cells)) for cells in columns]
    numbers = [[as_number(cell) for cell in cells if is_number(cell)] for cells in columns]
    ranges = [(min(values), max(values)) if values else None for values in numbers]

    def is_at_home(cell: Cell, column: int) -> bool:
        if not is_number(cell):
            return has_words[column] or not is_word(cell)
        if (ends := ranges[column]) is None:
            return False
        margin = 3 * (ends[1] - ends[0])
        return ends[0] - margin <= as_number(cell) <= ends[1] + margin

    return is_at_home


def _named_columns(header: Row, body: list[Row]) -> list[tuple[str, tuple[Cell, ...]]]:
    _require_even(header, body)
    named = []
    columns = zip(*(row.cells for row in body), strict=True)
    for k, (label, cells) in enumerate(zip_longest(header.cells, columns, fillvalue="")):
        name, cells = " ".join(as_label(label).splitlines()), tuple(cells)
        if not name and all(cell == "" for cell in cells):
            continue
        if not name and not k and header.number and len(set(cells)) == len(cells):
            if all(is_number(cell) and as_label(cell).isdecimal() for cell in cells):
                continue  # the row numbers of R or pandas
            name = "row_names"
        named.append((name or f"column_{k + 1}", cells))
    return named


def _require_even(header: Row, body: list[Row]) -> None:
    """A row of another length has lost or gained a cell, and the rest may have shifted."""
    named = max((k + 1 for k, cell in enumerate(header.cells) if cell != ""), default=0)
    lengths = Counter(len(row.cells) for row in body)
    usual = max(lengths, key=lambda length: (lengths[length], length == len(header.cells)))
    expected = usual if usual >= named else named
    for row in body:
        overflows = len(row.cells) > len(header.cells) and any(row.cells[len(header.cells) :])
        if overflows or len(row.cells) != expected:
            count = len(header.cells) if overflows else expected
            cause = (
                "A delimiter or a decimal comma inside a value needs quotation marks."
                if len(row.cells) > count
                else "Is the file cut short? A missing value needs an empty cell or NA."
            )
            raise InputError(
                f"{row} has {len(row.cells)} cells where {count} are expected. {cause} "
                "If the table was misjudged, give its delimiter or header_row."
            )
