"""The errors and warnings that spatcop raises."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Result = TypeVar("Result")

# `warnings.catch_warnings` swaps the state of the whole process, so threads undo each other's.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """An argument cannot be used. The message names it, the cause and the way out."""


class SpatcopWarning(UserWarning):
    """The result stands, but something was done to get it that its user should know."""


class ConvergenceWarning(SpatcopWarning):
    """A fit did not converge, or an estimate lies on a bound."""


def warn(message: str, category: type[SpatcopWarning] = SpatcopWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("spatcop."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def with_warnings(call: Callable[[], Result]) -> tuple[Result, list[str]]:
    """The result, and the messages that it gave to `warn` in this thread or in its pools."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        return call(), messages
    finally:
        _collected.reset(token)


@contextmanager
def ignoring(
    message: str = "", category: type[Warning] = Warning, module: str = ""
) -> Iterator[None]:
    """Hides a library's warning, named as for `warnings.filterwarnings`.

    It adds one filter and removes that one, so threads may overlap in any order.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message, re.I), category, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)


def name_rows(rows: ArrayLike, most: int = 8) -> str:
    """Row positions for a message.

    >>> name_rows([3, 5, 8], most=2)
    'rows 3, 5 and 1 more'
    """
    rows = np.atleast_1d(rows)
    listed = ", ".join(str(row) for row in rows[:most])
    rest = f" and {len(rows) - most} more" if len(rows) > most else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {listed}{rest}"
