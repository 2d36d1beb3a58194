"""Building and factorising the correlation matrix of a set of sites, dense or sparse."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from spatcop.arrays import Floats, Indices
from spatcop.correlations.base import Correlation
from spatcop.linalg import Factor, factor_bytes, factorise, prefers_sparse
from spatcop.memory import require_memory
from spatcop.space.sites import Sites, mean_count_within

# A matrix entry, from the underlying correlation and the positions of its two sites.
Entry: TypeAlias = Callable[[Floats, Indices, Indices], Floats]

ENTRIES_PER_CHUNK = 2**16


def factor_at(
    sites: Sites, correlation: Correlation, way_out: str, entry: Entry = lambda rho, i, j: rho
) -> Factor:
    """The factor of the matrix with a unit diagonal, by whichever method is predicted cheaper."""
    n, metric, support = len(sites), correlation._metric, correlation._support()
    points = metric._stretch(sites.points)
    job = f"Factorising the correlation matrix of {n:,} sites"
    if math.isfinite(support):
        tree, chord = cKDTree(points), metric._to_chord(support)
        nonzeros = n * mean_count_within(tree, chord)
        if prefers_sparse(n, nonzeros, sites.dimension):
            require_memory(factor_bytes(n, nonzeros, sites.dimension), job, way_out)
            return factorise(_sparse_matrix(tree, chord, correlation, entry))
    require_memory(factor_bytes(n, None, sites.dimension), job, way_out)
    return factorise(_lower_triangle(points, correlation, entry))


def underlying(correlation: Correlation, chords: Floats) -> Floats:
    """The correlation of distinct observations, from chords between their stretched points."""
    return correlation._between(correlation._metric._from_chord(chords))


def _lower_triangle(points: Floats, correlation: Correlation, entry: Entry) -> Floats:
    n = len(points)
    matrix = np.zeros((n, n))
    height = max(1, ENTRIES_PER_CHUNK // n)
    for start in range(0, n, height):
        stop = min(start + height, n)
        rho = underlying(correlation, cdist(points[start:stop], points[:stop]))
        matrix[start:stop, :stop] = entry(
            rho, np.arange(start, stop)[:, None], np.arange(stop)[None]
        )
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _sparse_matrix(
    tree: cKDTree, chord: float, correlation: Correlation, entry: Entry
) -> sparse.csc_array:
    first, second = tree.query_pairs(chord, output_type="ndarray").T
    values = np.empty(len(first))
    for start in range(0, len(first), ENTRIES_PER_CHUNK):
        part = slice(start, start + ENTRIES_PER_CHUNK)
        chords = np.linalg.norm(tree.data[first[part]] - tree.data[second[part]], axis=1)
        values[part] = entry(underlying(correlation, chords), first[part], second[part])
    upper = sparse.csc_array((values, (first, second)), shape=(tree.n, tree.n))
    return sparse.csc_array(upper + upper.T + sparse.eye_array(tree.n))
