"""`spatcop simulate`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from spatcop.cli.messages import say
from spatcop.cli.models import MODEL, MODEL_HELP, Settings
from spatcop.cli.options import COUNT, EXISTING, output_option, require_output, seed_option
from spatcop.cli.tables import Layout
from spatcop.cli.targets import Needs, Where, load_fit
from spatcop.core.errors import InputError
from spatcop.data.space.grid import Grid
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fields.base import Field


@click.command(epilog=MODEL_HELP)
@click.argument("saved", metavar="[FIT]", type=EXISTING, required=False)
@output_option("A .csv, .parquet, .gpkg, .nc or .tif file (default: CSV on standard output).")
@click.option("--size", type=COUNT, default=1, metavar="N", help="How many draws (default: 1).")
@click.option("--conditional", is_flag=True, help="Draw fields that honour the fit's data.")
@seed_option(None)
@Where.passed_as("where")
@click.option("--model", type=MODEL, help="In place of FIT; see below (default: gaussian).")
@Settings.passed_as("settings")
@Layout.passed_as("layout")
def simulate(
    saved: Path | None,
    output: Path | None,
    size: int,
    conditional: bool,
    seed: int | None,
    where: Where,
    model: str | None,
    settings: Settings,
    layout: Layout,
) -> None:
    """Draw fields from a saved fit, or from a model that you give.

    The draws are named draw_1, draw_2 and so on. Without FIT, --fix every parameter of the model;
    the nugget and the Intercept are 0 unless they are given.

    \b
    Examples:
      spatcop simulate zinc.spatcop --conditional --size 20 --seed 1 -o draws.nc
      spatcop simulate --model beta+clayton --fix nu=4 --fix precision=8 --fix scale=0.2 \\
          --bounds 0:1,0:1 --shape 50 --seed 1 -o cover.csv
    """
    require_output(output, saved, *where.files)
    if settings.free or settings.vary:
        raise click.UsageError("Nothing is estimated here: use --fix, and not --free or --vary.")
    if saved is None:
        if conditional:
            raise click.UsageError("--conditional needs FIT, which holds the data.")
        targets = where.read(Needs(None), layout)
        field = _fixed(settings.model(model or "gaussian", targets.layers.crs))
    else:
        if model or settings.correlation or settings.metric or settings.support or settings.fix:
            raise click.UsageError("FIT holds a model: give that, or the options of one, not both.")
        fit = load_fit(saved)
        targets = where.read(Needs.of(fit), layout)
    targets.require_format(output)
    draw: Any
    if saved is None:
        draw = field.simulate
    elif conditional:
        draw = fit.sample
    elif isinstance(fit, AutoFit):
        say("Drawing from the pool's heaviest model. With --conditional, the whole pool is used.")
        draw = fit.best.model.simulate
    else:
        draw = fit.model.simulate
    draws = draw(targets.where, targets.X, size=size, seed=seed, **targets.size)
    if conditional and isinstance(targets.where, Grid):  # as maps, with the nodes left out
        draws = targets.where._gather(np.moveaxis(draws, 0, -1)).T
    targets.write({f"draw_{k}": values for k, values in enumerate(draws, start=1)}, output)


def _fixed(model: Field) -> Field:
    model = model.with_params(
        **{name: 0 for name in ("nugget", "Intercept") if name in model._free()}
    )
    if free := list(model._free()):
        needed = " ".join(f"--fix {name}=VALUE" for name in free)
        raise InputError(f"a simulation needs every parameter. Give a saved fit, or add {needed}")
    return model
