"""Distances between sites.

A metric embeds coordinates as points whose straight-line distance (the chord) rises with its
own, so that one k-d tree finds neighbours under them all.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, name_rows
from spatcop.core.parameters import (
    FREE,
    POSITIVE,
    Domain,
    Free,
    Parameter,
    Parametric,
    Search,
    as_positive,
)

_IN_DEPTH = {"vertical_ratio": FREE, "dip": 0.0, "plunge": 0.0}
_TILT = Domain(-90, 90, "[]")
_PLANE = {"angle": Domain(period=180), "ratio": POSITIVE}
_LEVEL = _PLANE | {"vertical_ratio": POSITIVE, "dip": _TILT, "plunge": _TILT}
_TILTED = _LEVEL | {"angle": Domain(period=360)}  # half a turn would reverse the tilts


class Space(NamedTuple):
    """What decides whether a correlation function is positive definite."""

    dimension: int
    half_circumference: float | None = None  # set where distances are arcs on a sphere


@dataclass(frozen=True, repr=False)
class Metric(Parametric):
    """The straight-line distance, and the base of the other metrics."""

    def _space(self, dimension: int) -> Space:
        """The space of sites that vary along this many coordinates."""
        return Space(dimension)

    def _embed(self, coords: Floats, name: str, rows: Indices | None = None) -> Floats:
        return coords

    def _canonical(self, coords: Floats) -> Floats:
        """Coordinates that are equal when the places are."""
        return coords

    def _stretch(self, points: Floats) -> Floats:
        """The points in a frame where correlation is the same in every direction."""
        return points

    def _longest_reach(self) -> float:
        """The longest straight line whose length in the stretched frame is 1."""
        return 1.0

    def _from_chord(self, chord: Floats) -> Floats:
        return chord

    def _to_chord(self, distance: float) -> float:
        return distance

    def _lags(self, differences: Floats) -> Floats:
        """What is kept of each pair's separation, as rows."""
        return self._from_chord(np.sqrt(np.einsum("ij,ij->i", differences, differences)))[None]

    def _distances(self, lags: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Distances, and the partials of their logarithms in the metric's parameters."""
        return lags[0], {}

    def _searches(self, points: Floats) -> dict[str, Search]:
        return {}

    def _in_dimension(self, dimension: int) -> Self:
        """The metric with the parameters that sites of this many coordinates call for."""
        return self

    def __repr__(self) -> str:
        return "'euclidean'" if type(self) is Metric else super().__repr__()


@dataclass(frozen=True, repr=False)
class Chordal(Metric):
    """The straight line through a sphere, between (longitude, latitude) in degrees.

    The default radius is the Earth's in kilometres. Any correlation function that is valid
    in three dimensions is valid with it.
    """

    radius: float = 6371.0

    def __post_init__(self) -> None:
        as_positive(self.radius, "radius")

    def _space(self, dimension: int) -> Space:
        return Space(3)

    def _embed(self, coords: Floats, name: str, rows: Indices | None = None) -> Floats:
        _require_two_columns(self, coords, name, "longitude and latitude")
        outside = np.flatnonzero((np.abs(coords) > (360, 90)).any(axis=1))
        if len(outside):
            swapped = (np.abs(coords) <= (90, 360)).all()
            raise InputError(
                f"{name} must be (longitude, latitude) in degrees, with latitude within ±90; "
                f"not so in {name_rows(outside if rows is None else rows[outside])}. "
                + (
                    "Are the two columns swapped?"
                    if swapped
                    else 'For projected coordinates, such as metres, use metric="euclidean".'
                )
            )
        longitude, latitude = coords.T
        ring = special.cosdg(latitude)
        directions = ring * special.cosdg(longitude), ring * special.sindg(longitude)
        return self.radius * np.column_stack([*directions, special.sindg(latitude)])

    def _canonical(self, coords: Floats) -> Floats:
        longitude = np.where(np.abs(coords[:, 1]) == 90, 0, np.round(coords[:, 0] % 360, 11) % 360)
        return np.column_stack([longitude, coords[:, 1]])


@dataclass(frozen=True, repr=False)
class GreatCircle(Chordal):
    """The arc on a sphere, between (longitude, latitude) in degrees.

    The default radius is the Earth's in kilometres.
    """

    def _space(self, dimension: int) -> Space:
        return Space(3, math.pi * self.radius)

    def _from_chord(self, chord: Floats) -> Floats:
        return 2 * self.radius * np.arcsin(np.minimum(chord / (2 * self.radius), 1))

    def _to_chord(self, distance: float) -> float:
        return 2 * self.radius * math.sin(min(distance / (2 * self.radius), math.pi / 2))


@dataclass(frozen=True, repr=False)
class Anisotropic(Metric):
    """A plane or a space in which correlation reaches further in some directions.

    The correlation's `scale` holds along the main axis, `scale / ratio` across it, and in three
    dimensions `scale / vertical_ratio` along the third axis. Pairs are chosen by the plain
    distance, so that fits with and without anisotropy can be compared.

    Parameters
    ----------
    angle : float or Free
        The direction of the main axis, in degrees counter-clockwise from the x axis. An estimate
        lies in [0, 180), or in [0, 360) if the axes may tilt.
    ratio : float or Free
        If `angle` is estimated too, this is at least 1, so that `angle` is the longer reach.
    vertical_ratio : float or Free, optional
        Only for three coordinates, where a fit estimates it unless it is given.
    dip : float or Free, optional
        How far the main axis points down from the horizontal, in degrees within ±90, with z up.
    plunge : float or Free, optional
        A further turn about the main axis, which lowers the axis to its left by this many
        degrees, within ±90. Both are 0 unless they are given.

    Examples
    --------
    >>> list(Anisotropic().parameters)
    ['angle', 'ratio']
    >>> Anisotropic(0, 1, vertical_ratio=200)
    Anisotropic(angle=0, ratio=1, vertical_ratio=200, dip=0, plunge=0)
    """

    angle: Parameter = FREE
    ratio: Parameter = FREE
    _: KW_ONLY
    vertical_ratio: Parameter | None = None
    dip: Parameter | None = None
    plunge: Parameter | None = None

    def __post_init__(self) -> None:
        if any(getattr(self, name) is not None for name in _IN_DEPTH):
            vars(self).update({k: v for k, v in _IN_DEPTH.items() if getattr(self, k) is None})
        super().__post_init__()

    @property
    def _DOMAINS(self) -> dict[str, Domain]:  # type: ignore[override]
        if self.vertical_ratio is None:
            return _PLANE
        return _LEVEL if self.dip == self.plunge == 0 else _TILTED

    def _in_dimension(self, dimension: int) -> Self:
        is_flat = dimension == 3 and self.vertical_ratio is None
        return replace(self, vertical_ratio=FREE) if is_flat else self

    def _embed(self, coords: Floats, name: str, rows: Indices | None = None) -> Floats:
        if coords.shape[1] != 3:
            if self.vertical_ratio is not None:
                raise InputError(
                    f"vertical_ratio, dip and plunge need three columns in {name}, x, y and z; "
                    f"got {coords.shape[1]}"
                )
            _require_two_columns(self, coords, name, "x and y, or three with z")
        return coords

    def _stretch(self, points: Floats) -> Floats:
        if points.shape[-1] == 3:
            return points @ (self._ratios()[:, None] * self._axes()[0]).T
        return np.stack(self._along_and_across(np.moveaxis(points, -1, 0)), axis=-1)

    def _lags(self, differences: Floats) -> Floats:
        return np.ascontiguousarray(differences.T)

    def _distances(self, lags: Floats) -> tuple[Floats, dict[str, Floats]]:
        if len(lags) == 3:
            return self._distances_in_space(lags)
        ratio = self._value("ratio")
        along, across = self._along_and_across(lags)
        squared = along**2 + across**2
        share = across / np.where(squared > 0, squared, 1)
        return np.sqrt(squared), {
            "angle": math.radians(1 / ratio - ratio) * along * share,
            "ratio": across * share / ratio,
        }

    def _distances_in_space(self, lags: Floats) -> tuple[Floats, dict[str, Floats]]:
        ratios, (axes, turned) = self._ratios(), self._axes()
        stretched = (ratios[:, None] * axes) @ lags
        squared = np.einsum("ij,ij->j", stretched, stretched)
        shares = stretched / np.where(squared > 0, squared, 1)
        by = {
            name: np.einsum("ij,ij->j", shares, (ratios[:, None] * change) @ lags)
            for name, change in turned.items()
        }
        by["ratio"], by["vertical_ratio"] = shares[1:] * stretched[1:] / ratios[1:, None]
        return np.sqrt(squared), by

    def _longest_reach(self) -> float:
        flat = self.vertical_ratio is None
        return max(1.0, 1 / self._value("ratio") if flat else 1 / self._ratios().min())

    def _searches(self, points: Floats) -> dict[str, Search]:
        tilts = [tilt for tilt in (self.dip, self.plunge) if tilt not in (None, 0)]
        # Whether a quarter turn can exchange the first two axes.
        turns = isinstance(self.angle, Free) and (not tilts or tilts == [FREE, FREE])
        searches = {
            "angle": Search((0, 30, 60, 90, 120, 150), -math.inf, math.inf, unit=30),
            "ratio": Search((1.5,), 1, 1e3) if turns else Search((1,), 1e-3, 1e3),
        }
        if self.vertical_ratio is None:
            return searches
        # Surveys are about as flat as the ground's layers. From a ratio of 1, pairs in different
        # drill holes would all be uncorrelated, and give the search no slope to follow.
        *widths, depth = np.ptp(points, axis=0)
        flatness = max(widths) / depth if max(widths) and depth else 1.0
        starts = (flatness, 5 * flatness, 25 * flatness, flatness / 5, 1.0)
        tilt = Search((0, -30, 30, -60, 60), -90, 90, unit=min(20, 40 / flatness))
        vertical = Search(starts, min(starts) / 1e3, max(starts) * 1e3)
        return searches | {"vertical_ratio": vertical, "dip": tilt, "plunge": tilt}

    def _along_and_across(self, vectors: Floats) -> tuple[Floats, Floats]:
        angle = math.radians(self._value("angle"))
        cos, sin = math.cos(angle), math.sin(angle)
        x, y = vectors
        return cos * x + sin * y, self._value("ratio") * (cos * y - sin * x)

    def _ratios(self) -> Floats:
        if self.vertical_ratio is None:
            raise InputError(
                f"{self!r} has no vertical_ratio, and sites with three coordinates need one: give "
                "it a number, or Free() to estimate it"
            )
        return np.array([1.0, self._value("ratio"), self._value("vertical_ratio")])

    def _axes(self) -> tuple[Floats, dict[str, Floats]]:
        """The three axes as rows, and their derivatives in each angle."""
        a, by_a = _turn(self._value("angle"), 0, 1)
        d, by_d = _turn(self._value("dip"), 2, 0)
        p, by_p = _turn(self._value("plunge"), 2, 1)
        return p @ d @ a, {"angle": p @ d @ by_a, "dip": p @ by_d @ a, "plunge": by_p @ d @ a}


def _turn(degrees: float, first: int, second: int) -> tuple[Floats, Floats]:
    """The axes after the first has turned towards the second, and their derivative."""
    cos, sin = special.cosdg(degrees), special.sindg(degrees)
    axes, change, plane = np.eye(3), np.zeros((3, 3)), np.ix_([first, second], [first, second])
    axes[plane], change[plane] = [[cos, sin], [-sin, cos]], [[-sin, cos], [-cos, -sin]]
    return axes, np.radians(change)


@dataclass(frozen=True, repr=False)
class Separations(Metric):
    """The plain distance, with each pair's whole separation kept for several `metrics` to use."""

    metrics: tuple[Metric, ...]

    def _embed(self, coords: Floats, name: str, rows: Indices | None = None) -> Floats:
        for metric in self.metrics:
            metric._embed(coords, name, rows)
        return coords

    def _lags(self, differences: Floats) -> Floats:
        return np.ascontiguousarray(differences.T)


EUCLIDEAN = Metric()
_BY_NAME = {"euclidean": EUCLIDEAN, "greatcircle": GreatCircle(), "chordal": Chordal()}


def as_metric(metric: Any) -> Metric:
    if isinstance(metric, Metric):
        return metric
    if isinstance(metric, str) and metric in _BY_NAME:
        return _BY_NAME[metric]
    raise InputError(
        f"metric must be one of {', '.join(map(repr, _BY_NAME))}, or GreatCircle(), Chordal() "
        f"or Anisotropic(); got {metric!r}"
    )


def chosen_metric(given: Any, on_sphere: bool) -> Metric:
    """Where coordinates say that they are longitude and latitude, the default is the arc."""
    metric = EUCLIDEAN if given is None else as_metric(given)
    return GreatCircle() if on_sphere and metric == EUCLIDEAN else metric


def unwrapped(longitude: Floats) -> Floats:
    """Longitudes from -180 or from 0, whichever keeps the sites together."""
    choices = longitude, (longitude + 180) % 360 - 180, longitude % 360
    return min(choices, key=lambda choice: round(float(np.ptp(choice)), 6))


def _require_two_columns(metric: Metric, coords: Floats, name: str, meaning: str) -> None:
    if coords.shape[1] != 2:
        raise InputError(
            f"{type(metric).__name__} needs two columns in {name}, {meaning}; got {coords.shape[1]}"
        )
