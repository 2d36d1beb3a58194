"""Missing values and numbers written as text, in files whose columns have types."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.codes import is_coded, missing_codes, warn_of_codes
from spatcop.io.read.limits import is_non_detect, split_sign
from spatcop.io.read.numbers import as_number, as_values, in_degrees, is_measurement, is_word

_MOST_WARNINGS = 2
_PADDED = re.compile(r"0\d+")  # a code, such as a postcode


def mark_missing(table: pd.DataFrame, na_values: Sequence[str]) -> None:
    """In every column but the coordinates that the format itself gives."""
    codes = list(map(as_number, na_values))
    for k, (name, column) in enumerate(table.items()):
        if name in table.attrs.get("coords", ()):
            continue
        if column.dtype.kind in "iuf":
            marked = is_coded(column.to_numpy(float, na_value=np.nan), codes)
        elif _is_text(column):
            marked = column.isin(na_values).to_numpy()
        else:
            continue
        if marked.any():
            table.isetitem(k, _as_numbers(name, column.mask(marked)))


def read_numbers_in_text(table: pd.DataFrame) -> None:
    """KML has only text, and a spreadsheet that is joined to a shapefile often leaves it."""
    for k, (name, column) in enumerate(table.items()):
        if _is_text(column):
            table.isetitem(k, _as_numbers(name, column))


def read_limits_in_text(table: pd.DataFrame) -> None:
    """Parquet and R keep other text as it is, but one "<0,5" makes text of a column of numbers."""
    for k, (name, column) in enumerate(table.items()):
        cells = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
        has_limits = _is_text(cells) and any(map(_is_censored, cells.dropna().unique()))
        if has_limits and (read := _as_numbers(name, cells)) is not cells:
            table.isetitem(k, read)


def warn_of_all_codes(table: pd.DataFrame) -> None:
    numeric = ((name, column) for name, column in table.items() if column.dtype.kind in "iuf")
    columns = ((name, column.to_numpy(float, na_value=np.nan)) for name, column in numeric)
    coded = [(name, values) for name, values in columns if missing_codes(values)]
    for name, values in coded[:_MOST_WARNINGS]:
        warn_of_codes(name, values)
    if others := [name for name, _ in coded[_MOST_WARNINGS:]]:
        more = f" and {len(others) - 10} more" if len(others) > 10 else ""
        warn(f"such codes for a missing value are also in {others[:10]}{more}")


def _is_text(column: pd.Series) -> bool:
    return column.dtype.name != "geometry" and pd.api.types.infer_dtype(column) == "string"


def _is_censored(cell: str) -> bool:
    return bool(split_sign(cell.strip())[0]) or is_non_detect(cell)


def _as_numbers(name: object, column: pd.Series) -> pd.Series:
    """The column as it is, unless it is text that holds only measurements."""
    if not _is_text(column):
        return column
    cells = in_degrees(str(name), column.fillna("").str.strip().tolist(), {""})
    has_words = any(is_word(cell) and not is_non_detect(cell) for cell in cells)
    if has_words or not any(map(is_measurement, cells)):
        return column
    if any(isinstance(cell, str) and _PADDED.fullmatch(cell) for cell in cells):
        return column
    try:
        [values] = as_values([str(name)], [cells], None, (), True)
    except InputError:  # such as 1,234, which has two readings
        return column
    return pd.Series(np.asarray(values), column.index)
