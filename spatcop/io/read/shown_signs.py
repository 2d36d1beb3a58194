"""Numbers that a workbook's cell format shows as limits: 0.5 in the format "<"0.0 reads <0.5."""

import posixpath
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from spatcop.core.errors import InputError
from spatcop.io.read.limits import split_sign

# A colour may come first. A format with a condition, as [<0.5], only rounds a true value off.
_LITERAL = re.compile(r"(?:\[[A-Za-z$][^\]]*\])*([^0#?;\[Gg]*)(?:[0#?]|General)", re.IGNORECASE)
_PLACE = re.compile(r"([A-Z]+)(\d+)")


def shown_signs(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """By the row and the column of each cell, from 0. Only .xlsx and .xlsm are searched."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as book:
        try:
            if "xl/styles.xml" not in book.namelist() or not (styles := _signs_of_styles(book)):
                return {}
            return _signs_of_cells(book, _part_of(book, sheet), styles)
        except (ElementTree.ParseError, KeyError, ValueError) as error:
            raise InputError(
                f"its cell formats cannot be read ({error}). Save the sheet as CSV."
            ) from None


def _signs_of_styles(book: zipfile.ZipFile) -> dict[str, str]:
    styles, signs = ElementTree.fromstring(book.read("xl/styles.xml")), {}
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        if match := _LITERAL.match(each.get("formatCode", "")):
            sign, rest = split_sign(re.sub(r'_.|["\\]', "", match[1]).strip())
            signs[each.get("numFmtId")] = "" if rest else sign
    formats = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(k): signs[number] for k, number in enumerate(formats) if signs.get(number)}


def _part_of(book: zipfile.ZipFile, sheet: str) -> str:
    """The name of the sheet's file in the archive."""
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    attributes = {each.get("name"): each.attrib for each in sheets}[sheet]
    [link] = (value for name, value in attributes.items() if name.endswith("}id"))
    target = {each.get("Id"): each.get("Target", "") for each in links}[link]
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _signs_of_cells(
    book: zipfile.ZipFile, part: str, styles: dict[str, str]
) -> dict[tuple[int, int], str]:
    signs, number = {}, 0
    with book.open(part) as file:
        for _, row in ElementTree.iterparse(file):
            if not row.tag.endswith("}row"):
                continue
            # A row or a cell that does not give its place follows the last.
            number, column = int(row.get("r", number + 1)), 0
            for cell in row.iterfind("{*}c"):
                place = _PLACE.fullmatch(cell.get("r", ""))
                column = _column_number(place[1]) if place else column + 1
                if sign := styles.get(cell.get("s", "0")):
                    signs[number - 1, column - 1] = sign
            row.clear()
    return signs


def _column_number(letters: str) -> int:
    """
    >>> _column_number("A"), _column_number("AB")
    (1, 28)
    """
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters)))
