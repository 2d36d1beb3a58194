"""The distribution of helper nodes given the sites, and of targets given both.

Nodes come after the data, from coarse to fine, and each is regressed on some earlier points
(Katzfuss, Guinness, Gong and Zilber 2020). Targets come last. The nearest sites to a target in a
gap all lie on one edge, but its nearest nodes have heard from every side.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatcop._kernels import vecchia as kernels
from spatcop.core.arrays import Floats, Indices, Singles
from spatcop.data.space.cover import Cover
from spatcop.methods.prediction.kriging.nodes import Nodes, distinct
from spatcop.methods.prediction.kriging.pool import Places, Pool

JOINT_NEIGHBORS = 40
# Added to variances. Without it the neighbours of a smooth field are singular to rounding.
JITTER = 1e-10
_SKETCH_COLUMNS = 256
# The points of an area share this many neighbours, and have at least a few each.
_OF_AN_AREA, _OF_EACH_POINT = 192, 4


class Regressions(NamedTuple):
    """Of some points on their neighbours in a pool. Padding has the weight 0."""

    neighbors: Indices
    weights: Floats
    explained: Floats

    @classmethod
    def of(cls, pool: Pool, found: Indices, places: Places, site_coefs: Floats) -> "Regressions":
        weights, explained = np.zeros(found.shape), np.zeros(len(found))
        for solved in pool.solve(found, places, site_coefs, None):
            weights[solved.rows, : solved.cross.shape[1]] = solved.cross
            explained[solved.rows] = solved.explained
        return cls(np.where(found < len(pool), found, 0).astype(np.int32), weights, explained)

    def matrix(self, size: int) -> sparse.csr_array:
        count, width = self.weights.shape
        parts = self.weights.ravel(), self.neighbors.ravel(), np.arange(count + 1) * width
        return sparse.csr_array(parts, shape=(count, size))


class JointFactor:
    """Nodes are the field without its nugget. Several threads may share one of these.

    `node_coefs` are the site coefficients of a node that is nearest to each site.
    """

    def __init__(self, sites: Pool, nodes: Nodes, node_coefs: Floats, neighbors: int) -> None:
        self.nodes, self.neighbors, self.n_sites = nodes, neighbors, len(sites)
        points = nodes.tree.data
        coefs = node_coefs[:, nodes.sites.query(points)[1]]
        at_zero = np.full(len(points), 1 - sites.correlation._nugget)
        variances = sites.between(at_zero, coefs, coefs) + JITTER
        self.pool = replace(
            sites,
            points=np.concatenate([sites.points, points]),
            site_coefs=np.hstack([sites.site_coefs, coefs]),
            variances=np.concatenate([sites.variances + JITTER, variances]),
        )
        self._order = np.arange(len(points), dtype=np.int32)
        self._on_nodes, explained = np.empty(nodes.earlier.shape), np.empty(len(points))
        on_sites = [sparse.csr_array((0, self.n_sites))]
        done: list[Indices] = [self._order[:0]]
        for rows, near in nodes.near_sites():
            earlier = nodes.earlier[rows]
            found = np.where(earlier == rows[:, None], nodes.size, self.n_sites + earlier)
            own = Regressions.of(
                self.pool, np.sort(np.hstack([found, near])), points[rows], coefs[:, rows]
            )
            weights = own.matrix(nodes.size)
            weights.eliminate_zeros()
            on_nodes = weights[np.arange(len(rows))[:, None], self.n_sites + earlier]
            self._on_nodes[rows], explained[rows] = on_nodes.toarray(), own.explained
            on_sites.append(weights[:, : self.n_sites])
            done.append(rows)
        self._on_sites = sparse.vstack(on_sites, "csr")[np.concatenate(done).argsort()]
        self._spreads = np.sqrt(np.maximum(variances - explained, 0))

    def extended(self, at_sites: Floats) -> Floats:
        """Columns at the sites, and below them the nodes' means."""
        means = np.ascontiguousarray(self._on_sites @ at_sites)
        kernels.substitute(self._order, self.nodes.earlier, self._on_nodes, means, False)
        return np.vstack([at_sites, means])

    def regress(self, places: Places, site_coefs: Floats) -> Regressions:
        """Of targets. Without a nugget, one that lies on an exact site is that site."""
        if isinstance(places, Cover):
            return Regressions.of(self.pool, self._covering(places), places, site_coefs)
        found, chords = self.nodes.around(places, self.neighbors)
        rows = Regressions.of(self.pool, found, places, site_coefs)
        if self.pool.correlation._interpolates:
            same = (self.pool.site_coefs[:, found[:, 0]] == site_coefs).all(axis=0) & (chords == 0)
            rows.weights[same], rows.explained[same] = np.arange(found.shape[1]) == 0, 1.0
        return rows

    def _covering(self, cover: Cover) -> Indices:
        """The neighbours of areas: those of the centre, and a few of each point's own."""
        of_centres = self.nodes.around(cover.means(cover.flat.T).T, self.neighbors)[0]
        count = max(_OF_AN_AREA // cover.points_each, _OF_EACH_POINT)
        of_points = self.nodes.around(cover.flat, count)[0].reshape(len(cover), -1)
        return distinct(np.hstack([of_centres, of_points]), len(self.pool))

    def variances(self, weights: sparse.csr_array) -> Floats:
        """What the nodes' own uncertainty adds to sums of the sites and the nodes."""
        folded = weights[:, self.n_sites :].astype(np.float32) @ self._sketch
        return np.einsum("ij,ij->i", folded, folded).astype(float)

    @cached_property
    def _sketch(self) -> Singles:
        """Rows whose products are the nodes' covariances given the sites, in linear memory."""
        rows = np.zeros((len(self._order), _SKETCH_COLUMNS), np.float32)
        kernels.sketch(self.nodes.earlier, self._on_nodes, self._spreads, rows)
        return rows
