"""Kriging the Gaussian copies themselves, by weights that serve any number of draws."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.engines.linalg.vecchia import regress
from spatcop.methods.prediction.kriging.joint_factor import JITTER, JOINT_NEIGHBORS, JointFactor
from spatcop.methods.prediction.kriging.nodes import Nodes
from spatcop.methods.prediction.kriging.pool import Pool
from spatcop.methods.prediction.options import PredictionOptions


class Weights(NamedTuple):
    matrix: sparse.csr_array  # a row for each target and a column for each row of `extended`
    spreads: Floats  # of what is left


@dataclass(frozen=True)
class NearestWeights:
    """`tree` holds the sites. Without a nugget, a target on one of them is that site exactly."""

    correlation: Correlation
    tree: cKDTree
    neighbors: int
    loadings: Floats | None = None

    def extended(self, at_sites: Floats) -> Floats:
        return at_sites

    def at(self, points: Floats) -> Weights:
        tree, loadings = self.tree, self.loadings
        count, width = len(points), min(self.neighbors, tree.n)
        chords, near = tree.query(points, range(1, width + 1))
        used, positions = np.unique(near, return_inverse=True)
        weights, spreads = regress(
            self.correlation,
            np.concatenate([points, tree.data[used]]),
            np.arange(count, dtype=np.int32),
            (count + positions).astype(np.int32).reshape(near.shape),
            np.full(count, width, np.int32),
            loadings=None if loadings is None else np.append(np.ones(count), loadings[used]),
        )
        if self.correlation._interpolates:
            on_site = chords[:, 0] == 0
            if loadings is not None:
                on_site &= loadings[near[:, 0]] == 1
            weights[on_site], spreads[on_site] = np.arange(width) == 0, 0.0
        starts = np.arange(count + 1) * width
        matrix = sparse.csr_array((weights.ravel(), near.ravel(), starts), shape=(count, tree.n))
        return Weights(matrix, spreads)


class JointWeights:
    """The same, on the sites and on helper nodes that have heard from every side."""

    def __init__(
        self, correlation: Correlation, tree: cKDTree, neighbors: int, loadings: Floats | None
    ) -> None:
        sites, nodes = (
            Pool.of_gaussian(correlation, tree.data, loadings),
            Nodes.of(tree, correlation._metric),
        )
        self._factor = JointFactor(sites, nodes, np.ones_like(sites.site_coefs), neighbors)

    def extended(self, at_sites: Floats) -> Floats:
        """Columns at the sites, and below them what they give at the nodes."""
        return self._factor.extended(at_sites).astype(at_sites.dtype, copy=False)

    def at(self, points: Floats) -> Weights:
        factor = self._factor
        rows = factor.regress(points, np.ones((len(factor.pool.site_coefs), len(points))))
        matrix = rows.matrix(len(factor.pool))
        left = np.where(rows.explained == 1, 0, np.maximum(1 - rows.explained, JITTER))
        return Weights(matrix, np.sqrt(left + factor.variances(matrix)))


def weights_for(
    correlation: Correlation,
    tree: cKDTree,
    options: PredictionOptions,
    loadings: Floats | None = None,
) -> NearestWeights | JointWeights:
    if options.joint:
        return JointWeights(correlation, tree, options.asked_neighbors or JOINT_NEIGHBORS, loadings)
    return NearestWeights(correlation, tree, options.neighbors, loadings)
