"""Values that are known only to lie within bounds."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, Indices, as_floats, broadcast
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.data.inputs.columns import as_columns, select
from spatcop.data.inputs.text import require_numbers

_LIMIT = r"^\s*(<=|>=|[<>\u2264\u2265])\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*$"
# A row's side is 0 where it is exact. A limit of side 2 or -2 is itself a possible value.
_SIDES = {"<": -1, ">": 1, "<=": -2, "\u2264": -2, ">=": 2, "\u2265": 2}
_FLAGS = _SIDES | {"": 0, "=": 0, "true": -1, "false": 0, "-1": -1, "0": 0, "1": 1, "+1": 1}
_TINY = 1e-290


@dataclass(frozen=True, eq=False)
class Interval:
    """Values that are known only to lie between two bounds. It takes the place of `y`.

    Parameters
    ----------
    lower, upper : array, number or column name
        The least and the greatest that each value could be, both included. Equal bounds make an
        exact value. A side without a bound is `-np.inf` or `np.inf`, or None for every row. NaN
        is a missing value, as elsewhere.

    Examples
    --------
    >>> import numpy as np, spatcop as sc
    >>> y = Interval([0.2, -np.inf, 1.0, 2.0], [0.2, 0.1, 1.5, np.inf])
    >>> model = sc.GaussianField(sc.Exponential(1), sill=1, coef=0)
    >>> print(model.fit(y, [0, 1, 2, 3]).data.is_censored)
    [False  True  True  True]
    """

    lower: Any
    upper: Any

    def _bounds(self, first_row: int = 0) -> Floats:
        """Of shape (n, 2), once any names have been looked up."""
        columns = []
        for name, given, absent in (
            ("lower", self.lower, -math.inf),
            ("upper", self.upper, math.inf),
        ):
            given = absent if given is None else given
            column = as_columns([given] if np.ndim(given) == 0 else given, name, None, first_row)
            if column.shape[1] != 1:
                raise InputError(f"an Interval's {name} must be one column; got {column.shape}")
            columns.append(column)
        if len({len(column) for column in columns} - {1}) > 1:
            raise InputError(
                f"an Interval has {len(columns[0])} lower bounds and {len(columns[1])} upper ones"
            )
        bounds = np.hstack(np.broadcast_arrays(*columns))
        if len(crossed := np.flatnonzero(bounds[:, 0] > bounds[:, 1])):
            lower, upper = bounds[crossed[0]]
            raise InputError(
                f"the lower bound is above the upper one in {name_rows(first_row + crossed)}, "
                f"such as {lower:g} and {upper:g}. Are the two swapped?"
            )
        return bounds


def ends_of(given: Any, name: str) -> tuple[Floats, Floats]:
    """The two bounds of an `Interval` of arrays, or of exact values, in their own shape."""
    if not isinstance(given, Interval):
        return (values := as_floats(given, name)), values
    lower, upper = broadcast(
        lower=as_floats(-math.inf if given.lower is None else given.lower, name),
        upper=as_floats(math.inf if given.upper is None else given.upper, name),
    )
    Interval(lower.ravel(), upper.ravel())._bounds()  # refuses crossed ones
    return lower, upper


@np.errstate(invalid="ignore")
def nominal_values(bounds: Floats) -> Floats:
    """Each row's value, its one limit or its middle. Not finite where the bounds tell nothing."""
    lower, upper = bounds.T
    middles = np.where(np.isinf(upper), lower, lower + (upper - lower) / 2)
    return np.where(lower == -math.inf, upper, middles)


def bounds_of_sides(y: Floats, sides: Floats) -> Floats:
    """A limit that is not itself possible gives way to the next number, which counts notice."""
    below = np.where(sides == -1, np.minimum(np.nextafter(y, -math.inf), y - _TINY), y)
    above = np.where(sides == 1, np.maximum(np.nextafter(y, math.inf), y + _TINY), y)
    return np.column_stack(
        [np.where(sides < 0, -math.inf, above), np.where(sides > 0, math.inf, below)]
    )


class Limits(NamedTuple):
    """What was said of every row of the input: its two bounds, or its side."""

    given: Floats | None
    sides: Floats | None = None
    raw: Floats | None = None  # the column that a formula's left side transforms

    def bounds(self, y: Floats, kept: Indices, n: int) -> Floats:
        """Of the rows that are `kept` among n, whose values are y. NaN where a flag is missing."""
        if self.sides is None:
            assert self.given is not None
            return self.given[kept]
        if len(self.sides) != n:
            raise InputError(f"censored needs a flag for each of {n} rows; got {len(self.sides)}")
        if self.raw is not None and (np.diff(y[np.argsort(self.raw[kept])]) < 0).any():
            raise InputError(
                "with censored values, the left side of the formula must rise with its column, so "
                "that a value below its limit stays below it"
            )
        sides = self.sides[kept]
        return np.where(np.isnan(sides)[:, None], np.nan, bounds_of_sides(y, sides))


def read_limits(
    y: Any, censored: Any, frame: pd.DataFrame | None, is_formula: bool, first_row: int
) -> tuple[Any, pd.DataFrame | None, Limits | None]:
    """`y` and the table with plain numbers for the values, and any limits that these are."""

    def looked_up(given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if frame is None:
            raise InputError("a formula or column names need a table: pass it as data=")
        return select(frame, [given], "data").iloc[:, 0]

    if isinstance(y, Interval):
        if censored is not None:
            raise InputError("an Interval holds all its bounds: leave out censored")
        bounds = Interval(looked_up(y.lower), looked_up(y.upper))._bounds(first_row)
        return nominal_values(bounds), frame, Limits(bounds)
    of_text = raw = None
    if frame is None or not isinstance(y, str):
        if found := split_limits(y):
            y, of_text = found
    elif len(names := response_columns(y, frame.columns) if is_formula else [y]) == 1:
        if found := split_limits(column := looked_up(names[0])):
            require_numbers(found[0], "y", first_row)
            column, of_text = found[0].astype(float), found[1]
            frame = frame.assign(**{names[0]: column.to_numpy()})
        if is_formula and (found or censored is not None) and column.dtype.kind in "fiu":
            raw = as_floats(column, "y")
    flagged = None if censored is None else read_sides(looked_up(censored), first_row)
    sides = merged_sides(of_text, flagged, first_row)
    return y, frame, None if sides is None else Limits(None, sides, raw)


def response_columns(formula: str, columns: Iterable[Any]) -> list[str]:
    left = formula.partition("~")[0]
    return [
        str(name) for name in columns if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", left)
    ]


def split_limits(values: Any) -> tuple[pd.Series, Floats] | None:
    """A column with text such as "<0.5", without the signs, and its sides; or None."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, list | tuple):
        values = np.array(values, dtype=object) if any(isinstance(v, str) for v in values) else None
    if not isinstance(values, np.ndarray | pd.Series) or values.ndim != 1:
        return None
    if values.dtype.kind not in "OUT":
        return None
    cells = pd.Series(values).astype(object)
    parts = cells.astype(str).str.extract(_LIMIT, flags=re.IGNORECASE)
    if not (is_limit := parts[0].notna().to_numpy()).any():
        return None
    cells = cells.where(~is_limit, parts[1].to_numpy(dtype=object))
    return cells, parts[0].map(_SIDES).fillna(0).to_numpy(dtype=float)


def read_sides(given: Any, first_row: int = 0) -> Floats:
    """From flags as `fit` takes them. A blank is exact among signs, or where nothing else is."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    cells = (
        np.asarray(given, dtype=object) if isinstance(given, list | tuple) else np.asarray(given)
    )
    if cells.ndim != 1:
        raise InputError(
            f"censored must be a column of flags, or its name; got shape {cells.shape}"
        )
    if cells.dtype.kind == "b":
        return 0.0 - as_floats(given, "censored")
    if cells.dtype.kind in "iuf":
        sides = as_floats(given, "censored")
        is_unknown = ~(np.isin(sides, (-1, 0, 1)) | np.isnan(sides))
        if np.isnan(sides).all():  # how a blank column is read
            sides = np.zeros(len(sides))
    else:
        words = pd.Series(cells).where(pd.notna(cells), "").astype(str).str.strip().str.lower()
        words = words.str.removesuffix(".0")
        sides = words.map(_FLAGS).to_numpy(dtype=float)
        is_unknown = np.isnan(sides)
        if words.isin(("false", "0")).any():
            sides = np.where(pd.isna(cells), np.nan, sides)
    if len(rows := np.flatnonzero(is_unknown)):
        raise InputError(
            'censored must be True, "<" or -1 for a value below the one given, ">" or 1 for one '
            f'above it, and False, "" or 0 for an exact one; got {cells.tolist()[rows[0]]!r} in '
            f"{name_rows(first_row + rows)}"
        )
    return sides


def merged_sides(of_text: Floats | None, flagged: Floats | None, first_row: int) -> Floats | None:
    if of_text is None or flagged is None:
        return flagged if of_text is None else of_text
    if len(of_text) != len(flagged):
        return flagged
    if len(rows := np.flatnonzero(of_text * flagged < 0)):
        raise InputError(
            f"censored contradicts the sign before the value in {name_rows(first_row + rows)}"
        )
    return np.where(of_text != 0, of_text, flagged)


def warn_if_sides_look_swapped(y: Floats, bounds: Floats) -> None:
    """A column of 0 and 1 usually marks non-detects, and 1 means above the value."""
    is_above, is_exact = np.isinf(bounds[:, 1]), bounds[:, 0] == bounds[:, 1]
    if np.isinf(bounds[:, 0]).any() or not (is_above.any() and is_exact.any()):
        return
    if np.median(y[is_above]) < np.median(y[is_exact]):
        warn(
            f"{is_above.sum():,} values are taken to lie above their limits, and those limits are "
            'mostly low ones. If they are non-detects, flag them with True, "<" or -1, as 1 '
            "means above."
        )
