"""From columns of cells to numbers and text, whichever way the numbers are written."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence, Set
from contextlib import suppress
from itertools import compress, islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.codes import is_coded
from spatcop.data.inputs.slips import axis_named
from spatcop.io.names import folded
from spatcop.io.read.angles import degrees
from spatcop.io.read.limits import is_non_detect, split_sign

Cell: TypeAlias = str | float  # only a workbook has numbers of its own

# Among words, "Na" or "null" may be meant; among numbers they cannot be.
_MISSING_TEXT = frozenset(["", "NA", "#N/A", "<NA>"])
_MISSING_NUMBER = _MISSING_TEXT | {"na", "N/A", "n/a", "NaN", "nan", "NAN", "NULL", "null", "None"}
_TRUTHS = {"TRUE": True, "True": True, "true": True, "FALSE": False, "False": False, "false": False}
_SAMPLE_CELLS = 200
_LONGEST_NUMBER = 400  # 1e308, written out

# Typographic and full-width signs, and the spaces and apostrophes that part thousands.
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c\xa0\u202f\u2009\u2019'", "---.,     ")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?"
        rf"|(?!0)\d{{1,3}}(?:(?:[{other}]\d{{3}})+|(?: \d{{3}})+)(?:[{mark}]\d*)?)",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_BARE = {mark: re.compile(rf"[0-9eE+\-{mark}]*") for mark in ".,"}
_RANGE = re.compile(r"[\d.,]+ ?(-|\u2013|to) ?<?[\d.,]+")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_marks_that_fit(cell))


def is_measurement(cell: Cell) -> bool:
    """A number, a limit such as "<0.5", or an angle."""
    if not isinstance(cell, str):
        return True
    return is_number(split_sign(cell)[1]) or not math.isnan(degrees(cell))


def as_number(cell: Cell) -> float:
    """With the decimal mark that fits, and the point if both do."""
    return _value(cell, _marks_that_fit(cell)[:1] or ".") if isinstance(cell, str) else cell


def is_word(cell: Cell) -> bool:
    return cell not in _MISSING_NUMBER and not is_measurement(cell)


def as_values(
    names: Sequence[str],
    columns: Sequence[Sequence[Cell]],
    decimal: str | None,
    na_values: Sequence[str],
    point_is_usual: bool,
) -> list[Any]:
    """Each column as numbers if all its cells are numbers or missing, and otherwise as text."""
    markers = _MISSING_NUMBER | set(na_values)
    columns = [in_degrees(*column, markers) for column in zip(names, columns, strict=True)]
    numeric = [_is_mostly_numbers(cells, markers) for cells in columns]
    shown = [
        decimal or _mark_shown(cells) if holds_numbers else None
        for cells, holds_numbers in zip(columns, numeric, strict=True)
    ]
    in_file = {mark for mark in shown if mark}
    values = []
    for name, cells, holds_numbers, mark in zip(names, columns, numeric, shown, strict=True):
        if not holds_numbers:
            _report_spellings(name, cells)
            values.append(_as_text(cells, _MISSING_TEXT | set(na_values)))
            continue
        mark = mark or _mark_from_file(name, cells, in_file, point_is_usual)
        if decimal is None:
            _report_thousands(name, cells, mark)
        values.append(_as_numbers(cells, mark, markers))
    return values


def in_degrees(name: str, cells: Sequence[Cell], markers: Set[str]) -> Sequence[Cell]:
    """A column of angles with numbers in their place, and any other column as it is."""
    expected = axis_named(name) in ("longitude", "latitude")
    sample = [cell for cell in cells[:: 1 + len(cells) // _SAMPLE_CELLS] if cell not in markers]
    texts = [cell for cell in (cells if expected else sample) if isinstance(cell, str)]
    if _BARE["."].fullmatch("".join(texts)):
        return cells
    others = [text for text in texts if text not in markers and not is_number(text)]
    angles = [text for text in others if not math.isnan(degrees(text, expected))]
    sides = {letter in "NS" for text in angles for letter in re.findall("[NSEW]", text)}
    if 2 * len(angles) <= len(others):
        return cells
    if len(sides) > 1:
        warn(f"column {name!r} has both latitudes (N, S) and longitudes (E, W), and stays text")
        return cells
    read = (
        degrees(cell, True) if isinstance(cell, str) and not is_number(cell) else math.nan
        for cell in cells
    )
    return [cell if math.isnan(angle) else angle for cell, angle in zip(cells, read, strict=True)]


def _marks_that_fit(cell: str) -> str:
    if len(cell) > _LONGEST_NUMBER:
        return ""
    plain = cell.translate(_PLAIN_SIGNS)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain))


def _is_mostly_numbers(cells: Sequence[Cell], markers: frozenset[str]) -> bool:
    spread = cells[:: 1 + len(cells) // _SAMPLE_CELLS]
    sample = [cell for cell in spread if cell not in markers] or list(
        islice((cell for cell in cells if cell not in markers), _SAMPLE_CELLS)
    )
    return 2 * sum(is_measurement(cell) or is_non_detect(cell) for cell in sample) >= len(sample)


def _mark_shown(cells: Sequence[Cell]) -> str | None:
    """The decimal mark of the cells that can be read in only one way, such as 0,5."""
    marked = (c for c in cells if isinstance(c, str) and not c.isdecimal())
    fitting = (_marks_that_fit(split_sign(cell)[1]) for cell in marked)
    votes = Counter(islice((marks for marks in fitting if len(marks) == 1), _SAMPLE_CELLS))
    return max(votes, key=votes.__getitem__, default=None)


def _first_doubtful(cells: Sequence[Cell], signs: str) -> str | None:
    """The first cell such as 1,234, whose sign may mark decimals or thousands."""
    for sign in signs:
        for cell in cells:
            if isinstance(cell, str) and (sign in cell or not cell.isascii()):
                match = _EITHER_WAY.fullmatch(split_sign(cell)[1].translate(_PLAIN_SIGNS))
                if match and match[1] == sign:
                    return cell
    return None


def _mark_from_file(
    name: str, cells: Sequence[Cell], in_file: set[str], point_is_usual: bool
) -> str:
    if len(in_file) == 1:
        return next(iter(in_file))
    if doubtful := _first_doubtful(cells, "," if point_is_usual else ",."):
        raise InputError(
            f"{doubtful!r} in column {name!r} may have decimals or thousands, and the rest of "
            'the file does not show which. Give the decimal mark: decimal="," or decimal=".".'
        )
    return "."


def _report_thousands(name: str, cells: Sequence[Cell], mark: str) -> None:
    if doubtful := _first_doubtful(cells, "," if mark == "." else "."):
        sign, number = split_sign(doubtful)
        warn(
            f"{doubtful!r} in column {name!r} was read as {sign}{_value(number, mark):g}, since "
            f'other numbers have the decimal mark "{mark}". Confirm it with decimal="{mark}".'
        )


def _value(cell: Cell, mark: str) -> float:
    """NaN for what is not a number."""
    if not isinstance(cell, str):
        return cell
    plain = cell.translate(_PLAIN_SIGNS)
    if not _NUMBER[mark].fullmatch(plain):
        return np.nan
    grouping = "," if mark == "." else "."
    return float(plain.replace(grouping, "").replace(" ", "").replace(mark, "."))


def _values(cells: list[Any], mark: str) -> tuple[Floats, bool]:
    """The numbers, and whether all are written as whole numbers."""
    with suppress(TypeError, ValueError):  # the usual case, many times faster
        if _BARE[mark].fullmatch(joined := "".join(cells)):
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            return np.array(plain, dtype=float), not re.search("[.,eE]", joined)
    whole = not any(isinstance(cell, str) and mark in cell for cell in cells)
    return np.array([_value(cell, mark) for cell in cells], dtype=float), whole


def _as_numbers(cells: Sequence[Cell], mark: str, markers: frozenset[str]) -> Any:
    present = np.array([cell not in markers for cell in cells])
    values = np.full(len(cells), np.nan)
    values[present], whole = _values([cell for cell in cells if cell not in markers], mark)
    unread = present & np.isnan(values)
    codes = [_value(marker, sign) for marker in markers for sign in {mark, "."}]
    values[is_coded(values, codes)] = np.nan  # -9999 also stands for -9999.0
    if unread.any():
        if any(map(is_number, compress(cells, unread))):  # both marks are in use
            return _as_text(cells, markers)
        # The numbers are spelled plainly, so that a message names only the other cells.
        spelled = np.array(["" if np.isnan(value) else value for value in values.tolist()], object)
        others = list(compress(cells, unread))
        are_classes = _are_classes(others, mark == "," or not np.isnan(values).all())
        spelled[unread] = others if are_classes else _with_plain_limits(others, mark)
        if any(isinstance(cell, str) for cell in spelled[unread]):
            return _as_text(spelled, {""})
        values[unread], whole = spelled[unread], False  # they only had = before them
    if whole and (np.abs(values) < 2**53).all() and (values % 1 == 0).all():
        return values.astype(np.int64)
    return values


def _are_classes(cells: list[Any], may_be_values: bool) -> bool:
    """Names such as "< 5", "5-9" and "> 9" keep their spelling."""
    distinct = set(cells)
    has_values = may_be_values or any(cell.startswith("=") for cell in distinct)
    return not has_values or any(map(_RANGE.fullmatch, distinct))


def _with_plain_limits(cells: list[Any], mark: str) -> list[Cell]:
    """Such as "<0.5" for "< 0,5", which is how `fit` takes a censored value."""
    plain: dict[str, Cell] = {}
    for cell in set(cells):
        sign, number = split_sign(cell)
        if not math.isnan(value := _value(number, mark)):
            plain[cell] = sign + as_label(value) if sign else value
    return [plain.get(cell, cell) for cell in cells]


def _report_spellings(name: str, cells: Sequence[Cell]) -> None:
    """A class that is once typed differently would get a coefficient of its own."""
    counts = Counter(cell for cell in cells if cell not in _MISSING_NUMBER)
    usual: dict[str, Cell] = {}
    for cell, _ in counts.most_common():
        first = usual.setdefault(folded(cell).removesuffix("."), cell)
        if counts[first] > 1 and as_label(first) != as_label(cell):
            warn(
                f"column {name!r} has both {first!r} and {cell!r}, which were kept as two "
                "classes. If they are one, spell them alike."
            )
            return


def _as_text(cells: Any, markers: frozenset[str] | set[str]) -> Any:
    if all(cell in _TRUTHS for cell in cells):
        return np.array([_TRUTHS[cell] for cell in cells])
    spelled = {cell: np.nan if cell in markers else as_label(cell) for cell in set(cells)}
    return pd.Series([spelled[cell] for cell in cells])


def as_label(cell: Cell) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    return repr(cell).removesuffix(".0")
