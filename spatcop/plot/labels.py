"""What the axes say: the names of values and coordinates, and the unit of distance."""

import textwrap

from spatcop.data.space.metrics import Chordal, Metric
from spatcop.diagnostics.detrended import Detrended
from spatcop.plot.style import plain


def folded(text: str) -> str:
    """In lines that fit along a small axis."""
    return textwrap.fill(text, 38, break_long_words=False)


def value_label(sample: Detrended, label: str | None) -> str:
    """`label` names the data, of which the sample may hold the residuals."""
    return plain(sample.kind + (label or sample.name))


def distance_label(sample: Detrended) -> str:
    metric = sample.sites.metric
    if isinstance(metric, Chordal):
        return f"distance ({'km' if 6350 < metric.radius < 6400 else 'units of the radius'})"
    return plain(f"distance (units of {', '.join(sample.coord_names or ['the coordinates'])})")


def coord_labels(names: tuple[str, ...] | None, metric: Metric) -> list[str]:
    if isinstance(metric, Chordal):
        return ["longitude (°)", "latitude (°)"]
    return [plain(name) for name in names or "xyz"]
