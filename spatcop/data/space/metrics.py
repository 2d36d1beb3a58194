"""Distances between sites.

A metric embeds coordinates as points whose straight-line distance (the chord) rises with its
own, so that one k-d tree finds neighbours under them all.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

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

    def _searches(self) -> dict[str, Search]:
        return {}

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
    """A plane in which correlation reaches further in one direction.

    The correlation's `scale` holds along `angle`, in degrees counter-clockwise from the x
    axis, and `scale / ratio` across it. When both are estimated, `angle` is the direction of
    the longest reach, in [0, 180), and `ratio` is at least 1. Pairs are chosen by the plain
    distance, so that fits with and without anisotropy can be compared.
    """

    angle: Parameter = FREE
    ratio: Parameter = FREE

    _DOMAINS: ClassVar = {"angle": Domain(period=180), "ratio": POSITIVE}

    def _embed(self, coords: Floats, name: str, rows: Indices | None = None) -> Floats:
        _require_two_columns(self, coords, name, "x and y")
        return coords

    def _stretch(self, points: Floats) -> Floats:
        return np.stack(self._along_and_across(np.moveaxis(points, -1, 0)), axis=-1)

    def _lags(self, differences: Floats) -> Floats:
        return np.ascontiguousarray(differences.T)

    def _distances(self, lags: Floats) -> tuple[Floats, dict[str, Floats]]:
        ratio = self._value("ratio")
        along, across = self._along_and_across(lags)
        squared = along**2 + across**2
        share = across / np.where(squared > 0, squared, 1)
        return np.sqrt(squared), {
            "angle": math.radians(1 / ratio - ratio) * along * share,
            "ratio": across * share / ratio,
        }

    def _longest_reach(self) -> float:
        return max(1.0, 1 / self._value("ratio"))

    def _searches(self) -> dict[str, Search]:
        turns = isinstance(self.angle, Free)
        return {
            "angle": Search((0, 30, 60, 90, 120, 150), -math.inf, math.inf, unit=30),
            "ratio": Search((1.5,), 1, 1e3) if turns else Search((1,), 1e-3, 1e3),
        }

    def _along_and_across(self, vectors: Floats) -> tuple[Floats, Floats]:
        angle = math.radians(self._value("angle"))
        cos, sin = math.cos(angle), math.sin(angle)
        x, y = vectors
        return cos * x + sin * y, self._value("ratio") * (cos * y - sin * x)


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
