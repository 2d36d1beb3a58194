"""`spatcop predict`."""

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
from spatcop.cli.outputs import Wanted, is_picture, require_kind
from spatcop.cli.tables import Layout
from spatcop.cli.targets import Needs, Where, load_fit
from spatcop.core.errors import InputError
from spatcop.methods.prediction.options import DRAWS
from spatcop.models.auto.fit import DRAWS as POOL_DRAWS
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit


@click.command()
@click.argument("saved", metavar="FIT", type=EXISTING)
@output_option(
    "A .csv, .parquet, .gpkg, .nc, .tif, .png or .pdf file (default: CSV on standard output)."
)
@Wanted.passed_as("wanted")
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
    metavar="N",
    help=f"For each target, without a closed form (default: {DRAWS}, or {POOL_DRAWS} for a pool).",
)
@seed_option(0)
@Where.passed_as("where")
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def predict(
    saved: Path,
    output: Path | None,
    wanted: Wanted,
    kriging: bool,
    neighbors: int | None,
    joint: bool | None,
    mean: str | None,
    uncertainty: bool,
    latent: bool,
    block: tuple[float, ...] | None,
    areas: bool,
    draws: int | None,
    seed: int,
    where: Where,
    layout: Layout,
    machine: Machine,
) -> None:
    """Map the mean, variance, quantiles and exceedance chances.

    FIT is a file saved by `spatcop map --save`, `fit` or `compare`. Parquet, NetCDF and GeoTIFF
    carry its CRS. A PNG or PDF is a picture of the mean, the standard deviation and the chances.

    \b
    Examples:
      spatcop predict zinc.spatcop --thresholds 500 -o zinc.png
      spatcop predict zinc.spatcop --spacing 40 --quantiles 0.1,0.9 -o zinc.tif
      spatcop predict zinc.spatcop --targets wells.csv -o wells_zinc.csv
      spatcop predict counts.spatcop --exposure 60 --pmf 0,1 -o counts.tif
      spatcop predict zinc.spatcop --targets fields.gpkg --areas --uncertainty -o fields.csv
    """
    for name in ("quantiles", "thresholds", "below", "pmf"):
        at_most_one(kriging=kriging, **{name: getattr(wanted, name)})
    at_most_one(areas=areas, pmf=wanted.pmf)
    at_most_one(block=block, pmf=wanted.pmf)
    at_most_one(kriging=kriging, uncertainty=uncertainty)
    at_most_one(kriging=kriging, latent=latent)
    at_most_one(areas=areas, block=block)
    require_output(output, saved, *where.files)
    require_kind(output)
    fit, picture = load_fit(saved), is_picture(output)
    if reason := wanted.lacking_mass(fit._values):
        raise InputError(reason)
    size = block[0] if block and len(block) == 1 else block
    options: dict[str, Any] = {"neighbors": neighbors, "joint": joint, "block": size}
    if isinstance(fit, AutoFit):
        _refuse_for_pool(saved, kriging=kriging, mean=mean, uncertainty=uncertainty)
    else:
        options |= {"mean": mean or "known"} | ({} if kriging else {"uncertainty": uncertainty})
    if not areas:
        targets = where.read(Needs.of(fit), layout, within="near" if picture else None)
    elif not picture:
        targets = where.read_areas(Needs.of(fit), layout)
    else:
        raise click.UsageError("--areas gives a table, with a row for each polygon, not a picture.")
    if picture:
        targets = targets.for_pictures()
    else:
        targets.require_format(output)
    options |= targets.size
    result: Any
    with machine.running() as work:
        if kriging and isinstance(fit, Fit):
            result = fit.krige(targets.where, targets.X, **options, **work)
        else:
            options |= {"latent": latent, "seed": seed} | ({"draws": draws} if draws else {})
            result = fit.predict(targets.where, targets.X, **options, **work)
        if joint is None and result.method == "joint":
            say(f"Used the joint approximation to all {fit.n_sites:,} sites (see --no-joint).")
        wanted.write(result, fit.data.value_name, targets, output)
    if not kriging and not result.converged:
        raise click.exceptions.Exit(Exit.NOT_CONVERGED)


def _refuse_for_pool(saved: Path, **given: Any) -> None:
    reasons = {
        "kriging": "has no one linear predictor: its mean is the map to use",
        "mean": "always allows for the error of its mean",
        "uncertainty": "always carries the error of its parameters",
    }
    for name, value in given.items():
        if value:
            raise click.UsageError(
                f"Leave out --{name}. {saved} holds a pool of models from `spatcop map`, which "
                f"{reasons[name]}."
            )
