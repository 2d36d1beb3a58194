"""Kriging each target from all the data."""

import math
import threading
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import warn
from spatcop.core.memory import require_memory
from spatcop.data.space.sites import Sites, mean_count_within, places_between, spread_sample
from spatcop.engines.linalg import Cholesky, NotPositiveDefiniteError, prefers_sparse
from spatcop.engines.linalg.cost import Cost, factor_cost
from spatcop.engines.linalg.dissection import Front, dissect, distance_to_box
from spatcop.engines.linalg.selected import SelectedInverse
from spatcop.methods.prediction.kriging.pool import Places
from spatcop.methods.prediction.kriging.system import USE_NEIGHBORS, Query, Solver, System
from spatcop.methods.prediction.kriging.trend import MeanEstimate, with_mean
from spatcop.methods.prediction.tiles import tiles

# The rounding error allowed to the inverse: a share of the kriging variance, or of the marginal
# one. A target that would have more is solved for.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-6, 1e-11
_FLOPS_PER_TILE = 2e10
_SECONDS_PER_FLOP = 1 / 3e10
_FLOPS_PER_CORRELATION = 300
_ENTRIES_PER_SOLVE = 2**22


@dataclass(frozen=True)
class GlobalKriging:
    """By selected inversion on `dissection`, or without one by a triangular solve a target."""

    dissection: Front | None
    support: float  # as a chord
    is_sparse: bool
    tile_size: int
    cost: Cost
    name: ClassVar[str] = "exact"

    @classmethod
    def of(
        cls,
        sites: Sites,
        correlation: Correlation,
        n_targets: int,
        points_each: int,
        only_solves: bool,
    ) -> Self:
        n, metric, support = len(sites), correlation._metric, correlation._support()
        is_sparse, factor = False, factor_cost(n, None, sites.dimension)
        solve_flops = float(n) ** 2
        if math.isfinite(support):
            points, support = metric._stretch(sites.points), metric._to_chord(support) * (1 + 1e-9)
            nonzeros = n * mean_count_within(cKDTree(points), support)
            if is_sparse := prefers_sparse(n, nonzeros, sites.dimension):
                factor = factor_cost(n, nonzeros, sites.dimension)
                # A sparse solve waits on memory, and takes as long as a flop a byte.
                solve_flops = factor.memory
            root = None if only_solves or points_each > 1 else dissect(points, support)
            if root is not None and root.inversion_flops() < n_targets * solve_flops:
                flops = 2 * (2 * nonzeros / n) ** 2
                seconds = _SECONDS_PER_FLOP * (root.inversion_flops() + n_targets * flops)
                cost = Cost(seconds, root.inversion_bytes() + is_sparse * factor.memory)
                tile_size = int(np.clip(_FLOPS_PER_TILE / flops, 16, 1024))
                return cls(root, support, is_sparse, tile_size, cost)
        flops = solve_flops + _FLOPS_PER_CORRELATION * n * points_each
        seconds = _SECONDS_PER_FLOP * n_targets * flops
        tile_size = int(np.clip(_FLOPS_PER_TILE / flops, 16, 256))
        return cls(
            None, support, is_sparse, tile_size, Cost(factor.seconds + seconds, factor.memory)
        )

    def require_room(self, n_sites: int, n_targets: int) -> None:
        job = f"Factorising the correlation matrix of {n_sites:,} sites"
        if self.dissection is not None:
            job = f"Kriging {n_targets:,} targets from all {n_sites:,} sites"
        require_memory(self.cost.memory, job, f"{USE_NEIGHBORS} Or pass joint=True.")

    def solver(self, system: System) -> Solver:
        solves, estimate = _Solves(system), None
        if self.dissection is None or self.is_sparse:
            solves.factorised()
        if system.estimates_mean:
            estimate = MeanEstimate.of(solves.factorised()[1], system.n_sets)
        return partial(_solve, self._simple(system, solves), estimate)

    def _simple(self, system: System, solves: "_Solves") -> "_Solves | _FromInverse":
        if self.dissection is None:
            return solves
        try:
            inverse = SelectedInverse(self.dissection, system.among, system.columns[0])
        except NotPositiveDefiniteError:
            warn(_ILL_CONDITIONED)
            solves.factorised()
            return solves
        weights = solves.factorised()[0].solve(system.columns[0]) if self.is_sparse else None
        solver = _FromInverse(
            system, self.support, inverse, inverse.solution if weights is None else weights, solves
        )
        if solver.is_often_doubtful():
            warn(_ILL_CONDITIONED)
        return solver


def _solve(simple: "_Solves | _FromInverse", estimate: MeanEstimate | None, query: Query) -> Floats:
    """`simple` gives a row for each kriged column, and then the share of variance explained."""
    rows = simple(query.places, query.site_coefs)
    return with_mean(estimate, rows[:-1], rows[-1], query.trend)


_ILL_CONDITIONED = (
    "the correlation matrix is too ill-conditioned for its inverse to give accurate variances, "
    "so many targets need a solve each, which is slow. Add a nugget."
)


class _Solves:
    """As accurate as the matrix allows, at the cost of a pass over the factor for each target."""

    def __init__(self, system: System) -> None:
        self._system, self._lock = system, threading.Lock()
        self._factorised: tuple[Cholesky, Floats] | None = None

    def factorised(self) -> tuple[Cholesky, Floats]:
        """The factor and the whitened data, made on first use."""
        with self._lock:
            if self._factorised is None:
                factor = self._system.factor()
                self._factorised = factor, factor.whiten(self._system.columns.T).T
            return self._factorised

    def __call__(self, points: Places, site_coefs: Floats) -> Floats:
        factor, whitened = self.factorised()
        result = np.empty((len(whitened) + 1, len(points)))
        for part in slices(len(points), max(16, _ENTRIES_PER_SOLVE // factor.size)):
            cross = factor.whiten(
                self._system.pool.cross(slice(None), points[part], site_coefs[:, part])
            )
            result[:-1, part] = whitened @ cross
            result[-1, part] = np.einsum("ij,ij->j", cross, cross)
        return result


@dataclass(frozen=True)
class _FromInverse:
    """A patch of targets needs only the block of the inverse among the sites that it touches."""

    system: System
    support: float
    inverse: SelectedInverse
    weights: Floats
    solves: _Solves

    def __call__(self, points: Places, site_coefs: Floats) -> Floats:
        assert isinstance(points, np.ndarray)  # areas are solved for
        result, doubtful = self._estimates(points, site_coefs)
        if len(doubtful):
            result[:, doubtful] = self.solves(points[doubtful], site_coefs[:, doubtful])
        return result

    def is_often_doubtful(self) -> bool:
        places = places_between(self.system.tree, 16)
        doubtful = self._estimates(places, spread_sample(self.system.site_coefs.T, 16).T)[1]
        return len(doubtful) > len(places) / 4

    def _estimates(self, points: Floats, site_coefs: Floats) -> tuple[Floats, Indices]:
        """The solver's two rows, and the targets at which rounding puts them in doubt."""
        result, errors = np.empty((2, len(points))), np.empty(len(points))
        for rows in tiles(points, self._is_patch):
            near = self._near(points[rows])
            near = near[distance_to_box(self.system.points[near], points[rows]) <= self.support]
            near = self.inverse.in_order(near)
            cross = self.system.pool.cross(near, points[rows], site_coefs[:, rows])
            result[:, rows] = self.weights[near] @ cross, self.inverse.quadratic(near, cross)
            errors[rows] = self.inverse.rounding(near, cross)
        allowed = np.maximum(_RELATIVE_ERROR * (1 - result[1]), _ABSOLUTE_ERROR)
        return result, np.flatnonzero(errors > allowed)

    def _ball(self, points: Floats) -> tuple[Floats, float]:
        low, high = points.min(axis=0), points.max(axis=0)
        return (low + high) / 2, math.dist(low, high) / 2

    def _near(self, points: Floats) -> Indices:
        centre, radius = self._ball(points)
        return np.array(self.system.tree.query_ball_point(centre, radius + self.support), np.intp)

    def _is_patch(self, points: Floats) -> bool:
        """Whether halving would save less than it costs."""
        centre, radius = self._ball(points)
        count = self.system.tree.query_ball_point(centre, radius + self.support, return_length=True)
        return bool(radius <= self.support / 2 or count * (len(points) + count / 4) <= 2**16)
