"""Columns that should hold numbers and hold text, such as "<0.5"."""

import re
from typing import Any

import numpy as np
import pandas as pd

from spatcop.errors import InputError

LIMIT_SIGNS = "<>=\u2264\u2265 "

_LIMIT = re.compile(rf"\s*[<>\u2264\u2265][{LIMIT_SIGNS}]*[+-]?[\d.,]+(e[+-]?\d+)?\s*", re.I)
_MOST_NAMED = 5
_MOST_CLASSES = 20


def require_numbers(values: Any, name: str, first_row: int = 0) -> None:
    """Refuse a table or a column with text that is no number, naming the cells."""
    if isinstance(values, pd.DataFrame):
        for label, column in values.items():
            require_numbers(column, f"column {label!r}", first_row)
    elif isinstance(values, pd.Series) and values.dtype.kind in "OSU":
        cells = values.to_numpy(dtype=object)
        if rows := [k for k, cell in enumerate(cells) if _is_text(cell)]:
            raise InputError(_refusal(name, cells, rows, first_row))


def require_numbers_or_classes(table: pd.DataFrame, formula: str, first_row: int = 0) -> None:
    """One stray word would make a formula take every measurement for a class of its own."""
    response, _, terms = formula.partition("~")
    for label, column in table.items():
        if column.dtype.kind not in "OSU":
            continue
        name, quoted = f"column {label!r}", rf"`?{re.escape(str(label))}`?"
        if re.fullmatch(rf"\s*{quoted}\s*", response):
            require_numbers(column, name, first_row)
        elif not re.search(rf"\bC\(\s*{quoted}\s*[,)]", terms) and _holds_measurements(column):
            try:
                require_numbers(column, name, first_row)
            except InputError as error:
                raise InputError(f"{error} If it holds classes, write C({label}).") from None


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
    distinct = pd.Series(column.dropna().unique(), dtype=object)
    numbers = pd.to_numeric(distinct, errors="coerce").dropna()
    limits = sum(bool(_LIMIT.fullmatch(str(cell))) for cell in distinct)
    if not len(numbers) or 2 * (len(numbers) + limits) <= len(distinct):
        return False
    return bool(limits or len(numbers) > _MOST_CLASSES or (numbers != np.round(numbers)).any())


def _refusal(name: str, cells: Any, rows: list[int], first_row: int) -> str:
    listed = ", ".join(f"{cells[k]!r} in row {first_row + k}" for k in rows[:_MOST_NAMED])
    rest = f" and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else ""
    way_out = (
        "A value beyond a detection limit is neither a number nor missing, and censored values "
        "are not modelled: replace each by a number of your choice."
        if any(_LIMIT.fullmatch(cells[k]) for k in rows)
        else "Correct those cells, or empty them if they are missing."
    )
    return (
        f"{name} must hold real numbers, and has text: {listed}{rest} (the first row of data is "
        f"row 0). {way_out}"
    )
