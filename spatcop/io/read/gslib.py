"""The format of GSLIB and Geo-EAS: a title, the number of columns, and a line to name each."""

import re

from spatcop.io.read.layout import Row, is_unit
from spatcop.io.read.numbers import is_number, is_word

_COUNT = re.compile(r"\s*(\d{1,4})((?:\s+[-+.\deE]+)*)\s*")  # a grid's size may follow
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")


def gslib_rows(lines: list[str]) -> list[Row] | None:
    """The names and then the data, or None if the lines are in another format."""
    if len(lines) < 4 or not (match := _COUNT.fullmatch(lines[1])):
        return None
    count = int(match[1])
    labels = [line.strip() for line in lines[2 : 2 + count]]
    if not labels or not all(is_word(label) and not _has_numbers(label) for label in labels):
        return None
    numbered = enumerate(lines[2 + count :], start=3 + count)
    rows = [Row(number, _cells(line)) for number, line in numbered if line.strip()]
    if not rows or not any(map(is_number, rows[0].cells)):
        return None
    # A plain table can start likewise: with a gap in its only column, or a year below its title.
    if (count == 1 or match[2]) and (
        len(rows[0].cells) != count or len(match[2].split()) in (1, 2)
    ):
        return None
    if count == 1 and not match[2] and len(lines[0].split()) == 1:
        return None
    names = [_name(label) for label in labels]
    unique = [
        label if names.count(name) > 1 else name for name, label in zip(names, labels, strict=True)
    ]
    return [Row(2 + count, tuple(unique)), *rows]


def _cells(line: str) -> tuple[str, ...]:
    plain = _FORTRAN_EXPONENT.sub("e", line) if "D" in line or "d" in line else line
    return tuple(map(str.strip, plain.split(",")) if "," in plain else plain.split())


def _has_numbers(label: str) -> bool:
    """Whether it is rather a row of data."""
    cells = re.split(r"[\s,;|]+", label)
    return sum(map(is_number, cells)) > max(1, sum(map(is_word, cells)) - 1)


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
