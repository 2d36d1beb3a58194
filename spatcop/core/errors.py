"""The errors and warnings that spatcop raises."""

import sys
import warnings
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

Result = TypeVar("Result")


class InputError(ValueError):
    """An argument cannot be used. The message names it, the cause and the way out."""


class SpatcopWarning(UserWarning):
    """The result stands, but something was done to get it that its user should know."""


class ConvergenceWarning(SpatcopWarning):
    """A fit did not converge, or an estimate lies on a bound."""


def warn(message: str, category: type[SpatcopWarning] = SpatcopWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("spatcop."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def with_warnings(call: Callable[[], Result]) -> tuple[Result, list[str]]:
    """The result and the messages of its warnings, for a worker to pass to its client."""
    with warnings.catch_warnings(record=True, action="always", category=SpatcopWarning) as caught:
        result = call()
    return result, [str(warning.message) for warning in caught or ()]


def name_rows(rows: ArrayLike, most: int = 8) -> str:
    """Row positions for a message.

    >>> name_rows([3, 5, 8], most=2)
    'rows 3, 5 and 1 more'
    """
    rows = np.atleast_1d(rows)
    listed = ", ".join(str(row) for row in rows[:most])
    rest = f" and {len(rows) - most} more" if len(rows) > most else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {listed}{rest}"
