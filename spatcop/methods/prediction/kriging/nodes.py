"""Helper nodes in the gaps between the sites, and the points that each is conditioned on.

A cube about the sites is halved again and again, wherever a cell is near the sites and wider
than their spacing. The centre of an empty cell may be a node, so nodes are about as far apart as
they are from the data. They depend on the sites alone, and never on the targets.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.hashing import scrambled
from spatcop.data.space.metrics import Chordal, Metric
from spatcop.data.space.ordering import earlier_neighbors

# In widths of a cell: no site is this near to a node, and a cell that is halved has one this near.
_CLEARANCE, _REFINED = 0.5, 1.5
# A cell is not halved once it is as narrow as the reach of this many sites around its nearest.
_CLUSTER = 12
_LEAST_BUDGET, _SITES_PER_NODE, _MOST_LEVELS = 3000, 4, 30
# A level keeps this many nodes, and any more that have sites on several sides: the directions to
# their nearest few, thinned to that level, have a mean no longer than this.
_ALWAYS_KEPT, _DIRECTIONS, _ONE_SIDED = 300, 12, 0.65
# A node depends on this many earlier ones, and on the nearest of the sites when these are thinned
# to one in each cell of its own level and of the next few. So it hears from far and near.
_EARLIER, _THINNED = 24, {0: 12, 1: 24, 2: 48, 3: 64, 5: 32}
# The first few surrounded nodes lie in the widest gaps, and hear from several times as many.
_N_RICH, _RICHER = 64, 3
_NODES_PER_CHUNK, _HARDLY_THINNED = 2048, 0.9
# This share of a target's neighbours may be nodes, if they are not much further than the sites.
_NODE_SHARE, _DISCOUNT = 0.4, 3.0


@dataclass(frozen=True)
class Nodes:
    """Positions count the sites and then the nodes, coarse to fine. One beyond them is padding."""

    sites: cKDTree
    tree: cKDTree
    earlier: Indices  # among the nodes alone, and padded with the node itself
    counts: list[int]  # of the nodes of each level
    thinned: list[tuple[Indices, cKDTree]]

    @classmethod
    def of(cls, sites: cKDTree, metric: Metric) -> Self:
        side = 3 * float((sites.maxes - sites.mins).max())
        levels = _candidates(sites, side, metric.radius if isinstance(metric, Chordal) else None)
        thinned = thinned_sites(sites, side, len(levels) + max(_THINNED))
        levels = _within_budget(levels, thinned, _LEAST_BUDGET + sites.n // _SITES_PER_NODE)
        points = np.concatenate(levels)
        earlier = np.empty((len(points), _EARLIER), np.int32)
        for rows, nearest in earlier_neighbors(points, _EARLIER):
            earlier[rows] = nearest
        return cls(sites, cKDTree(points), earlier, [len(own) for own in levels], thinned)

    @property
    def size(self) -> int:
        """Of the sites and the nodes together."""
        return int(self.sites.n + self.tree.n)

    def near_sites(self) -> Iterator[tuple[Indices, Indices]]:
        """Some nodes at a time, and a padded row of sites for each."""
        n_rich, starts = _N_RICH, np.cumsum([0, *self.counts])
        for level, rows in enumerate(map(np.arange, starts, starts[1:])):
            thinned, rich = self.thinned[level:], rows[:0]
            if n_rich and len(rows):
                rich = rows[_one_sidedness(self.tree.data[rows], thinned[1][1]) < _ONE_SIDED]
                rich = rich[:n_rich]
                n_rich -= len(rich)
            for own, times in ((rich, _RICHER), (np.setdiff1d(rows, rich), 1)):
                for part in slices(len(own), _NODES_PER_CHUNK):
                    yield own[part], self._near(self.tree.data[own[part]], thinned, times)

    def _near(self, points: Floats, thinned: list[tuple[Indices, cKDTree]], times: int) -> Indices:
        columns = []
        for finer, count in _THINNED.items():
            kept, tree = thinned[finer]
            columns.append(np.append(kept, self.size)[tree.query(points, times * count)[1]])
        return distinct(np.hstack(columns), self.size)

    def around(self, points: Floats, count: int) -> tuple[Indices, Floats]:
        """Each target's neighbours, and its distance from the first, which is its nearest site."""
        chords, found = self.sites.query(points, range(1, min(count, self.sites.n) + 1))
        share = min(int(_NODE_SHARE * count), self.tree.n)
        if share and count < self.sites.n:
            to_nodes, nodes = self.tree.query(points, range(1, share + 1))
            furthest = slice(None, -share - 1, -1)
            is_better = to_nodes < _DISCOUNT * chords[:, furthest]
            found[:, furthest][is_better] = self.sites.n + nodes[is_better]
        return found, chords[:, 0]


def _candidates(sites: cKDTree, side: float, radius: float | None) -> list[Floats]:
    """The centres of each level's empty cells. `radius` is a sphere's."""
    varies = sites.maxes > sites.mins
    corners = np.array(list(itertools.product(*([-1, 1] if v else [0] for v in varies))))
    centres, levels = (sites.mins + sites.maxes)[None] / 2, [sites.data[:0]]
    while side and 0 < len(centres) <= _LEAST_BUDGET + sites.n and len(levels) < _MOST_LEVELS:
        side /= 2
        centres = (centres[:, None] + corners * side / 2).reshape(-1, sites.m)
        places, is_usable = centres, True
        if radius is not None:
            lengths = np.linalg.norm(centres, axis=1)
            heights = np.abs(lengths - radius) / side
            is_met = (heights < math.sqrt(0.75)) & (lengths > 0)
            centres, is_usable = centres[is_met], heights[is_met] < 0.5
            places = centres * (radius / lengths[is_met, None])
        chords, nearest = sites.query(places)
        levels.append(places[is_usable & (chords > _CLEARANCE * side)])
        is_near = chords < _REFINED * side
        reach = sites.query(sites.data[nearest[is_near]], [min(_CLUSTER, sites.n)])[0][:, 0]
        centres = centres[is_near][reach < side]
    return levels


def _within_budget(
    levels: list[Floats], thinned: list[tuple[Indices, cKDTree]], budget: int
) -> list[Floats]:
    """The nodes that are most surrounded: along a straight edge the nearest sites say it all."""
    kept, rng = [], np.random.default_rng(0)
    for nodes, (_, tree) in zip(levels, thinned, strict=False):
        if len(nodes) > min(_ALWAYS_KEPT, budget):
            lengths = _one_sidedness(nodes, tree)
            count = max(_ALWAYS_KEPT, np.count_nonzero(lengths < _ONE_SIDED))
            nodes = nodes[lengths.argsort(kind="stable")[: min(count, budget)]]
        budget -= len(nodes)
        # Shuffled, as a sweep would leave each node's earlier neighbours on one side.
        kept.append(rng.permutation(nodes))
    return kept


def _one_sidedness(nodes: Floats, sites: cKDTree) -> Floats:
    chords, found = sites.query(nodes, range(1, min(_DIRECTIONS, sites.n) + 1))
    directions = (sites.data[found] - nodes[:, None]) / chords[..., None]
    return np.linalg.norm(directions.mean(axis=1), axis=1)


def thinned_sites(sites: cKDTree, side: float, count: int) -> list[tuple[Indices, cKDTree]]:
    """For each level, one site from each of its cells, drawn from those of the next.

    Levels that only thin out repeats have all the sites, as each visit tells more of its place.
    """
    kept, every = np.random.default_rng(0).permutation(sites.n), np.arange(sites.n)
    n_places = len(np.unique(sites.data, axis=0))
    levels: list[tuple[Indices, cKDTree]] = []
    for level in reversed(range(count)):
        cells = np.floor((sites.data[kept] - sites.mins) * (2.0**level / (side or 1.0)))
        keys = np.zeros(len(kept), np.uint64)
        for axis in cells.T:
            keys = scrambled(keys + axis.astype(np.uint64))
        kept = kept[np.sort(np.unique(keys, return_index=True)[1])]
        if len(kept) > _HARDLY_THINNED * n_places:
            levels.append((every, sites))
        else:
            levels.append((kept, cKDTree(sites.data[kept], balanced_tree=False)))
    return levels[::-1]


def distinct(found: Indices, padding: int) -> Indices:
    """Each row in order and without repeats, and then padded."""
    found = np.sort(found)
    found[:, 1:][found[:, 1:] == found[:, :-1]] = padding
    return np.sort(found)
