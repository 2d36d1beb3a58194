"""Building matrices over a set of sites, dense or sparse by which is predicted cheaper."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.memory import require_memory
from spatcop.data.space.sites import Sites, mean_count_within
from spatcop.engines.linalg import Cholesky, factor_bytes, factorise, prefers_sparse

# One entry for each matrix, from the lags of some pairs and the positions of their sites.
Entries: TypeAlias = Callable[[Floats, Indices, Indices], Sequence[Floats]]
# The lower triangle of a dense array, or both triangles of a sparse one.
Matrix: TypeAlias = Floats | sparse.csc_array

ENTRIES_PER_CHUNK = 2**16


def factor_at(
    sites: Sites,
    correlation: Correlation,
    way_out: str,
    entry: Callable[[Floats, Indices, Indices], Floats] = lambda rho, first, second: rho,
    *,
    as_sparse: bool | None = None,
) -> Cholesky:
    """The factor of the correlation matrix whose entries are a function of the underlying rho."""

    def entries(lags: Floats, first: Indices, second: Indices) -> list[Floats]:
        return [entry(correlation._lag_terms(lags, ())[0], first, second)]

    return factorise(matrices_at(sites, correlation, entries, [1.0], way_out, as_sparse)[0])


def nonzeros_at(sites: Sites, correlation: Correlation) -> float:
    """About how many entries of the matrix lie within a compact support."""
    return len(sites) * mean_count_within(*_tree_and_reach(sites, correlation))


def matrices_at(
    sites: Sites,
    correlation: Correlation,
    entries: Entries,
    diagonals: Sequence[float],
    way_out: str,
    as_sparse: bool | None = None,
) -> list[Matrix]:
    """Symmetric matrices that are zero beyond the support, if there is room to factorise one.

    With a compact support, `as_sparse` overrides the choice of storage.
    """
    n, metric, support = len(sites), correlation._metric, correlation._support()
    job, others = f"Factorising the correlation matrix of {n:,} sites", len(diagonals) - 1

    def between(first: Indices, second: Indices) -> Sequence[Floats]:
        differences = sites.points.take(first, 0) - sites.points.take(second, 0)
        return entries(metric._lags(differences), first, second)

    if math.isfinite(support) and as_sparse is not False:
        tree, chord = _tree_and_reach(sites, correlation)
        nonzeros = n * mean_count_within(tree, chord)
        if as_sparse or prefers_sparse(n, nonzeros, sites.dimension):
            size = factor_bytes(n, nonzeros, sites.dimension) + 24 * others * nonzeros
            require_memory(size, job, way_out)
            return _sparse(tree.query_pairs(chord, output_type="ndarray"), n, between, diagonals)
    require_memory(factor_bytes(n, None, sites.dimension) + 16 * others * n**2, job, way_out)
    return _dense(n, between, diagonals)


def _tree_and_reach(sites: Sites, correlation: Correlation) -> tuple[cKDTree, float]:
    metric = correlation._metric
    return cKDTree(metric._stretch(sites.points)), metric._to_chord(correlation._support())


def _dense(
    n: int, between: Callable[[Indices, Indices], Sequence[Floats]], diagonals: Sequence[float]
) -> list[Matrix]:
    matrices = [np.diag(np.full(n, value)) for value in diagonals]
    for rows in slices(n, ENTRIES_PER_CHUNK // n):
        below = np.tri(rows.stop - rows.start, rows.stop, rows.start - 1, dtype=bool)
        first, second = np.nonzero(below)
        for matrix, values in zip(matrices, between(rows.start + first, second), strict=True):
            matrix[rows, : rows.stop][below] = values
    return list(matrices)


def _sparse(
    pairs: Indices,
    n: int,
    between: Callable[[Indices, Indices], Sequence[Floats]],
    diagonals: Sequence[float],
) -> list[Matrix]:
    first, second = pairs.T
    values = np.empty((len(diagonals), len(pairs)))
    for part in slices(len(pairs), ENTRIES_PER_CHUNK):
        values[:, part] = between(first[part], second[part])
    triangles = (sparse.csc_array((row, (first, second)), shape=(n, n)) for row in values)
    return [
        sparse.csc_array(upper + upper.T + value * sparse.eye_array(n))
        for upper, value in zip(triangles, diagonals, strict=True)
    ]
