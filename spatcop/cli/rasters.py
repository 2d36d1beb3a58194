"""The option `--raster`, which the commands that read data and those that read targets share."""

from pathlib import Path
from typing import TypeAlias

import click

from spatcop.cli.options import Parsed
from spatcop.data.inputs.raster_layers import split_source
from spatcop.data.inputs.rasters import Rasters

# A covariate's name and its raster, for each time that the option is given.
NamedRasters: TypeAlias = tuple[tuple[str, str], ...]


def _named(text: str) -> tuple[str, str]:
    name, equals, source = text.partition("=")
    if not equals or Path(text).exists():
        return split_source(text)[0].stem, text
    if not name.strip() or not source:
        raise ValueError(text)
    split_source(source)
    return name.strip(), source


raster_option = click.option(
    "--raster",
    type=Parsed("raster", _named, "a name and a file, such as elev=dem.tif"),
    multiple=True,
    metavar="NAME=FILE",
    help="A covariate to look up in a raster of any CRS; FILE:BAND picks a band. May be repeated.",
)


def rasters_of(named: NamedRasters) -> Rasters | None:
    names = [name for name, _ in named]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise click.UsageError(f"--raster gives {repeated[0]!r} twice.")
    return Rasters(dict(named)) if named else None


def raster_files(named: NamedRasters) -> list[Path]:
    return [split_source(source)[0] for _, source in named]
