"""How much each count was counted over: its exposure, or its number of trials."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.columns import as_columns, select


class SizeKind(NamedTuple):
    name: str  # "exposure" or "trials"
    column: str | None = None  # that they came from, which a table of targets may have too


class GivenSize(NamedTuple):
    """An `exposure=` or `trials=` as a user gave it: a number, an array or a column's name."""

    name: str
    values: Any

    @classmethod
    def of(cls, exposure: Any, trials: Any) -> Self | None:
        if exposure is not None and trials is not None:
            raise InputError("give either exposure or trials, not both")
        if trials is not None:
            return cls("trials", trials)
        return None if exposure is None else cls("exposure", exposure)

    @property
    def kind(self) -> SizeKind:
        return SizeKind(self.name, self.values if isinstance(self.values, str) else None)

    def read(self, table: Any, n: int, first_row: int = 0) -> Floats:
        """One for each of n rows. A missing one stays NaN."""
        name, values = self
        if isinstance(values, str):
            if not isinstance(table, pd.DataFrame):
                raise InputError(f"{name}={values!r} names a column, and there is no table")
            values = select(table, [values], "the table")
        sizes = as_columns(
            np.full(n, values) if np.ndim(values) == 0 else values, name, n, first_row
        )
        if sizes.shape[1] != 1:
            raise InputError(f"{name} must be one column; got shape {sizes.shape}")
        return require_sizes(sizes[:, 0], name, first_row)


def require_sizes(sizes: Floats, name: str, first_row: int = 0) -> Floats:
    is_bad = sizes <= 0
    if name == "trials":
        is_bad |= np.abs(sizes - np.rint(sizes)) > 0
    if len(rows := np.flatnonzero(is_bad)):
        raise InputError(
            f"{name} must be {'a whole number from 1' if name == 'trials' else 'positive'}, and is "
            f"not in {name_rows(first_row + rows)}, such as {sizes[rows[0]]:g}"
            + (". Leave out rows where nothing was surveyed." if sizes[rows[0]] == 0 else "")
        )
    return sizes


def typical_size(sizes: Floats | None) -> float:
    return 1.0 if sizes is None else float(np.quantile(sizes, 0.5, method="lower"))


def is_like(size: float, sizes: Floats) -> bool:
    """Whether counts of this size follow the field about as far as those of the data do."""
    return bool(sizes.min() / 2 <= size <= 2 * sizes.max())
