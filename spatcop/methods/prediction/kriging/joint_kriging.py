"""Kriging large data through helper nodes, so that a target in a gap hears from every side."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.data.space.ordering import coarse_to_fine, earlier_neighbors
from spatcop.methods.prediction.kriging.joint_factor import JITTER, JointFactor, Regressions
from spatcop.methods.prediction.kriging.nodes import Nodes
from spatcop.methods.prediction.kriging.system import Query, Solver, System
from spatcop.methods.prediction.kriging.trend import MeanEstimate, with_mean

# As the costs of `engines.linalg.cost`.
_SECONDS_PER_POINT = 3e-5


def joint_seconds(n_sites: int, n_targets: int) -> float:
    return _SECONDS_PER_POINT * (n_sites + n_targets)


@dataclass(frozen=True)
class JointKriging:
    neighbors: int
    tile_size: ClassVar[int] = 2048
    name: ClassVar[str] = "joint"

    def solver(self, system: System) -> Solver:
        nodes = Nodes.of(system.tree, system.correlation._metric)
        factor = JointFactor(system.pool, nodes, system.exact_coefs, self.neighbors)
        estimate = approximate_mean(system, self.neighbors) if system.estimates_mean else None
        return partial(_solve, factor, factor.extended(system.columns.T), estimate)


def _solve(
    factor: JointFactor, columns: Floats, estimate: MeanEstimate | None, query: Query
) -> Floats:
    rows = factor.regress(query.places, query.site_coefs)
    weights = rows.matrix(len(columns))
    explained = rows.explained - factor.variances(weights)
    return with_mean(estimate, (weights @ columns).T, explained, query.trend)


def approximate_mean(system: System, neighbors: int) -> MeanEstimate:
    """From all the sites, under Vecchia's approximation."""
    pool, columns = replace(system.pool, variances=system.pool.variances + JITTER), system.columns
    order, whitened = coarse_to_fine(pool.points), np.empty_like(columns)
    for rows, nearest in earlier_neighbors(pool.points[order], neighbors):
        own, found = order[rows], np.where(nearest == rows[:, None], len(pool), order[nearest])
        given = Regressions.of(pool, found, pool.points[own], pool.site_coefs[:, own])
        residuals = columns[:, own] - (given.matrix(len(order)) @ columns.T).T
        whitened[:, own] = residuals / np.sqrt(np.maximum(1 - given.explained, JITTER))
    return MeanEstimate.of(whitened, system.n_sets)
