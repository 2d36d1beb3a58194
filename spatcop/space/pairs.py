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

    def thinned(self, stride: int) -> "PairBlock":
        first, second = self.sites[self.first[::stride]], self.sites[self.second[::stride]]
        return _localised(first, second, self.counts[::stride], self.lags[:, ::stride])


def partition(sites: Sites, pairs_per_site: float) -> list[Indices]:
    """Runs of sites that are close together. They do not depend on the number of threads."""
    n_blocks = int(np.ceil(len(sites) * pairs_per_site / _PAIRS_PER_BLOCK))
    return np.array_split(sites.tree.indices, min(max(n_blocks, 1), len(sites)))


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
    chord = sites.metric._to_chord(cutoff) * (1 + _TIE) + _rounding(sites)
    found = cKDTree(sites.points[owned]).sparse_distance_matrix(
        sites.tree, chord, output_type="ndarray"
    )
    first, second = owned[found["i"]], found["j"]
    kept = first != second if directed else first < second
    return _block(sites, first[kept], second[kept], 1)


def _rounding(sites: Sites) -> float:
    """The error in a distance that comes of storing the coordinates."""
    return 4 * float(np.spacing(np.abs([sites.tree.mins, sites.tree.maxes]).max()))


def _nearest(sites: Sites, owned: Indices, neighbors: int) -> Indices:
    """The nearest other sites of each. A tie goes to the site that is first in sorted order."""
    nearest = np.empty((len(owned), neighbors), dtype=np.intp)
    pending, spare = np.arange(len(owned)), 2
    while len(pending):
        asked = min(neighbors + spare, len(sites))
        distances, found = sites.tree.query(sites.points[owned[pending]], asked)
        last = distances[:, [neighbors]]
        slack = last * _TIE + _rounding(sites)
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
    sites, local = np.unique(np.concatenate([first, second]), return_inverse=True)
    first, second = local.astype(np.int32).reshape(2, -1)
    return PairBlock(sites, first, second, counts.astype(np.uint8), np.ascontiguousarray(lags))
