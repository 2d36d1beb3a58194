"""The option `--within`, which says what part of a map to keep."""

from pathlib import Path
from typing import Any

import click
import numpy as np

import spatcop
from spatcop.cli.options import Parsed, finite
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.space.longitudes import wrapped_like
from spatcop.data.space.outlines import Outline, has_polygons, read_outline
from spatcop.data.space.regions import Region
from spatcop.data.space.survey import Survey


def _area(text: str) -> str | float | Path:
    if text.lower() in ("near", "hull", "box"):
        return text.lower()
    if Path(text).exists():
        return Path(text)
    if (distance := finite(text)) <= 0:
        raise ValueError(text)
    return distance


within_option = click.option(
    "--within",
    type=Parsed("area", _area, "near, hull, box, a positive distance, or a file"),
    metavar="AREA",
    help="Keep the nodes `near` the sites, in their `hull`, within a distance of them (km "
    "on a sphere) or in a file's polygons; or all of the `box`.",
)


def read_area(within: str | float | Path | None, layer: str | None) -> Outline | str | float | None:
    if not isinstance(within, Path):
        return within
    if not has_polygons(table := spatcop.read_table(within, layer=layer)):
        raise InputError(f"--within: {str(within)!r} holds no polygons")
    return read_outline(table)


def outline_of(area: Any, survey: Survey | None, crs: str | None) -> Outline | None:
    """Any polygons, in the coordinates of the sites, or else in `crs`."""
    if area is None or isinstance(area, str | float):
        return None
    return survey.outline(area) if survey else read_outline(area).beside(None, crs, False)


def region_of(
    area: Outline | str | float | None, survey: Survey | None, steps: Floats
) -> Region | None:
    """None where every place is kept. `steps` are those of the grid."""
    if area is None or area == "box":
        return None
    if isinstance(area, Outline):
        region: Region = area.contains
    elif survey is None:
        raise InputError(f"--within {area} needs the sites of a fit. Without one, give polygons.")
    else:
        region = survey.region(area, steps)
    if survey is None or not survey.in_degrees:
        return region
    # Longitudes are numbered as the area's are.
    longitudes = area.bounds[0] if isinstance(area, Outline) else survey.sites[:, 0]
    return lambda points: region(np.c_[wrapped_like(points[:, 0], longitudes), points[:, 1:]])
