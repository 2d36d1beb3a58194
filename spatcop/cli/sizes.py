"""The exposure or the trials that counts are predicted for."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import click
import numpy as np
import pandas as pd

from spatcop.cli.messages import say
from spatcop.cli.options import Command, at_most_one
from spatcop.cli.tables import column_or_number, has_column, named_column
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.sizes import GivenSize, SizeKind


def size_options(prefix: str = "") -> list[Any]:
    def option(name: str) -> Command:
        text = "Of the counts to predict (default: the data's column in --targets, or its median)."
        return click.option(f"--{prefix}{name}", metavar="COLUMN|NUMBER", help=text)

    return [option("exposure"), option("trials")]


class UsualSize(NamedTuple):
    """That of a map, when nothing else is said."""

    kind: SizeKind
    value: float

    @classmethod
    def of(cls, data: Observations) -> Self | None:
        if data.size_kind is None or data.size is None:
            return None
        median = float(np.median(data.size))
        return cls(data.size_kind, median // 1 if data.size_kind.name == "trials" else median)


@dataclass(frozen=True)
class SizeChoice:
    """What the user said. `prefix` is that of the options' names."""

    exposure: str | None
    trials: str | None
    prefix: str

    def __post_init__(self) -> None:
        at_most_one(
            **{f"{self.prefix}exposure": self.exposure, f"{self.prefix}trials": self.trials}
        )

    def among(self, table: pd.DataFrame | None, usual: UsualSize | None) -> GivenSize | None:
        """A number or a column of the targets' table; on a grid, there is no such table."""
        if (given := GivenSize.of(self.exposure, self.trials)) is None:
            return None if usual is None else self._by_default(table, usual)
        option = f"--{self.prefix}{given.name}"
        if usual is not None and usual.kind.name != given.name:
            raise InputError(
                f"the data have {usual.kind.name}: give --{self.prefix}{usual.kind.name}, and "
                f"not {option}"
            )
        if table is not None:
            return given._replace(values=column_or_number(table, given.values, option))
        try:
            return given._replace(values=column_or_number(pd.DataFrame(), given.values, option))
        except InputError:
            raise InputError(
                f"on a grid, {option} must be a positive number; got {given.values!r}. A column "
                "needs a table, as --targets."
            ) from None

    def _by_default(self, table: pd.DataFrame | None, usual: UsualSize) -> GivenSize:
        (name, column), option = usual.kind, f"--{self.prefix}{usual.kind.name}"
        if table is not None and column is not None and has_column(table, column):
            column = named_column(table, column, option)
            say(f"Counts are for the {name} in the targets' column {column!r} (see {option}).")
            return GivenSize(name, column)
        what = f"{usual.value:g} trials" if name == "trials" else f"an exposure of {usual.value:g}"
        say(f"Counts are for {what}, the data's median (see {option}).")
        return GivenSize(name, usual.value)


def as_arguments(size: GivenSize | None, places: pd.DataFrame) -> dict[str, Any]:
    """For `predict` and its like. A fault in them is found now, before the work."""
    if size is None:
        return {}
    is_column = isinstance(size.values, str)
    return {size.name: size.read(places, len(places)) if is_column else size.values}
