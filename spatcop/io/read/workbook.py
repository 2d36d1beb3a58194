"""Excel and OpenDocument workbooks."""

import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.io.names import find_column
from spatcop.io.read.layout import SAMPLE_ROWS, Row, as_table
from spatcop.io.read.numbers import Cell, is_number
from spatcop.io.read.shown_signs import shown_signs

_MEMORY_PER_BYTE = 8  # of the XML inside


def read_workbook(path: Path, sheet: str | None = None, **options: Any) -> pd.DataFrame:
    """The named sheet, or the only visible one that holds a table of numbers."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _require_room(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            if sheet is None:
                listed = book.sheets_metadata
                names = [each.name for each in listed if each.visible == SheetVisibleEnum.Visible]
            else:
                names = [find_column(book.sheet_names, sheet, "sheet")]
            sheets = {
                name: _rows(book.get_sheet_by_name(name), shown_signs(path, name)) for name in names
            }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"it is not a workbook that can be opened ({error}). It may be damaged or locked by "
            "a password; if it is a zip archive, unpack it."
        ) from None
    tables = [name for name, rows in sheets.items() if _has_numbers(rows)]
    if len(tables) > 1:
        raise InputError(f"it has tables on the sheets {tables}: choose one as sheet")
    return as_table(
        sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[]), **options
    )


def _require_room(path: Path) -> None:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    require_memory(_MEMORY_PER_BYTE * size, "Opening this workbook", "Save the sheet as CSV.")


def _rows(sheet: Any, signs: dict[tuple[int, int], str]) -> list[Row]:
    if sheet.start is None:
        return []
    (top, left), cells = sheet.start, sheet.to_python()
    for (row, column), sign in signs.items():
        is_inside = 0 <= row - top < len(cells) and 0 <= column - left < len(cells[0])
        if is_inside and type(value := cells[row - top][column - left]) in (int, float):
            cells[row - top][column - left] = sign + _without_mark(value)
    numbered = enumerate(cells, start=top + 1)
    rows = (Row(number, tuple(map(_as_cell, values))) for number, values in numbered)
    return [row for row in rows if row.filled]


def _without_mark(value: float) -> str:
    """Text in the same column may have either decimal mark.

    >>> _without_mark(-1.234), _without_mark(50)
    ('-1234e-3', '50e0')
    """
    is_negative, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * is_negative}{''.join(map(str, digits))}e{exponent}"


def _as_cell(value: Any) -> Cell:
    """Dates and truth values become text, as they do in CSV."""
    return float(value) if type(value) in (int, float) else str(value).strip()


def _has_numbers(rows: list[Row]) -> bool:
    return any(sum(map(is_number, row.cells)) > 1 for row in rows[:SAMPLE_ROWS])
