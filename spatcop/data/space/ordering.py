"""Sites from coarse to fine, and the nearest of those that come before each."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, Mask, slices

_KEY_BITS = 60
_SITES_PER_QUERY = 2**13
# A block is this much of what precedes it, so most of a site's nearest come before it.
_BLOCK_SHARE = 0.25
# Runs this much of what precedes them keep the points' own order. They are too thin to bias the
# neighbours, and let loops over sorted sites work in the cache.
_RUN_SHARE = 0.04
_TRIFLE = 1e-8  # of the extent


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


def earlier_neighbors(
    points: Floats, count: int, only: Mask | None = None, threads: int = 1
) -> Iterator[tuple[Indices, Indices]]:
    """Chunks of rows, with the `count` nearest earlier rows of each, nearest first.

    A row with fewer before it is padded with itself. `only` marks the rows that are wanted.
    """
    start, asked = 0, int((1.1 + _BLOCK_SHARE) * count) + 1
    while start < len(points):
        stop = min(len(points), start + max(2 * count, int(_BLOCK_SHARE * start)))
        tree = cKDTree(points[:stop], balanced_tree=False)
        # In the tree's own order, successive queries find their nodes in the cache.
        block = tree.indices[tree.indices >= start]
        block = block if only is None else block[only[block]]
        for part in slices(len(block), _SITES_PER_QUERY):
            yield block[part], _nearest_before(tree, block[part], count, asked, threads)
        start = stop


def untied(points: Floats) -> Floats:
    """The points moved by a trifle, so that no two distances are equal and no site is repeated.

    Rounding would otherwise choose among the cells of a raster, differently in other units.
    """
    shifted = points - points.min(axis=0)
    return shifted + _TRIFLE * shifted.max() * np.random.default_rng(0).random(points.shape)


def level_sample(count: int, size: int) -> tuple[Indices, Floats]:
    """About `size` places in an order of `count`, and how many places each stands for.

    Every doubling of the order gets as many, so that all distances are heard. The first
    doublings are taken whole.
    """
    if size >= count:
        return np.arange(count), np.ones(count)
    whole = float(size)
    for _ in range(50):
        whole = size / (1 + math.log(count / whole))
    thinned = np.geomspace(max(whole, 1), count, max(size - int(whole), 1) + 1)[1:]
    edges = np.unique(np.append(np.arange(int(whole) + 1), np.rint(thinned).astype(np.intp)))
    widths = np.diff(edges)
    # At random within its stretch: a fixed stride could fall in step with a raster.
    return edges[:-1] + np.random.default_rng(0).integers(widths), widths.astype(float)


def _nearest_before(tree: cKDTree, rows: Indices, count: int, asked: int, threads: int) -> Indices:
    workers = threads if len(rows) > _SITES_PER_QUERY // 8 else 1
    found = tree.query(tree.data[rows], min(asked, tree.n), workers=workers)[1]
    found = found.reshape(len(rows), -1)
    earlier = found < rows[:, np.newaxis]
    ranks = np.cumsum(earlier, axis=1)
    totals = np.minimum(ranks[:, -1], count)
    neighbors = np.repeat(rows[:, np.newaxis], count, axis=1)
    neighbors[np.arange(count) < totals[:, np.newaxis]] = found[earlier & (ranks <= count)]
    if (short := totals < np.minimum(rows, count)).any():
        neighbors[short] = _nearest_before(tree, rows[short], count, 2 * asked, threads)
    return neighbors
