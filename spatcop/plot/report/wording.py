"""Numbers, sentences and rows as the report's reader expects them."""

import math
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError

_ROWS = re.compile(
    r"""(?<!['"])\brows? \d+\b(?: \(of \d+\)|(?:, |; | and )\d+\b(?! more|[.,]\d))*"""
)
_FROM_ZERO = re.compile(r", counting from row 0| \(the first row of data is row 0\)")


def number(value: float, digits: int = 3) -> str:
    """To some significant digits, but never fewer than come before the point.

    >>> number(1839.4), number(0.012345), number(3e-7)
    ('1,839', '0.0123', '3e-07')
    """
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0:,.{digits}g}"


def digits_for(values: Floats) -> int:
    """Enough to tell these values apart, however far they lie from zero."""
    low, high = np.quantile(values, [0.05, 0.95])
    ratio = max(abs(low), abs(high)) / (high - low) if high > low else 1
    return min(3 + max(0, math.floor(math.log10(ratio))), 12)


def sentence(text: str) -> str:
    """A message as a sentence. A first word that may be a name in code keeps its case.

    >>> sentence("the fit stopped"), sentence("log_zinc is odd.")
    ('The fit stopped.', 'log_zinc is odd.')
    """
    start = text[0].upper() if re.match(r"[a-z'-]+[ ,]", text) else text[:1]
    return f"{start}{text[1:].rstrip('.')}."


@dataclass(frozen=True)
class Rows:
    """The numbers by which the reader knows the rows, which the library counts from 0."""

    numbers: Indices | None

    @classmethod
    def of(cls, given: Any, used: Indices) -> Self:
        if given is None:
            return cls(None)
        numbers = np.asarray(given)
        if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or len(numbers) <= used.max():
            raise InputError(
                "row_numbers must hold a whole number for each row that the fit was given, "
                f"{used.max() + 1:,} at least; got {numbers.dtype} of shape {numbers.shape}"
            )
        return cls(numbers)

    @property
    def counting(self) -> str:
        if self.numbers is None:
            return "Row 1 is the first row of data, below any header."
        return "Rows are numbered as in the data's file."

    def at(self, positions: Any) -> Any:
        return positions + 1 if self.numbers is None else self.numbers[positions]

    def renumbered(self, message: str) -> str:
        """
        >>> Rows(None).renumbered("copies: rows 4 (of 0), 9 (of 2) and 3 more, counting from row 0")
        'copies: rows 5 (of 1), 10 (of 3) and 3 more'
        """

        def one(match: re.Match[str]) -> str:
            is_known = self.numbers is None or int(match[0]) < len(self.numbers)
            return str(self.at(int(match[0]))) if is_known else match[0]

        return _ROWS.sub(lambda rows: re.sub(r"\d+", one, rows[0]), _FROM_ZERO.sub("", message))
