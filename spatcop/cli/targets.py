"""The options that say where to predict, and writing what is found there."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import click
import numpy as np
import pandas as pd

import spatcop
from spatcop.cli.dataset import agreed_crs
from spatcop.cli.messages import explaining_rows, say
from spatcop.cli.options import CRS, EXISTING, NUMBERS, Group, Parsed, at_most_one, finite, listed
from spatcop.cli.tables import (
    Layout,
    missing_option,
    named_columns,
    plain_table,
    with_own_coords,
)
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.data.inputs.design import INTERCEPT
from spatcop.data.inputs.places import crs_of_columns, reprojected
from spatcop.data.inputs.text import require_numbers
from spatcop.data.space.grid import Grid
from spatcop.data.space.metrics import Chordal, unwrapped
from spatcop.io.names import find_column
from spatcop.io.write.formats import write_layers, writer_for
from spatcop.io.write.layers import Layers
from spatcop.io.write.tables import write_csv
from spatcop.models.fit import Fit

_NODES_ALONG_LONGEST = {1: 500, 2: 100, 3: 30}


class Needs(NamedTuple):
    """What a model must know of a target."""

    coord_names: tuple[str, ...] | None
    covariates: tuple[Any, ...] = ()
    crs: str | None = None
    sites: Floats | None = None

    @classmethod
    def of(cls, fit: Fit[Any]) -> "Needs":
        data, design = fit.data, fit.data.design
        names = data.axis_names
        covariates = design.variables or tuple(n for n in design.names if n != INTERCEPT)
        sites = fit.coords
        on_sphere = isinstance(fit.model.correlation._metric, Chordal)
        if on_sphere and names[0] not in covariates and np.ptp(sites[:, 0]) > 180:
            sites[:, 0] = unwrapped(sites[:, 0])  # they may straddle the date line
        return cls(names, covariates if design.has_covariates else (), data.crs, sites)


class TargetTable(NamedTuple):
    where: Grid | pd.DataFrame  # in the fit's coordinates
    X: pd.DataFrame | None
    layers: Layers  # as the user gave them, and as yet without values

    def require_format(self, output: Path | None) -> None:
        if output is not None:
            writer_for(self.layers, output)

    def write(self, values: dict[str, Floats], output: Path | None) -> None:
        layers = replace(self.layers, values=values)
        if output is None:
            write_csv(layers, sys.stdout)
            return
        write_layers(layers, output)
        names = list(values) if len(values) < 12 else [f"{len(values):,} layers"]
        say(f"Wrote {', '.join(names)} at {len(layers.places):,} targets to {output}")


def _range(text: str) -> tuple[float, float]:
    low, high = map(finite, text.split(":"))
    if low > high:
        raise ValueError(text)
    return low, high


@dataclass(frozen=True)
class Where(Group):
    shape: tuple[int, ...] | None
    spacing: tuple[float, ...] | None
    bounds: tuple[tuple[float, float], ...] | None
    targets: Path | None
    coords: str | None
    crs: str | None
    missing: str

    OPTIONS: ClassVar = [
        click.option(
            "--shape",
            type=Parsed("shape", listed(int), "a list of whole numbers, such as 200,100"),
            metavar="NX,NY",
            help="The nodes of a grid (default: 100 along the longer side).",
        ),
        click.option(
            "--spacing", type=NUMBERS, metavar="STEP", help="Or the distance between its nodes."
        ),
        click.option(
            "--bounds",
            type=Parsed("bounds", listed(_range), "rising ranges, such as 0:10,50:55"),
            metavar="X0:X1,Y0:Y1",
            help="Its first and last nodes (default: around the data).",
        ),
        click.option(
            "--targets",
            type=EXISTING,
            metavar="FILE",
            help="In place of a grid, a table or raster of places, with any covariates.",
        ),
        click.option(
            "--coords", metavar="X,Y", help="Its coordinates, if they are not named as in the data."
        ),
        click.option("--crs", type=CRS, help="That of the data, if the fit has none."),
        missing_option,
    ]

    def __post_init__(self) -> None:
        at_most_one(shape=self.shape, spacing=self.spacing, targets=self.targets)
        at_most_one(bounds=self.bounds, targets=self.targets)
        if self.coords is not None and self.targets is None:
            raise click.UsageError("--coords names columns of --targets, which is not given.")

    @property
    def is_given(self) -> bool:
        return any((self.shape, self.spacing, self.bounds, self.targets))

    def read(self, needs: Needs, layout: Layout) -> TargetTable:
        needs = needs._replace(crs=agreed_crs(self.crs, needs.crs, "the fit"))
        if self.targets is None:
            return self._on_grid(needs)
        table = layout.read(self.targets)
        with explaining_rows():
            return self._in_table(table, needs)

    def _on_grid(self, needs: Needs) -> TargetTable:
        if self.bounds is not None:
            bounds = np.array(self.bounds)
        elif needs.sites is not None:
            bounds = np.transpose([needs.sites.min(axis=0), needs.sites.max(axis=0)])
        else:
            raise InputError("without a fit, say where with --bounds or --targets")
        names = needs.coord_names or tuple("xyz"[: len(bounds)])
        if len(bounds) != len(names):
            raise InputError(f"--bounds needs a range for each of {', '.join(names)}")
        if others := [name for name in needs.covariates if name not in names]:
            raise InputError(
                f"the model depends on {others}, which a plain grid lacks. Give a table or "
                "raster that holds them with --targets."
            )
        if self.spacing is not None:
            grid = Grid(bounds, spacing=_one_or_each(self.spacing))
        else:
            grid = Grid(bounds, _one_or_each(self.shape or _usual_shape(bounds)))
        places = pd.DataFrame(grid.coords, columns=list(names))
        X = places[list(needs.covariates)] if needs.covariates else None
        return TargetTable(grid, X, Layers(places, names, needs.crs, {}))

    def _in_table(self, table: pd.DataFrame, needs: Needs) -> TargetTable:
        table, coords = self._located(table, needs)
        own_crs = table.attrs.get("crs") if self.coords is None else None
        own_crs = crs_of_columns(table, tuple(coords)) or own_crs
        names, table = needs.coord_names or tuple(coords), plain_table(table)
        if len(coords) != len(names):
            raise InputError(f"the targets need {len(names)} coordinates, and have {coords}")
        require_numbers(table[coords], "each coordinate of the targets")
        others = {
            name: _target_column(table, str(name)) for name in needs.covariates if name not in names
        }
        table = self._complete(table, [*coords, *others.values()])
        points = reprojected(table[coords].to_numpy(float), own_crs, needs.crs)
        where = pd.DataFrame(points, columns=list(names))
        known = dict(where.items()) | {name: table[column] for name, column in others.items()}
        X = pd.DataFrame({name: known[name] for name in needs.covariates})
        layers = Layers(table, tuple(coords), own_crs or needs.crs, {})
        return TargetTable(where, X if needs.covariates else None, layers)

    def _located(self, table: pd.DataFrame, needs: Needs) -> tuple[pd.DataFrame, list[str]]:
        if self.coords is not None:
            return table, named_columns(table, self.coords, "--coords")
        table, own = with_own_coords(table)
        # Without a CRS on both sides, nothing says that the file's own axes are the fit's.
        if own and needs.crs and table.attrs.get("crs"):
            return table, own
        try:
            return table, [_target_column(table, name) for name in needs.coord_names or "xy"]
        except InputError as error:
            if own is None:
                raise InputError(f"{error} Name its coordinates with --coords.") from None
            return table, own

    def _complete(self, table: pd.DataFrame, needed: list[str]) -> pd.DataFrame:
        gaps = (table[needed].isna() | table[needed].isin([np.inf, -np.inf])).to_numpy()
        if not len(rows := np.flatnonzero(gaps.any(axis=1))):
            return table
        if self.missing == "raise" or len(rows) == len(table):
            lacking = [name for name, gap in zip(needed, gaps.any(axis=0), strict=True) if gap]
            raise InputError(
                f"the targets lack {lacking} in {name_rows(rows)}. "
                "Fill them, or leave those rows out with --missing drop."
            )
        warn(f"dropped {len(rows)} of {len(table)} targets that are missing or infinite")
        return table[~gaps.any(axis=1)].reset_index(drop=True)


def load_fit(path: Path) -> Fit[Any]:
    fit = spatcop.load(path)
    if not isinstance(fit, Fit):
        raise InputError(
            f"{str(path)!r} holds a factor copula, which the commands do not take. "
            "Open it in Python, with spatcop.load."
        )
    return fit


def _target_column(table: pd.DataFrame, name: str) -> str:
    try:
        return find_column(table.columns, name)
    except InputError as error:
        raise InputError(f"--targets: {error}") from None


def _usual_shape(bounds: Floats) -> tuple[int, ...]:
    spans = np.ptp(bounds, axis=1)
    steps = (_NODES_ALONG_LONGEST[len(spans)] - 1) * spans / (spans.max() or 1)
    return tuple(1 + math.ceil(count - 1e-9) for count in steps)


def _one_or_each(values: Sequence[Any]) -> Any:
    return values[0] if len(values) == 1 else values
