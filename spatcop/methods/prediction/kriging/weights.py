"""Kriging the Gaussian copies themselves, from each target's nearest sites."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.engines.linalg.vecchia import regress


class Weights(NamedTuple):
    matrix: sparse.csr_array  # a row for each target and a column for each site
    spreads: Floats  # of what is left


def local_weights(
    correlation: Correlation,
    tree: cKDTree,
    points: Floats,
    neighbors: int,
    loadings: Floats | None = None,
) -> Weights:
    """`tree` holds the sites. Without a nugget, a target on one of them is that site exactly."""
    count, width = len(points), min(neighbors, tree.n)
    chords, near = tree.query(points, range(1, width + 1))
    used, positions = np.unique(near, return_inverse=True)
    weights, spreads = regress(
        correlation,
        np.concatenate([points, tree.data[used]]),
        np.arange(count, dtype=np.int32),
        (count + positions).astype(np.int32).reshape(near.shape),
        np.full(count, width, np.int32),
        loadings=None if loadings is None else np.append(np.ones(count), loadings[used]),
    )
    if correlation._interpolates:
        on_site = chords[:, 0] == 0
        if loadings is not None:
            on_site &= loadings[near[:, 0]] == 1
        weights[on_site], spreads[on_site] = np.arange(width) == 0, 0.0
    starts = np.arange(count + 1) * width
    matrix = sparse.csr_array((weights.ravel(), near.ravel(), starts), shape=(count, tree.n))
    return Weights(matrix, spreads)
