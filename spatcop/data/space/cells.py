"""A balanced partition of space, and the halos that give each cell exactly its own pairs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices

# Wider than any tolerance of the pair search, so that a halo holds every tied site.
_SLACK = 1e-8


class Split(NamedTuple):
    axis: int
    threshold: float
    below: "Split | int"
    above: "Split | int"


@dataclass(frozen=True)
class Cells:
    """Boxes that cover all of space and hold equal shares of a sample of points."""

    root: Split | int
    lows: Floats
    highs: Floats

    @classmethod
    def of(cls, sample: Floats, count: int) -> Self:
        boxes: list[Floats] = []

        def divide(points: Floats, parts: int, box: Floats) -> Split | int:
            if parts == 1 or len(points) < 2:
                boxes.append(box)
                return len(boxes) - 1
            axis = int(np.ptp(points, axis=0).argmax())
            threshold = float(np.quantile(points[:, axis], parts // 2 / parts))
            low_box, high_box = box.copy(), box.copy()
            low_box[1, axis] = high_box[0, axis] = threshold
            is_below = points[:, axis] < threshold
            below = divide(points[is_below], parts // 2, low_box)
            return Split(
                axis, threshold, below, divide(points[~is_below], parts - parts // 2, high_box)
            )

        root = divide(sample, count, np.outer([-np.inf, np.inf], np.ones(sample.shape[1])))
        return cls(root, np.array(boxes)[:, 0], np.array(boxes)[:, 1])

    def members(self, points: Floats) -> dict[int, Indices]:
        """The positions of the points in each cell that has any."""
        found = {}
        pending: list[tuple[Split | int, Indices]] = [(self.root, np.arange(len(points)))]
        while pending:
            node, inside = pending.pop()
            if not len(inside):
                continue
            if isinstance(node, int):
                found[node] = inside
            else:
                is_below = points[inside, node.axis] < node.threshold
                pending += [(node.below, inside[is_below]), (node.above, inside[~is_below])]
        return found


class Balls(NamedTuple):
    """Where a cell's sites may have partners."""

    centres: Floats
    radii: Floats


@dataclass(frozen=True)
class PairRule:
    """Either each site's nearest `neighbors`, or all within `chord`."""

    neighbors: int | None
    chord: float
    rounding: float  # of distances, from storing the coordinates

    def requests(self, tree: cKDTree, cells: Cells, cell: int) -> dict[int, Balls]:
        """For each other cell, the balls of this one's sites that reach into it."""
        walls = np.minimum(tree.data - cells.lows[cell], cells.highs[cell] - tree.data).min(axis=1)
        centres = tree.data[self._widened(self._rough_radii(tree)) >= walls]
        radii = self._widened(self._radii(tree, centres, own=1))
        if not len(centres):
            return {}
        low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
        requests = {}
        for other in np.flatnonzero(((cells.lows <= high) & (cells.highs >= low)).all(axis=1)):
            outside = np.maximum(cells.lows[other] - centres, centres - cells.highs[other])
            reaching = np.linalg.norm(np.maximum(outside, 0), axis=1) <= radii
            if other != cell and reaching.any():
                requests[int(other)] = Balls(centres[reaching], radii[reaching])
        return requests

    def answer(self, tree: cKDTree, balls: Balls) -> Indices:
        """The points that could be partners. A lone site's huge ball gets only its nearest."""
        radii = np.minimum(balls.radii, self._widened(self._radii(tree, balls.centres, own=0)))
        wanted = np.zeros(tree.n, dtype=bool)
        for found in tree.query_ball_point(balls.centres, radii, return_sorted=False):
            wanted[found] = True
        return np.flatnonzero(wanted)

    def _radii(self, tree: cKDTree, centres: Floats, own: int) -> Floats:
        """Infinite where the tree has too few points."""
        if self.neighbors is None:
            return np.full(len(centres), self.chord)
        return tree.query(centres, [self.neighbors + own])[0][:, 0]

    def _rough_radii(self, tree: cKDTree) -> Floats:
        """An upper bound without a search: the size of a run of points in the tree's order."""
        if self.neighbors is None:
            return np.full(tree.n, self.chord)
        radii = np.full(tree.n, np.inf)
        size = self.neighbors + 1
        runs = tree.indices[: tree.n // size * size].reshape(-1, size)
        radii[runs] = np.linalg.norm(np.ptp(tree.data[runs.T], axis=0), axis=1)[:, None]
        return radii

    def _widened(self, radii: Floats) -> Floats:
        return radii * (1 + _SLACK) + 4 * self.rounding
