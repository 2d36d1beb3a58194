"""Kriging each target from its nearest sites."""

import math
from dataclasses import dataclass
from functools import cache, partial
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop._kernels import neighborhoods
from spatcop._kernels.neighborhoods import LANES
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError, warn
from spatcop.core.memory import require_memory
from spatcop.data.space.sites import Sites, spread_sample
from spatcop.engines.linalg import NotPositiveDefiniteError, factorise
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK
from spatcop.engines.linalg.factor import pivot_tolerance
from spatcop.methods.prediction.kriging.system import SINGULAR, Solver, System

# Larger systems outgrow the cache in lanes, and LAPACK is quicker on each alone.
_MOST_IN_LANES = 128
_PAIRS_PER_BATCH = 2**19


def at_most_all(neighbors: int | None, n_sites: int) -> int | None:
    if neighbors is None or neighbors <= n_sites:
        return neighbors
    warn(f"there are only {n_sites} sites: using them all, not {neighbors} neighbours")
    return n_sites


@dataclass(frozen=True)
class Local:
    """At most `neighbors` sites, within the chord `reach`."""

    neighbors: int | None
    reach: float
    tile_size: int

    @classmethod
    def of(
        cls, sites: Sites, correlation: Correlation, neighbors: int | None, radius: float | None
    ) -> Self:
        n, metric = len(sites), correlation._metric
        neighbors = at_most_all(neighbors, n)
        reach, width = math.inf, neighbors or n
        if radius is not None:
            reach = metric._to_chord(radius) * (1 + 1e-9)
            tree = cKDTree(metric._stretch(sites.points))
            counts = tree.query_ball_point(spread_sample(tree.data, 200), reach, return_length=True)
            width = min(width, int(counts.max()))
        _require_room(width)
        # A fraction of a second a tile, so that Ctrl-C is heard.
        return cls(neighbors, reach, int(np.clip(1e7 / width**2, 1, 2048)))

    def solver(self, system: System) -> Solver:
        return partial(self._solve, system)

    def _solve(self, system: System, points: Floats, site_coefs: Floats) -> Floats:
        tree = system.tree
        width = (
            self.neighbors or tree.query_ball_point(points, self.reach, return_length=True).max()
        )
        found = tree.query(points, max(width, 1), distance_upper_bound=self.reach)[1]
        found = found.reshape(len(points), -1)
        return from_neighbors(system, found, points, site_coefs)


def from_neighbors(system: System, found: Indices, points: Floats, site_coefs: Floats) -> Floats:
    """A solver's two rows. Each row of `found` ends in the number of sites, where it is short."""
    counts = np.count_nonzero(found < len(system.points), axis=1)
    result = np.zeros((2, len(points)))  # with no site in reach, the marginal moments
    for k in np.flatnonzero(counts > _MOST_IN_LANES):
        result[:, k] = _alone(system, found[k, : counts[k]], points[[k]], site_coefs[:, [k]])

    # Neighbourhoods of like size share a batch, which is as wide as its largest.
    rows = np.flatnonzero((counts > 0) & (counts <= _MOST_IN_LANES))
    rows = rows[counts[rows].argsort(kind="stable")]
    groups = max(1, 2 * _PAIRS_PER_BATCH // (LANES * counts[rows].max(initial=1) ** 2))
    for part in slices(len(rows), groups * LANES):
        batch = np.resize(rows[part], LANES * math.ceil(len(rows[part]) / LANES))
        nearby = found[batch, : counts[batch].max()]
        result[:, batch] = _in_lanes(system, nearby, points[batch], site_coefs[:, batch])
    return result


def _in_lanes(system: System, nearby: Indices, points: Floats, site_coefs: Floats) -> Floats:
    groups, width = len(nearby) // LANES, nearby.shape[1]
    nearby = np.ascontiguousarray(nearby.reshape(groups, LANES, width).swapaxes(1, 2))
    present = nearby < len(system.points)
    nearby *= present

    def with_target(of_sites: Floats, of_targets: Floats) -> Floats:
        last = of_targets.reshape(len(of_targets), groups, 1, LANES)
        return np.concatenate([of_sites, last], axis=2)

    places = with_target(np.moveaxis(system.points.take(nearby, 0), -1, 0), points.T)
    frames = system.correlation._frames(np.moveaxis(places, 0, -1))
    chords = [neighborhoods.chords(np.ascontiguousarray(np.moveaxis(f, -1, 1))) for f in frames]
    entries = chords[0]
    own, (first, second) = with_target(system.site_coefs[:, nearby], site_coefs), _pairs(width)
    # Chords become correlations in place, in parts whose temporaries stay in the cache.
    for part in slices(groups, ENTRIES_PER_CHUNK // 2 // entries[0].size):
        ends = own[:, part].take(first, 2), own[:, part].take(second, 2)
        entries[part] = system.between(system.correlation._across([c[part] for c in chords]), *ends)
    result = neighborhoods.solve(entries, system.standardised[nearby], present.astype(float))
    if not result[2].min() > pivot_tolerance(width):
        raise InputError(SINGULAR)
    return result[:2]


def _alone(
    system: System, nearby: Indices, point: Floats, site_coefs: Floats
) -> tuple[float, float]:
    _require_room(len(nearby))
    matrix = system.among(nearby, nearby)
    np.fill_diagonal(matrix, 1.0)
    try:
        factor = factorise(matrix, jitter=False)
    except NotPositiveDefiniteError:
        raise InputError(SINGULAR) from None
    cross = factor.whiten(system.cross(nearby, point, site_coefs)[:, 0])
    return float(cross @ factor.whiten(system.standardised[nearby])), float(cross @ cross)


@cache
def _pairs(width: int) -> tuple[Indices, Indices]:
    return np.tril_indices(width + 1, -1)


def _require_room(width: int) -> None:
    require_memory(16.0 * width**2, f"Kriging from {width:,} sites", "Pass neighbors=30.")
