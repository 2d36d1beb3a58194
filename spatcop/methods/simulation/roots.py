"""Square roots of a correlation matrix, one for each method of simulation."""

import math
from typing import Protocol

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices
from spatcop.data.space.lattice import Lattice
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.circulant import embed
from spatcop.engines.linalg.vecchia import VecchiaFactor


class Root(Protocol):
    """M, of shape (sites, size), with M M' the sites' correlation matrix."""

    size: int

    def correlate(self, z: Floats) -> Floats:
        """M z, for z of shape (size, k)."""


class WithNugget:
    """A field without a nugget, read at `places`, and independent noise at each reading."""

    def __init__(self, root: Root, places: Indices, nugget: float) -> None:
        self.size = root.size + len(places)
        self._root, self._places, self._nugget = root, places, nugget

    def correlate(self, z: Floats) -> Floats:
        shared, own = np.split(z, [self._root.size])
        field = self._root.correlate(shared)[self._places]
        return math.sqrt(1 - self._nugget) * field + math.sqrt(self._nugget) * own


def circulant_root(lattice: Lattice, correlation: Correlation, most_nodes: float) -> Root | None:
    """None where no torus of at most this many nodes is exact."""
    nugget, n = correlation._nugget, len(lattice.nodes)
    # Within the embedding a nugget lifts every eigenvalue, which saves padding.
    if not nugget or len(np.unique(np.ravel_multi_index(lattice.nodes.T, lattice.shape))) == n:
        return embed(lattice, correlation, most_nodes)
    root = embed(lattice, correlation._with_nugget(0.0), most_nodes)
    return None if root is None else WithNugget(root, np.arange(n), nugget)


def vecchia_root(sites: Sites, correlation: Correlation) -> tuple[Root, float]:
    """The root, and the largest error found in the correlations that it implies."""
    nugget = correlation._nugget
    if not nugget:
        factor = VecchiaFactor(sites, correlation)
        return factor, factor.largest_error()
    # Noisy neighbours screen off the other sites poorly, so the nugget is added afterwards.
    distinct, places = sites.merged()
    root, error = vecchia_root(distinct, correlation._with_nugget(0.0))
    return WithNugget(root, places, nugget), (1 - nugget) * error
