"""What the axes say: the names of values and coordinates, and the unit of distance."""

import textwrap

from spatcop.data.space.crs import LONGITUDE_LATITUDE, parsed_crs
from spatcop.data.space.lengths import unit_name
from spatcop.data.space.metrics import Chordal, Metric
from spatcop.diagnostics.detrended import Detrended
from spatcop.plot.style import plain


def folded(text: str) -> str:
    """In lines that fit along a small axis."""
    return textwrap.fill(text, 38, break_long_words=False)


def value_label(sample: Detrended, label: str | None) -> str:
    """`label` names the data, of which the sample may hold the residuals."""
    return plain(sample.kind + (label or sample.data.value_name))


def distance_label(sample: Detrended) -> str:
    metric = sample.sites.metric
    if isinstance(metric, Chordal):
        return f"distance ({'km' if 6350 < metric.radius < 6400 else 'units of the radius'})"
    if unit := unit_name(sample.data.crs):
        return f"distance ({plain(unit)})"
    return plain(f"distance (units of {', '.join(sample.data.coord_names or ['the coordinates'])})")


def coord_labels(names: tuple[str, ...] | None, metric: Metric, crs: str | None) -> list[str]:
    if isinstance(metric, Chordal):
        return ["longitude (°)", "latitude (°)"]
    labels = [plain(name) for name in names or "xyz"]
    unit = unit_name(crs)
    return (
        labels
        if unit is None
        else [f"{label} ({plain(unit)})" for label in labels[:2]] + labels[2:]
    )


def crs_label(crs: str | None) -> list[str]:
    """Its name and any code, in lines."""
    if crs is None:
        return []
    name = "WGS 84" if crs == LONGITUDE_LATITUDE else parsed_crs(crs).name  # that needs no pyproj
    if crs.startswith("EPSG:"):
        name = f"{name} ({crs})"
    elif name == "unknown":
        name = getattr(parsed_crs(crs).coordinate_operation, "method_name", "an unnamed CRS")
    return folded(plain(name)).splitlines()
