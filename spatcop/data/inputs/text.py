"""Columns that should hold numbers and hold text, such as "<0.5"."""

import re
from typing import Any

import pandas as pd

from spatcop.core.errors import InputError, warn

LIMIT_SIGNS = "<>=\u2264\u2265 "

_LIMIT = re.compile(rf"\s*[<>\u2264\u2265][{LIMIT_SIGNS}]*[+-]?[\d.,]+(e[+-]?\d+)?\s*", re.I)
_NUMERAL = re.compile(rf"[({LIMIT_SIGNS}]*[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?[)%-]?\s*", re.I)
_WITH_UNIT = re.compile(r"[+-]?\d[\d.,]* (m|km|cm|mm|ft|%|°C|pp[mb]|\w{1,3}/\w{1,3})")
_MOST_NAMED = 5
_MOST_CLASSES = 20


def require_numbers(values: Any, name: str, first_row: int = 0, advice: str = "") -> None:
    """Refuse a table or a column with text that is no number, naming the cells."""
    if not isinstance(values, pd.DataFrame | pd.Series):
        return
    for label, column in pd.DataFrame(values).items():
        cells = column.to_numpy(dtype=object) if column.dtype.kind == "O" else []
        if rows := [k for k, cell in enumerate(cells) if _is_text(cell)]:
            raise InputError(
                f"{name} must be an array of real numbers, and column {label!r} has text: "
                + _cells_and_way_out(cells, rows, first_row)
                + advice
            )


def require_numbers_or_classes(table: pd.DataFrame, formula: str, first_row: int = 0) -> None:
    """One stray word would make a formula take every measurement for a class of its own."""
    response, _, terms = formula.partition("~")
    for label, column in table.items():
        if column.dtype.kind != "O":
            continue
        quoted = rf"`?{re.escape(str(label))}`?"
        declared = re.search(rf"\bC\(\s*{quoted}\s*[,)]", terms)
        if re.fullmatch(rf"\s*{quoted}\s*", response):
            require_numbers(column, "the value to the left of ~", first_row)
        elif not declared and _holds_measurements(column):
            advice = f" If it holds classes, write C({label})." if str(label) in terms else ""
            if str(label) in terms and _could_be_codes(column):
                warn(f"column {label!r} mixes numbers and text, so it is taken as classes.{advice}")
            else:
                require_numbers(column, "a measurement", first_row, advice)


def _is_text(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    try:
        float(cell)
    except ValueError:
        return True
    return False


def _holds_measurements(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    distinct = [str(cell) for cell in column.dropna().unique()]
    if sum(bool(_WITH_UNIT.fullmatch(cell)) for cell in distinct) > _MOST_CLASSES:
        return True
    numerals = list(filter(_NUMERAL.fullmatch, distinct))
    if 2 * len(numerals) <= len(distinct) or all(map(_LIMIT.fullmatch, numerals)):
        return False
    return len(numerals) > _MOST_CLASSES or not all(map(str.isdecimal, numerals))


def _could_be_codes(column: pd.Series) -> bool:
    """Such as postcodes, or a few classes like "2.1", with a word for the rest."""
    distinct = [str(cell) for cell in column.dropna().unique()]
    if any(map(_LIMIT.fullmatch, distinct)):
        return False
    return sum(not cell.isdecimal() for cell in distinct) <= _MOST_CLASSES


def _cells_and_way_out(cells: Any, rows: list[int], first_row: int) -> str:
    listed = ", ".join(f"{cells[k]!r} in row {first_row + k}" for k in rows[:_MOST_NAMED])
    rest = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    way_out = (
        "Only the values that are fitted may be censored, each as a sign and a plain number such "
        "as <0.5: replace these by numbers of your choice."
        if any(_LIMIT.fullmatch(cells[k]) for k in rows)
        else "Correct those cells, or empty them if they are missing. "
        "Write a non-detect as its limit, such as <0.5."
    )
    if any("°" in cells[k] and "°C" not in cells[k] for k in rows[:_MOST_NAMED]):
        way_out += " Angles such as 5°45'36\"E are converted when spatcop reads the file itself."
    return f"{listed}{rest} (the first row of data is row 0). {way_out}"
