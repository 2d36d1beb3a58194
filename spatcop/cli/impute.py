"""`spatcop impute`."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd

from spatcop.cli.dataset import agreed_crs
from spatcop.cli.messages import Exit, say
from spatcop.cli.options import (
    COUNT,
    CRS,
    EXISTING,
    NUMBERS,
    Machine,
    output_option,
    require_output,
    seed_option,
)
from spatcop.cli.outputs import Wanted, require_kind
from spatcop.cli.tables import Layout, has_column, named_column, plain_table, with_own_coords
from spatcop.cli.targets import TargetTable, load_fit
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations
from spatcop.io.write.layers import Layers


@click.command()
@click.argument("saved", metavar="FIT", type=EXISTING)
@output_option("A .csv, .parquet or .gpkg file (default: CSV on standard output).")
@click.option(
    "--data",
    "file",
    type=EXISTING,
    metavar="FILE",
    help="The table that was fitted. All its rows and columns are then written.",
)
@click.option("--thresholds", type=NUMBERS, metavar="T,U", help="Add the chance of exceeding each.")
@click.option("--quantiles", type=NUMBERS, metavar="P,Q", help="Levels (default: 0.05,0.5,0.95).")
@click.option("--neighbors", type=COUNT, metavar="N", help="Let a site depend on its N nearest.")
@click.option("--draws", type=COUNT, metavar="N", help="For each value, as in predict.")
@click.option("--crs", type=CRS, help="That of the data, if the fit has none.")
@seed_option(0)
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def impute(
    saved: Path,
    output: Path | None,
    file: Path | None,
    thresholds: tuple[float, ...] | None,
    quantiles: tuple[float, ...] | None,
    neighbors: int | None,
    draws: int | None,
    crs: str | None,
    seed: int,
    layout: Layout,
    machine: Machine,
) -> None:
    """Estimate the true value behind each non-detect.

    For each censored row of FIT it writes the mean, variance and quantiles of the value, given its
    bounds and all the other data. `data_row` counts from 1 at the first row below the header.

    \b
    Examples:
      spatcop impute tcdd.spatcop -o nondetects.csv
      spatcop impute tcdd.spatcop --data missouri.csv -o completed.csv
    """
    wanted = Wanted(quantiles, thresholds)
    require_output(output, saved, file)
    require_kind(output, (".csv", ".parquet", ".gpkg"))
    data = (fit := load_fit(saved)).data
    places = _censored_rows(data) if file is None else _fitted_table(file, layout, data)
    places = replace(places, crs=agreed_crs(crs, data.crs, "the fit"))
    targets = TargetTable(places.places, None, places)
    targets.require_format(output)
    with machine.running() as work:
        work |= {"draws": draws} if draws else {}
        result = fit.impute(neighbors=neighbors, seed=seed, **work)
    layers = wanted.layers(result)
    if file is not None:
        layers = _with_measured(layers, data, thresholds or (), len(places.places))
    targets.write(layers, output, "rows")
    if not result.converged:
        raise click.exceptions.Exit(Exit.NOT_CONVERGED)


def _censored_rows(data: Observations) -> Layers:
    """An open end is empty, as --lower and --upper take it."""
    rows = data.take(np.flatnonzero(data.is_censored))
    is_open = np.isinf(rows.ends)
    # Beside an open end, the limit as it was given, and not the float next to it.
    ends = np.where(is_open.any(axis=1, keepdims=True), rows.y[:, None], rows.ends)
    lower, upper = np.where(is_open, np.nan, ends).T
    columns = {"data_row": rows.rows + 1} | dict(zip(data.axis_names, rows.coords.T, strict=True))
    table = pd.DataFrame(columns | {"lower_bound": lower, "upper_bound": upper})
    return Layers(table, data.axis_names, data.crs, {})


def _fitted_table(file: Path, layout: Layout, data: Observations) -> Layers:
    table, own = with_own_coords(layout.read(file))
    names = data.axis_names
    if own is not None and not all(has_column(table, name) for name in names):
        names = tuple(own)
    names = tuple(named_column(table, name, "--data") for name in names)
    points = table[list(names)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    fits = len(table) > data.rows.max() and points.shape[1] == data.coords.shape[1]
    if not fits or not np.array_equal(points[data.rows], data.coords):
        raise InputError(
            f"--data must be the table that was fitted, and {file} does not have the fit's "
            f"{len(data.y):,} sites in their rows"
        )
    if left_out := len(table) - len(data.y):
        say(f"The fit left out {left_out:,} of the {len(table):,} rows, and they get no values.")
    return Layers(plain_table(table), names, data.crs, {})


def _with_measured(
    imputed: dict[str, Floats], data: Observations, thresholds: tuple[float, ...], count: int
) -> dict[str, Floats]:
    """For every row of the table. A measured value is its own mean and quantiles."""
    certain = {"variance": 0 * data.y} | {f"exceedance_{t:.15g}": data.y > t for t in thresholds}
    layers = {"imputed": np.full(count, np.nan)}
    layers["imputed"][data.rows] = data.is_censored
    for name, values in imputed.items():
        layers[name] = np.full(count, np.nan)
        layers[name][data.rows] = certain.get(name, data.y)
        layers[name][data.rows[data.is_censored]] = values
    return layers
