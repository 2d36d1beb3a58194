"""`spatcop predict`."""

import math
from pathlib import Path
from typing import Any

import click

from spatcop.cli.messages import Exit, say
from spatcop.cli.options import (
    COUNT,
    EXISTING,
    NUMBERS,
    Machine,
    at_most_one,
    output_option,
    require_output,
    seed_option,
)
from spatcop.cli.tables import Layout
from spatcop.cli.targets import Needs, Where, load_fit
from spatcop.io.write.atomic import replacing
from spatcop.methods.prediction.options import DRAWS
from spatcop.models.fit import Fit

_USUAL_QUANTILES = (0.05, 0.5, 0.95)


@click.command()
@click.argument("saved", metavar="FIT", type=EXISTING)
@output_option("A .csv, .parquet, .gpkg, .nc, .tif or .png file (default: CSV on standard output).")
@click.option("--quantiles", type=NUMBERS, metavar="P,Q", help="Levels (default: 0.05,0.5,0.95).")
@click.option(
    "--thresholds", type=NUMBERS, metavar="T,U", help="Add the chance of exceeding each value."
)
@click.option("--kriging", is_flag=True, help="Only the linear predictor and its variance: quick.")
@click.option("--neighbors", type=COUNT, metavar="N", help="Predict from the N nearest sites.")
@click.option(
    "--joint/--no-joint",
    default=None,
    help="Use all the sites by the joint approximation, or never (default: for large data).",
)
@click.option(
    "--mean",
    type=click.Choice(["known", "estimated"]),
    default="known",
    help="Take the mean as fitted (the default), or do ordinary or universal kriging.",
)
@click.option("--uncertainty", is_flag=True, help="Carry the error of all the parameters.")
@click.option("--latent", is_flag=True, help="Leave out the nugget.")
@click.option(
    "--block", type=NUMBERS, metavar="SIZE", help="The mean over a cell this wide; or DX,DY."
)
@click.option("--areas", is_flag=True, help="The mean over each polygon of --targets.")
@click.option(
    "--draws",
    type=COUNT,
    default=DRAWS,
    metavar="N",
    help=f"For each target, where there is no closed form (default: {DRAWS}).",
)
@seed_option(0)
@Where.passed_as("where")
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def predict(
    saved: Path,
    output: Path | None,
    quantiles: tuple[float, ...] | None,
    thresholds: tuple[float, ...] | None,
    kriging: bool,
    neighbors: int | None,
    joint: bool | None,
    mean: str,
    uncertainty: bool,
    latent: bool,
    block: tuple[float, ...] | None,
    areas: bool,
    draws: int,
    seed: int,
    where: Where,
    layout: Layout,
    machine: Machine,
) -> None:
    """Map the mean, variance, quantiles and exceedance chances.

    FIT is a file saved by `spatcop fit` or `spatcop compare`. Parquet, NetCDF and GeoTIFF carry
    its CRS. A PNG is a picture of the mean, the standard deviation and the chances.

    \b
    Examples:
      spatcop predict zinc.spatcop --thresholds 500 -o zinc.png
      spatcop predict zinc.spatcop --spacing 40 --quantiles 0.1,0.9 -o zinc.tif
      spatcop predict zinc.spatcop --targets wells.csv -o wells_zinc.csv
      spatcop predict zinc.spatcop --targets fields.gpkg --areas --uncertainty -o fields.csv
    """
    at_most_one(kriging=kriging, quantiles=quantiles)
    at_most_one(kriging=kriging, thresholds=thresholds)
    at_most_one(kriging=kriging, uncertainty=uncertainty)
    at_most_one(kriging=kriging, latent=latent)
    at_most_one(areas=areas, block=block)
    if not all(0 < level < 1 for level in quantiles or ()):
        raise click.UsageError("--quantiles must lie between 0 and 1, as 0.95 for 95%.")
    require_output(output, saved, *where.files)
    fit = load_fit(saved)
    picture = output if output and output.suffix.lower() == ".png" else None
    if not areas:
        targets = where.read(Needs.of(fit), layout, within="near" if picture else None)
    elif picture is None:
        targets = where.read_areas(Needs.of(fit), layout)
    else:
        raise click.UsageError("--areas gives a table, with a row for each polygon, not a picture.")
    if picture is None:
        targets.require_format(output)
    result: Any
    with machine.running() as work:
        size = block[0] if block and len(block) == 1 else block
        work |= {"neighbors": neighbors, "joint": joint, "mean": mean, "block": size}
        if kriging:
            result, asked = fit.krige(targets.where, targets.X, **work), {}
        else:
            work |= {"latent": latent, "uncertainty": uncertainty, "draws": draws, "seed": seed}
            result = fit.predict(targets.where, targets.X, **work)
            asked = {"quantiles": quantiles or _USUAL_QUANTILES, "thresholds": thresholds or ()}
        if joint is None and result.method == "joint":
            say(f"Used the joint approximation to all {fit.n_sites:,} sites (see --no-joint).")
        if picture is not None:
            _draw(fit, result, thresholds or (), picture)
        else:
            table = result.to_frame(**asked)
            layers = table.columns[len(targets.layers.coord_names) :]
            targets.write({name: table[name].to_numpy() for name in layers}, output)
    if not kriging and not result.converged:
        raise click.exceptions.Exit(Exit.NOT_CONVERGED)


def _draw(fit: Fit[Any], result: Any, thresholds: tuple[float, ...], path: Path) -> None:
    from matplotlib.figure import Figure

    from spatcop import plot
    from spatcop.plot.maps import draw_exceedance

    count = 2 + len(thresholds)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(figsize=(5.2 * across, 4.8 * down), layout="constrained")
    mean, spread, *chances = (figure.add_subplot(down, across, k + 1) for k in range(count))
    label, metric = fit.data.value_name, fit.model.correlation._metric
    plot.prediction_map(result, label=label, metric=metric, ax=mean)
    plot.uncertainty_map(result, label=label, metric=metric, ax=spread)
    for threshold, ax in zip(thresholds, chances, strict=True):
        draw_exceedance(result, threshold, ax, metric)
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=120)
    say(f"Drew {count} maps in {path}")
