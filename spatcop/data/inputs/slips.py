"""Slips in the data that a fit would otherwise take at face value."""

import re

import numpy as np

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.data.inputs.censoring import warn_if_sides_look_swapped
from spatcop.data.inputs.codes import warn_of_codes
from spatcop.data.inputs.observations import Observations

_AXIS_WORDS = {
    "longitude": r"(x|geo|dec)?(long?|lng|longitud(e|ine)?|l(ae|ä)nge(ngrad)?)(dd|deg)?",
    "latitude": r"(y|geo|dec)?(lat|latitud(e|ine)?|breite(ngrad)?)(dd|deg)?",
    "easting": r"(utm)?(east|easting|eastings|rechtswert)",
    "northing": r"(utm)?(north|northing|northings|hochwert)",
}
_FEWEST_SITES = 10
_STRAY_SHARE = 0.05
# How many times farther from the middle a stray lies than every other site, where a slip of the
# pen explains it and where none does.
_EXPLAINED_LEAP, _LEAP = 1.5, 20


def axis_named(name: str) -> str | None:
    """The one axis that the words of a column's name speak of.

    >>> [axis_named(name) for name in ("decimalLatitude", "dec_long_va", "plate", "lat_lon")]
    ['latitude', 'longitude', None, None]
    """
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    axes = [
        axis
        for axis, pattern in _AXIS_WORDS.items()
        if any(re.fullmatch(pattern, word) for word in words)
    ]
    in_degrees = [axis for axis in axes if axis.endswith("itude")]  # as in "degrees_east"
    return found[0] if len(found := in_degrees or axes) == 1 else None


def require_east_first(names: tuple[str, ...] | None) -> None:
    axes = tuple(map(axis_named, names or ()))[:2]
    if names and axes in (("latitude", "longitude"), ("northing", "easting")):
        raise InputError(f"{axes[1]} comes first: give coords={[*names[1::-1], *names[2:]]}")


def warn_of_slips(observed: Observations) -> None:
    """Missing-value codes among the numbers, and sites that lie far from all the others."""
    columns = [
        (observed.value_name, observed.y),
        *zip(observed.axis_names, observed.coords.T, strict=False),
        *zip(observed.design.names, observed.matrix.T, strict=False),
    ]
    for name, values in dict(columns).items():
        warn_of_codes(name, values)
    if observed.bounds is not None:
        warn_if_sides_look_swapped(observed.y, observed.bounds)
    if observed.coords.shape[1] > 1 and len(observed.y) >= _FEWEST_SITES:
        _warn_of_strays(observed.coords[:, :2], observed.rows, observed.axis_names)


def _warn_of_strays(points: Floats, rows: Indices, names: tuple[str, ...]) -> None:
    middle = np.quantile(points[:: 1 + len(points) // 10_000], 0.5, axis=0, method="lower")
    may_wrap = np.ptp(points[:, 0]) > 180 and (np.abs(points) <= (360, 90)).all()

    def from_middle(places: Floats) -> Floats:
        offsets = places - middle
        if may_wrap:  # degrees, on both sides of the date line
            offsets[..., 0] = (offsets[..., 0] + 180) % 360 - 180
        return offsets

    offsets = from_middle(points)
    distances = np.hypot(*offsets.T)
    count = 1 + max(2, int(_STRAY_SHARE * len(points)))
    outer = np.argpartition(distances, -count)[-count:]
    outer = outer[np.argsort(distances[outer])]
    radii = distances[outer]
    leap = _EXPLAINED_LEAP * (1 + (_FEWEST_SITES / len(points)) ** 2)  # a few leap by chance
    for k in np.flatnonzero((radii[1:] > leap * radii[:-1]) & (radii[:-1] > 0)):
        strays, inner = np.sort(outer[k + 1 :]), offsets[distances <= radii[k]]
        margin = np.ptp(inner, axis=0) / 4
        low, high = inner.min(axis=0) - margin, inner.max(axis=0) + margin
        hints: dict[int, str] = {}
        for hint, mended in _mendings(points[strays], names).items():
            moved = from_middle(mended)
            fitting = strays[((moved >= low) & (moved <= high)).all(axis=1)]
            hints |= {stray: hint for stray in fitting if stray not in hints}
        hints |= dict.fromkeys(strays[~points[strays].any(axis=1)], "Does 0, 0 mean unknown?")
        if len(hints) == len(strays) or radii[k + 1] > _LEAP * radii[k]:
            shown = min(hints, default=strays[0])
            x, y = points[shown]
            warn(
                f"far from all the other sites: {name_rows(rows[strays])}, "
                f"{'at' if len(strays) == 1 else 'one of them at'} ({x:.10g}, {y:.10g}). "
                f"{hints.get(shown, 'Are the coordinates mistyped, or in another CRS?')} "
                "Every site is used as it is given."
            )
            return


def _mendings(points: Floats, names: tuple[str, ...]) -> dict[str, Floats]:
    x, y = names[:2]
    return {
        f"Is the sign of {x!r} wrong?": points * (-1, 1),
        f"Is the sign of {y!r} wrong?": points * (1, -1),
        "Are both signs wrong?": -points,
        f"Are {x!r} and {y!r} swapped?": points[:, ::-1],
    }
