"""The format of GSLIB and Geo-EAS: a title, the number of columns, and a line to name each."""

import re

from spatcop.io.read.layout import Row, is_unit
from spatcop.io.read.numbers import is_number

_COUNT = re.compile(r"\s*(\d{1,4})(\s.*|,*)\s*")  # a grid's size, or a remark, may follow
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")


def gslib_rows(lines: list[str]) -> list[Row] | None:
    """The names and then the data, or None if the lines are in another format."""
    if len(lines) < 4 or not (match := _COUNT.fullmatch(lines[1])):
        return None
    count = int(match[1])
    labels = [line.strip().rstrip(",") for line in lines[2 : 2 + count]]
    if not labels or not all(label and not is_number(label.split()[0]) for label in labels):
        return None
    first = next((line for line in lines[2 + count :] if line.strip()), "")
    cells = _cells(first, count)
    if not cells or not is_number(cells[0]) or any(_is_data(label, cells) for label in labels):
        return None
    # A plain table can start likewise: with a gap in its only column, or a count below its title.
    is_plain = len(cells) != count or (count == 1 and len(lines[0].split() + match[2].split()) == 1)
    if is_plain and (count == 1 or match[2].strip(" ,\t\n")):
        return None
    numbered = enumerate(lines[2 + count :], start=3 + count)
    rows = [Row(number, _cells(line, count)) for number, line in numbered if line.strip()]
    names = [_name(label) for label in labels]
    unique = [
        label if names.count(name) > 1 else name for name, label in zip(names, labels, strict=True)
    ]
    return [Row(2 + count, tuple(unique)), *rows]


def _cells(line: str, count: int) -> tuple[str, ...]:
    """Geo-EAS lets the name of a sample follow its numbers."""
    plain = _FORTRAN_EXPONENT.sub("e", line) if "D" in line or "d" in line else line
    cells = tuple(map(str.strip, plain.split(",")) if "," in plain else plain.split())
    return cells[:count] if len(cells) > count and not is_number(cells[count]) else cells


def _is_data(label: str, row: tuple[str, ...]) -> bool:
    cells = re.split(r"[\s,;|]+", label)
    return len(cells) == len(row) and sum(map(is_number, cells)) >= max(2, len(row) - 1)


def _name(label: str) -> str:
    """Without the unit and the description.

    >>> [_name(label) for label in ("zinc, ppm", "Perm md   in millidarcies", "Total Cu (%)")]
    ['zinc', 'Perm', 'Total Cu']
    """
    head, *description = re.split(r"[,:\t]|\s\s", label)
    first, *words = head.split() or [label]
    for k, word in enumerate(words):
        is_short = description and word == words[-1] and word.islower() and len(word) < 3
        if is_unit(word) or word[0] in "([" or is_short:
            return " ".join([first, *words[:k]])
    return " ".join([first, *words])
