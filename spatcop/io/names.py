"""Finding the column that a user means."""

import difflib
import unicodedata
from collections.abc import Hashable, Iterable
from typing import TypeVar

from spatcop.core.errors import InputError

Label = TypeVar("Label", bound=Hashable)

_MOST_LISTED = 40


def find_column(columns: Iterable[Label], name: str, what: str = "column") -> Label:
    """The label equal to `name`, or else the only one that differs in case or outer spaces.

    >>> find_column(["x", " Zinc "], "zinc")
    ' Zinc '
    """
    labels = list(columns)
    alike = [label for label in labels if folded(label) == folded(name)]
    found = [label for label in alike if str(label) == name] or alike
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{name!r} matches more than one {what}, {found}: spell it exactly, or rename one"
        )
    by_folded = {folded(label): label for label in labels}
    close = difflib.get_close_matches(folded(name), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]!r}?" if close else ""
    listed = ", ".join(map(repr, labels[:_MOST_LISTED]))
    rest = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    raise InputError(f"there is no {what} {name!r}.{hint} The {what}s are {listed}{rest}.")


def folded(label: Hashable) -> str:
    """A name without what the eye overlooks: case, outer spaces, and how accents are stored."""
    return unicodedata.normalize("NFKC", str(label)).strip().casefold()
