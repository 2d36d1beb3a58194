"""The options that say how the values were recorded: as limits, between bounds, or as counts."""

import math
import shlex
from dataclasses import dataclass
from typing import Any, ClassVar

import click
import numpy as np
import pandas as pd

from spatcop.cli.messages import say
from spatcop.cli.options import Group, at_most_one
from spatcop.cli.tables import column_or_number, has_column, named_column
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.data.inputs.censoring import Interval, read_sides, split_limits
from spatcop.io.names import folded
from spatcop.io.read.limits import is_non_detect

_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
# Whatever the column's sense. U and J are laboratories' marks for undetected and estimated.
_BELOW, _MEASURED = {"<", "u", "uj"}, {"=", "j", "d", "detect", "detected"}


@dataclass(frozen=True)
class Recorded(Group):
    censored: str | None
    nondetect: str | None
    detected: str | None
    detection_limit: str | None
    lower: str | None
    upper: str | None
    exposure: str | None
    trials: str | None

    OPTIONS: ClassVar = [
        click.option(
            "--nondetect",
            metavar="COLUMN",
            help="Holds 1, TRUE or yes where the value is only a limit that the true one is below. "
            "COLUMN=U,UJ lists other marks. A cell such as <0.5 needs no flag.",
        ),
        click.option(
            "--detected", metavar="COLUMN", help="The other way round: 0, FALSE or no marks those."
        ),
        click.option(
            "--censored",
            metavar="COLUMN",
            help="Either side: <, TRUE or -1 for below the value, and > or 1 for above it.",
        ),
        click.option(
            "--detection-limit",
            metavar="COLUMN|NUMBER",
            help="The limit of the rows that are flagged, or hold a word such as ND.",
        ),
        click.option(
            "--lower", metavar="COLUMN", help="The least that each value could be; may be empty."
        ),
        click.option("--upper", metavar="COLUMN", help="The greatest, likewise."),
        click.option(
            "--exposure",
            metavar="COLUMN|NUMBER",
            help="The time, area or effort over which each count was made.",
        ),
        click.option(
            "--trials", metavar="COLUMN|NUMBER", help="The trials that each count is out of."
        ),
    ]

    def __post_init__(self) -> None:
        flags = {"censored": self.censored, "nondetect": self.nondetect, "detected": self.detected}
        for end in ({"lower": self.lower}, {"upper": self.upper}):
            at_most_one(**flags, **end)
            at_most_one(**{"detection-limit": self.detection_limit}, **end)
        at_most_one(exposure=self.exposure, trials=self.trials)

    @property
    def has_bounds(self) -> bool:
        return self.lower is not None or self.upper is not None

    @property
    def needs_rows(self) -> bool:
        """Whether cells are rewritten here, which a table in pieces does not allow."""
        return self.has_bounds or any((self.nondetect, self.detected, self.detection_limit))

    def sizes(self, table: pd.DataFrame) -> dict[str, Any]:
        given = {"exposure": self.exposure, "trials": self.trials}
        return {
            name: column_or_number(table, text, f"--{name}")
            for name, text in given.items()
            if text is not None
        }

    def flags(self, table: pd.DataFrame) -> Any:
        """As `fit` takes them for `censored`."""
        if self.censored is not None:
            return named_column(table, self.censored, "--censored")
        if self.nondetect is not None:
            return _sides(table, self.nondetect, "--nondetect")
        return None if self.detected is None else _sides(table, self.detected, "--detected")

    def with_limits(self, table: pd.DataFrame, value: str, flags: Any) -> pd.DataFrame:
        """Every non-detect gets a limit, so that none can be dropped as a missing value."""
        cells = table[value]
        given = table[flags] if isinstance(flags, str) else flags
        sides = np.zeros(len(table)) if flags is None else read_sides(given)
        is_word = np.zeros(len(table), bool)
        if cells.dtype.kind == "O":
            is_word = cells.isin(list(filter(is_non_detect, cells.unique()))).to_numpy()
        lacks = is_word | ((np.abs(sides) > 0) & cells.isna().to_numpy())
        if self.detection_limit is not None:
            if not (is_word | (sides < 0)).any():
                warn(f"--detection-limit is not used: no cell of {value!r} is a word such as ND, "
                     "and no row is flagged as a non-detect")  # fmt: skip
            spells_own = split_limits(cells)
            wanted = (is_word | (sides < 0)) & (True if spells_own is None else spells_own[1] == 0)
            limits = _limits(table, self.detection_limit)
            rows = np.flatnonzero(wanted & np.isfinite(limits))
            spelled = cells.to_numpy(dtype=object, copy=True)
            spelled[rows], lacks[rows] = [f"<{limit!r}" for limit in limits[rows].tolist()], False
            table = table.assign(**{value: spelled}) if len(rows) else table
        if len(rows := np.flatnonzero(lacks)):
            raise InputError(self._without_limit(cells, rows.tolist()))
        if flags is not None:
            self._report(table[value], sides)
        else:
            _warn_of_signs_beside(table, value)
        return table

    def _without_limit(self, cells: pd.Series, rows: list[int]) -> str:
        is_empty = pd.isna(first := cells.iloc[rows[0]])
        found = (
            "is flagged as censored, and is empty," if is_empty else f"has {first!r} or the like"
        )
        where = f"{cells.name!r} {found} in {name_rows(np.array(rows))}"
        if self.detection_limit is not None:
            return f"{where}, where --detection-limit gives no limit either. Fill in the limits."
        return (
            f"{where}. A non-detect needs its limit: write it in the cell, as <0.5, or give "
            "--detection-limit with a number or a column."
            + ("" if is_empty else f" If it means not measured, add --na-values {first!r}.")
        )

    def _report(self, cells: pd.Series, sides: Floats) -> None:
        """The sense of a column of 0 and 1 is easily mistaken."""
        counts = {"below": np.sum(sides < 0), "above": np.sum(sides > 0)}
        marked = " and ".join(f"{n:,} as {side} their limits" for side, n in counts.items() if n)
        if not marked:
            warn(f"the flags mark none of the {len(sides):,} values as censored")
            return
        say(f"Of {len(sides):,} values, the flags mark {marked}.")
        y = pd.to_numeric(cells, errors="coerce")
        if self.censored is None and y[sides < 0].median() > y[sides == 0].quantile(0.75):
            other = "--detected" if self.detected is None else "--nondetect"
            warn(
                "the limits of the non-detects are mostly above the measured values. If the "
                f"column's sense is the other way round, give it as {other}."
            )

    def interval(self, table: pd.DataFrame, value: str | None) -> Interval:
        """An empty cell is an open end. A row with two has its `value`, or else is missing."""
        lower, upper, exact = (
            np.full(len(table), math.nan) if name is None else _numbers(table, name, option)
            for name, option in (
                (self.lower, "--lower"),
                (self.upper, "--upper"),
                (value, "--value"),
            )
        )
        is_bare = np.isnan(lower) & np.isnan(upper)
        if len(rows := np.flatnonzero(((exact < lower) | (exact > upper)) & ~(lower > upper))):
            raise InputError(
                f"the value is outside its bounds in {name_rows(rows)}. Empty the bounds of a row "
                "that was measured. For a column of detection limits, use --detection-limit."
            )
        return Interval(
            np.where(is_bare, exact, np.where(np.isnan(lower), -math.inf, lower)),
            np.where(is_bare, exact, np.where(np.isnan(upper), math.inf, upper)),
        )


def _warn_of_signs_beside(table: pd.DataFrame, value: str) -> None:
    """Many exports put the sign of a limit in a column of its own."""
    place = list(table.columns).index(value)
    for name, cells in table.iloc[:, max(place - 1, 0) : place + 2].items():
        if name != value and cells.dtype.kind == "O" and (count := cells.isin(["<", ">"]).sum()):
            warn(
                f"the column {name!r} beside {value!r} has < or > in {count:,} rows, whose values "
                f"are taken as measured. For limits, add --censored {shlex.quote(str(name))}."
            )


def _sides(table: pd.DataFrame, text: str, option: str) -> Floats:
    """-1 for a non-detect, 0 for a measured value, and NaN where the flag is missing."""
    name, listed = text, ""
    if option == "--nondetect" and "=" in text and not has_column(table, text):
        name, _, listed = text.partition("=")
    cells = table[name := named_column(table, name, option)].astype(object)
    spelled = {cell: _mark(cell) for cell in cells.dropna().unique()}
    marks = cells.map(spelled).astype(object).fillna("")
    if listed:
        is_listed = marks.isin([_mark(mark) for mark in listed.split(",")]).to_numpy()
        if not is_listed.any():
            found = sorted(set(map(str, spelled)))[:10]
            raise InputError(f"{option}: column {name!r} has none of {listed}; it has {found}")
        return np.where(is_listed, -1.0, 0.0)
    yes, no = (_YES, _NO) if option == "--nondetect" else (_NO, _YES)
    is_below = marks.isin([*yes, *_BELOW, *filter(is_non_detect, spelled.values())]).to_numpy()
    is_measured, is_empty = marks.isin([*no, *_MEASURED]).to_numpy(), (marks == "").to_numpy()
    if len(rows := np.flatnonzero(~(is_below | is_measured | is_empty))):
        raise InputError(
            f"{option} takes a column of 1 and 0, TRUE and FALSE, or yes and no, and {name!r} has "
            f"{cells.iloc[rows[0]]!r} in {name_rows(rows)}. List the marks of a non-detect, as in "
            f"--nondetect '{name}=U,UJ'; for values above a limit too, use --censored."
        )
    # Where no cell says that a value was measured, an empty one does.
    return np.select([is_below, is_empty & marks.isin(list(no)).any()], [-1.0, math.nan], 0.0)


def _mark(cell: Any) -> str:
    return folded(str(cell)).removesuffix(".0")


def _limits(table: pd.DataFrame, text: str) -> Floats:
    given = column_or_number(table, text, "--detection-limit")
    if isinstance(given, str):
        return _numbers(table, given, "--detection-limit")
    return np.full(len(table), given)


def _numbers(table: pd.DataFrame, name: str, option: str) -> Floats:
    column = table[name := named_column(table, name, option)].astype(object)
    try:
        return np.array(column.where(column.notna(), math.nan), dtype=float)
    except (TypeError, ValueError):
        cells = column.dropna().astype(str)
        wrong = cells[pd.to_numeric(cells, errors="coerce").isna()]
        raise InputError(
            f"{option} needs plain numbers or empty cells here, and {name!r} has "
            f"{wrong.iloc[0]!r} in {name_rows(wrong.index.to_numpy())}"
        ) from None
