"""Sites from coarse to fine, and the nearest of those that come before each."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, slices

_KEY_BITS = 60
_SITES_PER_QUERY = 2**13
# A block is this much of what precedes it, so most of a site's nearest come before it.
_BLOCK_SHARE = 0.25
# Runs this much of what precedes them keep the points' own order. They are too thin to bias the
# neighbours, and let loops over sorted sites work in the cache.
_RUN_SHARE = 0.04


def coarse_to_fine(points: Floats) -> Indices:
    """An order of which every beginning is spread evenly over the points.

    Each level halves a mesh, and takes the point nearest to every node that has none yet.
    """
    n, dimension = points.shape
    # Shuffled, as a sweep within a level would leave each point's neighbours on one side.
    shuffled = np.random.default_rng(0).permutation(n)
    unit = (points[shuffled] - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    finest = _KEY_BITS // dimension
    levels = np.full(n, finest)
    for level in range(finest):
        waiting = np.flatnonzero(levels == finest)
        if not len(waiting):
            break
        scaled = unit * 2.0**level
        nodes = np.rint(scaled)
        keys = nodes.astype(np.int64) @ (2**level + 1) ** np.arange(dimension)
        cells = np.unique(keys, return_inverse=True)[1]
        taken = np.bincount(cells[levels < finest], minlength=n) > 0
        waiting = waiting[~taken[cells[waiting]]]
        offsets = np.square(scaled[waiting] - nodes[waiting]).sum(axis=1)
        cells, least = cells[waiting], np.full(n, np.inf)
        np.minimum.at(least, cells, offsets)
        nearest = np.flatnonzero(offsets == least[cells])
        levels[waiting[nearest[np.unique(cells[nearest], return_index=True)[1]]]] = level
    order = shuffled[np.argsort(levels, kind="stable")]
    runs = np.floor(np.log(np.arange(1, n + 1)) / _RUN_SHARE)
    return order[np.lexsort((order, runs))]


def earlier_neighbors(points: Floats, count: int) -> Iterator[tuple[Indices, Indices]]:
    """Chunks of rows, with the `count` nearest earlier rows of each, nearest first.

    A row with fewer before it is padded with itself.
    """
    start = 0
    while start < len(points):
        stop = min(len(points), start + max(2 * count, int(_BLOCK_SHARE * start)))
        tree = cKDTree(points[:stop], balanced_tree=False)
        # In the tree's own order, successive queries find their nodes in the cache.
        block = tree.indices[tree.indices >= start]
        for part in slices(len(block), _SITES_PER_QUERY):
            rows = block[part]
            yield rows, _nearest_before(tree, rows, count, int((1.1 + _BLOCK_SHARE) * count) + 1)
        start = stop


def _nearest_before(tree: cKDTree, rows: Indices, count: int, asked: int) -> Indices:
    found = tree.query(tree.data[rows], min(asked, tree.n))[1].reshape(len(rows), -1)
    earlier = found < rows[:, np.newaxis]
    ranks = np.cumsum(earlier, axis=1)
    totals = np.minimum(ranks[:, -1], count)
    neighbors = np.repeat(rows[:, np.newaxis], count, axis=1)
    neighbors[np.arange(count) < totals[:, np.newaxis]] = found[earlier & (ranks <= count)]
    if (short := totals < np.minimum(rows, count)).any():
        neighbors[short] = _nearest_before(tree, rows[short], count, 2 * asked)
    return neighbors
