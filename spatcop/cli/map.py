"""`spatcop map`."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import click

import spatcop
from spatcop.cli.dataset import Columns
from spatcop.cli.fit import print_json, save_fit
from spatcop.cli.messages import Exit, in_options, printable, say
from spatcop.cli.options import (
    EXISTING,
    SUPPORT,
    WRITTEN,
    Group,
    Machine,
    json_option,
    metric_option,
    outputs_option,
    require_fit_output,
    require_output,
    seed_option,
)
from spatcop.cli.outputs import Wanted, is_picture, require_kind
from spatcop.cli.sizes import size_options
from spatcop.cli.tables import Layout
from spatcop.cli.targets import PLACE_OPTIONS, Needs, Where
from spatcop.core.errors import warn
from spatcop.io.write.purpose import path_for_report
from spatcop.methods.inference.summary import Contents, Summarised
from spatcop.models.auto.fit import AutoFit


class _WhereBesideData(Where):
    PREFIX: ClassVar = "target-"


@dataclass(frozen=True)
class _Places(Group):
    """The options of `Where` that the data's own do not already give."""

    shape: tuple[int, ...] | None
    spacing: tuple[float, ...] | None
    bounds: tuple[tuple[float, float], ...] | None
    within: str | float | Path | None
    targets: Path | None
    target_coords: str | None
    target_layer: str | None
    target_exposure: str | None
    target_trials: str | None

    OPTIONS: ClassVar = [
        *PLACE_OPTIONS,
        click.option(
            "--target-coords",
            metavar="X,Y",
            help="Its coordinates, if they are not named as in the data.",
        ),
        click.option("--target-layer", metavar="NAME", help="Its layer, or that of --within."),
        *size_options("target-"),
    ]

    def where(self, columns: Columns) -> Where:
        sizes: dict[str, Any] = {"exposure": self.target_exposure, "trials": self.target_trials}
        for name, size in sizes.items():
            if size is not None and getattr(columns, name) is None:
                raise click.UsageError(f"--target-{name} needs that of the data, as --{name}.")
        extent = self.shape, self.spacing, self.bounds, self.targets, self.target_coords
        return _WhereBesideData(
            *extent, None, columns.missing, self.within, columns.raster, **sizes
        )

    def layout(self, of_data: Layout) -> Layout:
        """The data's sheet, header and delimiter say nothing of another file's."""
        return Layout(of_data.na_values, None, None, None, None, None, self.target_layer)


@click.command("map")
@click.argument("file", type=EXISTING)
@Columns.passed_as("columns")
@outputs_option(
    "A .png or .pdf picture, or a .tif, .gpkg, .nc, .parquet or .csv file. May be repeated."
)
@click.option("--report", type=WRITTEN, metavar="FILE", help="Write an HTML page about the map.")
@click.option(
    "--save", type=WRITTEN, metavar="FILE", help="Save the fit, for predict, simulate and report."
)
@Wanted.passed_as("wanted")
@_Places.passed_as("places")
@click.option(
    "--support",
    type=SUPPORT,
    metavar="LOW,HIGH",
    help="The possible values, as 0,100 or -inf,inf (default: what the values suggest).",
)
@metric_option
@seed_option(0)
@json_option
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def map_command(
    file: Path,
    columns: Columns,
    outputs: tuple[Path, ...],
    report: Path | None,
    save: Path | None,
    wanted: Wanted,
    places: _Places,
    support: tuple[float, float] | None,
    metric: str | None,
    seed: int,
    as_json: bool,
    layout: Layout,
    machine: Machine,
) -> None:
    """Map a table of points, with models that are chosen for you.

    It tries several models, weighs them by how well they predict sites that are held out, and
    says what it chose and how far off the map is likely to be. The map leaves out what is far from
    every site, unless --within, --bounds or --targets says where.

    FILE is CSV or other text, Excel, Parquet, R data, a vector file or a raster. With neither -o
    nor --report, it draws a picture in this folder: meuse_zinc_map.png for zinc in meuse.csv.

    \b
    Examples:
      spatcop map meuse.csv --value zinc --coords x,y
      spatcop map meuse.csv --value zinc --coords x,y --crs EPSG:28992 --thresholds 500 \\
          -o zinc.tif --report zinc.html
      spatcop map gauges.gpkg --value rain --raster elev=dem.tif --within basin.gpkg -o rain.nc
      spatcop map soil.csv --value tcdd --nondetect flag --coords x,y --below 0.1 -o tcdd.png
    """
    where = places.where(columns)
    inputs = file, *where.files
    _require_outputs(outputs, report, save, inputs)
    sample = columns.sample(file, layout)
    sample.check_degrees(metric)
    if save is not None:
        columns.require_savable(sample, {})
    data, distance = sample.observations(), sample.plain_metric(metric)
    if not outputs and report is None:
        outputs = (Path(re.sub(r"[^\w-]+", "_", f"{file.stem} {data.value_name} map") + ".png"),)
        _require_outputs(outputs, None, save, inputs)
    targets = where.read(Needs.of_data(data, distance), places.layout(layout), within="near")
    targets = targets.for_pictures()
    for output in outputs:
        if not is_picture(output):
            targets.require_format(output)

    with machine.running() as work:
        work["seed"] = seed
        say(f"Trying models of {data.value_name} at {len(data.y):,} sites")
        fit = sample.auto_fitted(support=support, metric=distance, targets=targets.where, **work)
        if save is not None:  # first, so that it outlasts a failure of the map
            save_fit(fit, save, "the fit")
        described = _InOptions(fit)
        if not as_json:
            click.echo(printable(described.summary()))
        say(f"Predicting at {len(targets.layers.places):,} targets")
        result = fit.predict(targets.where, targets.X, **targets.size, **work)
        if reason := wanted.lacking_mass(fit._values):
            warn(reason)
        for output in outputs:
            wanted.write(result, data.value_name, targets, output)
        if report is not None:
            threshold = wanted.thresholds[0] if wanted.thresholds else None
            shown: dict[str, Any] = {
                "threshold": threshold,
                "label": wanted.label,
                "row_numbers": sample.rows,
            }
            spatcop.report(fit, report, targets=result, **shown | work)
            say(f"Wrote the report to {report}")
    if as_json:
        files = [str(path) for path in (*outputs, report, save) if path is not None]
        print_json(described.record() | {"converged": bool(result.converged), "files": files})
    if not result.converged:
        raise click.exceptions.Exit(Exit.NOT_CONVERGED)


def _require_outputs(
    outputs: tuple[Path, ...], report: Path | None, save: Path | None, inputs: tuple[Path, ...]
) -> None:
    other_options = {".html": "--report", ".htm": "--report", ".spatcop": "--save"}
    for output in outputs:
        if option := other_options.get(output.suffix.lower()):
            raise click.UsageError(f"-o writes the map. For {str(output)!r}, use {option}.")
        require_output(output, *inputs)
        require_kind(output)
    require_output(report, *inputs)
    if report is not None:
        path_for_report(report)
    require_fit_output(save, *inputs)
    paths = [os.path.realpath(path) for path in (*outputs, report, save) if path is not None]
    if repeated := [path for path in paths if paths.count(path) > 1]:
        raise click.UsageError(f"{Path(repeated[0]).name!r} is named for two outputs.")


class _InOptions(Summarised):
    """The fit's summary, with options for Python's arguments and rows as the file numbers them."""

    def __init__(self, fit: AutoFit) -> None:
        self._fit = fit

    def _contents(self) -> Contents:
        contents = self._fit._contents()
        return contents._replace(notes=[in_options(note) for note in contents.notes])

    def record(self) -> dict[str, Any]:
        fit, contents = self._fit, self._contents()
        return {
            "summary": dict(contents.facts),
            "scores": fit.scores.to_dict(),
            "candidates": fit.candidates.to_dict("records"),
            "support": fit.support,
            "n_sites": fit.n_sites,
            "n_dropped": fit.data.n_dropped,
            "notes": list(contents.notes),
        }
