"""Longitudes, which name the same meridian every 360 degrees."""

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.data.space.metrics import unwrapped

# The widest gap between sites that is bridged, where only the numbers suggest degrees. Plane
# coordinates often start at 0, so the evidence must be stronger there than at the date line.
_ACROSS_DATE_LINE, _ACROSS_GREENWICH = 60, 10


def could_be_degrees(coords: Floats) -> bool:
    if coords.shape[1] < 2 or not len(coords):
        return False
    west, east = coords[:, 0].min(), coords[:, 0].max()
    in_range = west >= -180 and east <= (180 if west < 0 else 360)
    return bool(in_range and np.abs(coords[:, 1]).max() <= 90)


def straddles_the_seam(coords: Floats) -> bool:
    """Whether numbers of unknown meaning lie close to both ends of the longitudes, and not between.

    >>> straddles_the_seam(np.array([[178.0, -17], [-179, -16]]))
    True
    """
    if not could_be_degrees(coords):
        return False
    x = coords[:, 0]
    widest = _ACROSS_DATE_LINE if x.min() < 0 else _ACROSS_GREENWICH
    return bool(360 - np.ptp(x) <= widest and np.ptp(unwrapped(x)) < 180)


def wrapped_about(longitude: Floats, centre: float) -> Floats:
    """The same meridians, within 180 degrees of `centre`. Those that already are stay exact.

    >>> wrapped_about(np.array([-95.0, 270.0]), 265)
    array([265., 270.])
    """
    return longitude - 360 * np.round((longitude - centre) / 360)


def wrapped_like(longitude: Floats, others: Floats) -> Floats:
    """The same meridians, numbered as `others` are."""
    return wrapped_about(longitude, (others.min() + others.max()) / 2)
