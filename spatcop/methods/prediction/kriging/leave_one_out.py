"""Kriging each site from the others, without a system for each."""

import numpy as np

from spatcop.core.arrays import Floats, slices
from spatcop.engines.parallel.threads import thread_map
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.local_kriging import Local, from_neighbors
from spatcop.methods.prediction.kriging.system import Query, System

_ENTRIES_PER_SOLVE = 2**22


def leave_one_out(
    given: ConditioningData, neighbors: int | None, of_latent: bool, threads: int
) -> Floats:
    """Rows of means and variances, in the order of the sites."""
    given.model._n_copies()
    given.model.correlation._require_valid_at(given.sites)
    system = System(given, None, of_latent)
    if neighbors is None or neighbors >= len(given.y) - 1:
        solved = _from_all(system, threads)
    else:
        solved = _from_nearest(system, neighbors, threads)
    if system.loadings is not None:  # from the scale of the measurement to that of the field
        solved /= [system.loadings, system.loadings**2]
    return system.unscaled(solved, given.predictors)


def _from_all(system: System, threads: int) -> Floats:
    """The error at site i is (Q z)_i / Q_ii and its variance 1 / Q_ii (Dubrule 1983)."""
    factor, z = system.factor(), system.columns[0]

    def diagonal(part: slice) -> Floats:
        return np.square(factor.whiten(np.eye(len(z), len(z[part]), -part.start))).sum(axis=0)

    parts = slices(len(z), _ENTRIES_PER_SOLVE // len(z))
    precisions = np.concatenate(thread_map(diagonal, parts, threads, "leaving out"))
    return np.array([z - factor.solve(z) / precisions, 1 - 1 / precisions])


def _from_nearest(system: System, neighbors: int, threads: int) -> Floats:
    def solved(part: slice) -> Floats:
        points = system.points[part]
        found = system.tree.query(points, neighbors + 1)[1]
        # Among repeats a site need not be its own nearest, or among its nearest at all.
        is_own = found == part.start + np.arange(len(points))[:, None]
        others = np.take_along_axis(found, is_own.argsort(axis=1, kind="stable")[:, :-1], 1)
        query = Query(points, points, system.site_coefs[:, part], points[:, :0])
        return from_neighbors(system, others, query)

    size = Local.of(system.sites, system.correlation, neighbors, None).tile_size
    return np.hstack(thread_map(solved, slices(len(system.points), size), threads, "leaving out"))
