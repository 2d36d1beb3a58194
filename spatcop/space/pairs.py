"""The pairs of sites that a likelihood sums over, in blocks of nearby sites."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from spatcop.arrays import Floats, Indices
from spatcop.space.sites import Sites

# Distances this close, relatively, are equal: rounding must not choose between raster cells.
_TIE = 1e-9
_PAIRS_PER_BLOCK = 2**16


@dataclass(frozen=True)
class PairBlock:
    """Pairs (first, second) as 32-bit positions in `sites`, which takes in the block's halo."""

    sites: Indices
    first: Indices
    second: Indices
    counts: Indices  # how many terms each pair stands for
    lags: Floats

    def take(self, chosen: Indices) -> "PairBlock":
        first, second = self.sites[self.first[chosen]], self.sites[self.second[chosen]]
        return _localised(first, second, self.counts[chosen], self.lags.take(chosen, axis=1))


def thinned(blocks: list[PairBlock], stride: int) -> PairBlock:
    """Every so many pairs of these blocks, as one."""
    parts = [
        (
            b.sites[b.first[::stride]],
            b.sites[b.second[::stride]],
            b.counts[::stride],
            b.lags[:, ::stride],
        )
        for b in blocks
    ]
    first, second, counts, lags = map(np.hstack, zip(*parts, strict=True))
    return _localised(first, second, counts, lags)


def partition(order: Indices, pairs_per_site: float) -> list[Indices]:
    """Runs of sites in spatial order. They do not depend on the number of threads."""
    n_blocks = int(np.ceil(len(order) * pairs_per_site / _PAIRS_PER_BLOCK))
    return np.array_split(order, min(max(n_blocks, 1), len(order)))


def neighbor_pairs(sites: Sites, owned: Indices, neighbors: int, directed: bool) -> PairBlock:
    """Each owned site with its nearest. Unless `directed`, a mutual pair is stored once."""
    owned = np.sort(owned)
    nearest = _nearest(sites, owned, neighbors)
    first, second = np.repeat(owned, neighbors), nearest.ravel()
    if directed:
        return _block(sites, first, second, 1)
    keys, counts = np.unique(
        np.minimum(first, second) * len(sites) + np.maximum(first, second), return_counts=True
    )
    return _block(sites, *np.divmod(keys, len(sites)), counts)


def cutoff_pairs(sites: Sites, owned: Indices, cutoff: float, directed: bool) -> PairBlock:
    """The pairs within `cutoff` that begin at an owned site; both ways round if `directed`."""
    chord = sites.metric._to_chord(cutoff) * (1 + _TIE) + sites.rounding
    own = sites.points[owned]
    low, high = own.min(axis=0) - chord, own.max(axis=0) + chord
    in_cube = sites.tree.query_ball_point(
        (low + high) / 2, (high - low).max() / 2 * (1 + _TIE), p=np.inf, return_sorted=True
    )
    near = np.array(in_cube, dtype=np.intp)
    near = near[((sites.points[near] >= low) & (sites.points[near] <= high)).all(axis=1)]
    found = cKDTree(sites.points[near]).query_pairs(chord, output_type="ndarray")
    if directed:
        found = np.vstack([found, found[:, ::-1]])
    kept = np.isin(near, owned)[found[:, 0]]
    return _block(sites, near[found[kept, 0]], near[found[kept, 1]], 1)


def _nearest(sites: Sites, owned: Indices, neighbors: int) -> Indices:
    """The nearest other sites of each. A tie goes to the site that is first in sorted order."""
    nearest = np.empty((len(owned), neighbors), dtype=np.intp)
    pending, spare = np.arange(len(owned)), 2
    while len(pending):
        asked = min(neighbors + spare, len(sites))
        distances, found = sites.tree.query(sites.points[owned[pending]], asked)
        last = distances[:, [neighbors]]
        slack = last * _TIE + sites.rounding
        group = (distances >= last - slack).astype(np.intp) + (distances > last + slack)
        complete = (group[:, -1] == 2) | (asked == len(sites))
        group[found == owned[pending, None]] = 3
        ranked = np.sort(group * len(sites) + found, axis=1)
        nearest[pending] = ranked[:, :neighbors] % len(sites)
        pending, spare = pending[~complete], spare * 4
    return nearest


def _block(sites: Sites, first: Indices, second: Indices, counts: Indices | int) -> PairBlock:
    lags = sites.metric._lags(sites.points.take(first, 0) - sites.points.take(second, 0))
    # Roughly by distance, so that the pairs beyond a compact support fill whole batches.
    length = np.abs(lags).max(axis=0)
    bands = (length * (31 / (length.max(initial=0) or 1))).astype(np.uint8)
    order = np.argsort(bands, kind="stable")
    ordered_counts = np.broadcast_to(counts, first.shape)[order]
    return _localised(first[order], second[order], ordered_counts, lags.take(order, 1))


def _localised(first: Indices, second: Indices, counts: Indices, lags: Floats) -> PairBlock:
    ends = np.concatenate([first, second])
    lowest = ends.min() if len(ends) else 0
    used = np.bincount(ends - lowest) > 0
    sites = lowest + np.flatnonzero(used)
    first, second = (np.cumsum(used, dtype=np.int32) - 1)[ends - lowest].reshape(2, -1)
    return PairBlock(sites, first, second, counts.astype(np.uint8), np.ascontiguousarray(lags))
