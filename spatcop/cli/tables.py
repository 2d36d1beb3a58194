"""Reading the user's table, and finding its columns."""

import csv
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import ClassVar

import click
import pandas as pd

from spatcop.cli.messages import number_rows
from spatcop.cli.options import Group
from spatcop.core.errors import InputError
from spatcop.data.inputs.places import own_places
from spatcop.io.names import find_column, folded


@dataclass(frozen=True)
class Layout(Group):
    """The options of `read_table`."""

    na_values: tuple[str, ...]
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header_row: int | None
    sheet: str | None
    layer: str | None

    OPTIONS: ClassVar = [
        click.option(
            "--na-values",
            multiple=True,
            metavar="TEXT",
            help="A further mark of a missing value, such as -9999. May be repeated.",
        ),
        click.option("--delimiter", metavar="CHAR", help="Between cells, if it is not detected."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1252."),
        click.option(
            "--header-row",
            type=click.IntRange(min=0),
            metavar="N",
            help="The line of the column names, from 1; 0 for none.",
        ),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
        click.option(
            "--layer",
            metavar="NAME",
            help="A vector layer, NetCDF variable, R object or zipped file.",
        ),
    ]

    def read(self, path: Path) -> pd.DataFrame:
        """Messages from here on number rows as this file does."""
        from spatcop.io.read.table import read_numbered

        table = read_numbered(path, asdict(self) | {"na_values": self.na_values or None})
        number_rows(table.index.to_numpy() if table.index[0] else None)
        table.index, table.columns = pd.RangeIndex(len(table)), list(map(str, table.columns))
        return table


missing_option = click.option(
    "--missing",
    type=click.Choice(["raise", "drop"]),
    default="raise",
    help="Refuse rows with missing values (the default), or drop them.",
)


def named_columns(table: pd.DataFrame, names: str, option: str) -> list[str]:
    """From a list with commas, in which a name that holds a comma has double quotes."""
    try:
        is_one = has_column(table, names)
        parts = [names] if is_one else next(csv.reader([names], skipinitialspace=True))
        found = [find_column(table.columns, name) for name in parts or [""]]
    except (InputError, csv.Error) as error:
        raise InputError(f"{option}: {error}") from None
    if len(set(found)) < len(found):
        raise InputError(f"{option} names a column twice: {names}")
    return found


def has_column(table: pd.DataFrame, name: str) -> bool:
    return folded(name) in map(folded, table.columns)


def named_column(table: pd.DataFrame, name: str, option: str) -> str:
    first, *more = named_columns(table, name, option)
    if more:
        raise InputError(f"{option} takes one column; got {[first, *more]}")
    return first


def column_or_number(table: pd.DataFrame, text: str, option: str) -> str | float:
    try:
        number = float(text)
    except ValueError:
        return named_column(table, text, option)
    if has_column(table, text):
        return named_column(table, text, option)
    is_whole = option.endswith("trials")
    if not 0 < number < math.inf or (is_whole and number % 1):
        kind = "whole number from 1" if is_whole else "positive number"
        raise InputError(f"{option} must be a column or a {kind}; got {text}")
    return number


def with_own_coords(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str] | None]:
    """The columns that a spatial file gives as its coordinates; they are added if need be."""
    if (names := table.attrs.get("coords")) and set(names) <= set(table.columns):
        return table, list(names)
    if (places := own_places(table, "the file")) is None:
        return table, None
    points = {name: column.to_numpy() for name, column in places.coords.items()}
    return table.assign(**points), list(places.coords)


def plain_table(table: pd.DataFrame) -> pd.DataFrame:
    """Without geometry or attributes, which the commands have already read."""
    kept = [dtype.name != "geometry" for dtype in table.dtypes]
    plain = pd.DataFrame(table.loc[:, kept])
    plain.attrs = {}
    return plain
