"""`spatcop variogram`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import spatcop
from spatcop.cli.dataset import Columns
from spatcop.cli.fit import print_json
from spatcop.cli.messages import printable, say
from spatcop.cli.options import (
    COUNT,
    EXISTING,
    NUMBER,
    NUMBERS,
    json_option,
    label_option,
    metric_option,
    outputs_option,
    require_output,
    seed_option,
)
from spatcop.cli.outputs import PICTURES, is_picture, require_kind, save_picture
from spatcop.cli.rasters import raster_files
from spatcop.cli.tables import Layout
from spatcop.cli.targets import load_fit
from spatcop.diagnostics.semivariogram import Variogram
from spatcop.io.write.atomic import replacing
from spatcop.io.write.purpose import holds_fit
from spatcop.models.auto.fit import AutoFit


class _OptionalColumns(Columns):
    def __post_init__(self) -> None:
        """They are checked once FILE is known to be a table."""


@click.command()
@click.argument("file", type=EXISTING)
@_OptionalColumns.passed_as("columns")
@outputs_option("A .png or .pdf picture, or the table as .csv. May be repeated.")
@click.option("--bins", type=COUNT, default=15, metavar="N", help="Equal bins (default: 15).")
@click.option(
    "--cutoff",
    type=NUMBER,
    metavar="DISTANCE",
    help="The longest distance; km on a sphere (default: a third of the sites' extent).",
)
@click.option(
    "--directions", type=NUMBERS, metavar="A,B", help="Degrees counter-clockwise from the x axis."
)
@click.option(
    "--tolerance",
    type=NUMBER,
    default=22.5,
    metavar="DEGREES",
    help="On either side of each direction (default: 22.5).",
)
@click.option(
    "--estimator",
    type=click.Choice(["classical", "robust"]),
    default="classical",
    help="The second is Cressie and Hawkins's, which outliers sway less.",
)
@click.option("--cloud", is_flag=True, help="Draw the single pairs too.")
@label_option
@metric_option
@seed_option(0)
@json_option
@Layout.passed_as("layout")
@click.option("--threads", type=COUNT, metavar="N", help="Threads (default: all cores).")
def variogram(
    file: Path,
    columns: Columns,
    outputs: tuple[Path, ...],
    cloud: bool,
    label: str | None,
    metric: str | None,
    as_json: bool,
    layout: Layout,
    **options: Any,
) -> None:
    """Show how unlike two values are, by the distance between them.

    It prints the empirical semivariogram, of the residuals if there are covariates. FILE is a table
    of points, or a saved fit, whose picture has the fitted curve too.

    \b
    Examples:
      spatcop variogram meuse.csv --value zinc --coords x,y -o variogram.png
      spatcop variogram meuse.csv --formula 'np.log(zinc) ~ dist' --coords x,y --directions 45,135
      spatcop variogram zinc.spatcop -o variogram.pdf -o variogram.csv
    """
    for output in outputs:
        require_output(output, file, *raster_files(columns.raster))
        require_kind(output, (".csv", *PICTURES))
    if cloud and not any(map(is_picture, outputs)):
        raise click.UsageError("--cloud is drawn in a picture: add -o FILE.png.")
    if file.suffix.lower() == ".spatcop" or holds_fit(file):
        found = _of_fit(file, asdict(columns) | {"missing": None, "metric": metric}, options)
    elif columns.error_variance is not None:
        raise click.UsageError("--error-variance has no part in an empirical semivariogram.")
    elif columns.has_bounds and (columns.covariates or columns.raster):
        raise click.UsageError(
            "Bounds with covariates need a model of their mean. Save one with `spatcop fit` or "
            "`compare`, and give that as FILE."
        )
    else:
        sample = Columns(**asdict(columns)).sample(file, layout)
        sample.check_degrees(metric)
        found = sample.passed_to(spatcop.variogram, metric=sample.plain_metric(metric), **options)
    if as_json:
        facts = {"estimator": found.estimator, "fraction": found.fraction}
        print_json(facts | {"bins": found.to_frame().to_dict("records")})
    else:
        click.echo(printable(repr(found)))
    for output in outputs:
        _write(found, output, cloud, label)
        say(f"Wrote the semivariogram to {output}")


def _of_fit(path: Path, of_table: dict[str, Any], options: dict[str, Any]) -> Variogram:
    if given := [name.replace("_", "-") for name, value in of_table.items() if value]:
        raise click.UsageError(f"Leave out --{given[0]}: {path} is a fit, which has its own data.")
    if isinstance(fit := load_fit(path), AutoFit):
        say("Using the pool's heaviest model.")
        fit = fit.best
    return spatcop.variogram(fit, **options)


def _write(found: Variogram, path: Path, cloud: bool, label: str | None) -> None:
    if not is_picture(path):
        with replacing(path) as temporary:
            found.to_frame().to_csv(temporary, index=False)
        return
    from matplotlib.figure import Figure

    from spatcop import plot

    figure = Figure(figsize=(6, 4.2), layout="constrained")
    plot.variogram(found, cloud=cloud, label=label, ax=figure.subplots())
    save_picture(figure, path)
