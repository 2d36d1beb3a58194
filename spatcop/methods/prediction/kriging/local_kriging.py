"""Kriging each target from its nearest sites."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, warn
from spatcop.data.space.sites import Sites, spread_sample
from spatcop.methods.prediction.kriging.pool import require_room
from spatcop.methods.prediction.kriging.system import Query, Solver, System
from spatcop.methods.prediction.kriging.trend import UNDETERMINED, MeanEstimate, with_mean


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
    name: ClassVar[str] = "nearest"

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
        require_room(width)
        # A fraction of a second a tile, so that Ctrl-C is heard.
        return cls(neighbors, reach, int(np.clip(1e7 / width**2, 1, 2048)))

    def solver(self, system: System) -> Solver:
        return partial(self._solve, system)

    def _solve(self, system: System, query: Query) -> Floats:
        return from_neighbors(system, self.around(system.tree, query.points), query)

    def around(self, tree: cKDTree, points: Floats) -> Indices:
        width = (
            self.neighbors or tree.query_ball_point(points, self.reach, return_length=True).max()
        )
        found = tree.query(points, max(width, 1), distance_upper_bound=self.reach)[1]
        return np.reshape(found, (len(points), -1))


def from_neighbors(system: System, found: Indices, query: Query) -> Floats:
    """A solver's two rows. Each row of `found` ends in the number of sites, where it is short."""
    if system.estimates_mean and (found[:, 0] == len(system.pool)).any():
        raise InputError(UNDETERMINED)
    result = np.zeros((2, len(found)))  # with no site in reach, the marginal moments
    for own in system.pool.solve(found, query.places, query.site_coefs, system.columns):
        estimate = MeanEstimate.of(own.values, system.n_sets) if system.estimates_mean else None
        kriged = np.einsum("ts,tcs->ct", own.cross, own.values)
        result[:, own.rows] = with_mean(estimate, kriged, own.explained, query.trend[own.rows])
    return result
