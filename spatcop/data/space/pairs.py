"""The pairs of sites that a likelihood sums over, in blocks of nearby sites."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from spatcop._kernels.pair_block import differences, localise, roughly_by_length
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError, warn
from spatcop.data.space.long_pairs import LongPairs
from spatcop.data.space.sites import Sites

# Distances this close, relatively, are equal: rounding must not choose between raster cells.
_TIE = 1e-9
_PAIRS_PER_BLOCK = 2**16
# A likelihood may pass one of these, and not both.
MAX_PAIRS, MAX_PAIRS_PER_SITE = 20_000_000, 1000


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


def available_neighbors(wanted: int, n_sites: int) -> int:
    if wanted >= n_sites:
        warn(f"there are only {n_sites} sites: using {n_sites - 1} neighbours, not {wanted}")
    return min(wanted, n_sites - 1)


def require_few_pairs(n_sites: int, per_site: float, way_out: str) -> None:
    """Pairs that grow as the square of the sites take hours, and add little to an estimate."""
    if per_site > MAX_PAIRS_PER_SITE and n_sites * per_site > MAX_PAIRS:
        raise InputError(
            f"{n_sites:,} sites would have about {per_site:,.0f} pairs each. Beyond {MAX_PAIRS:,} "
            f"pairs in all, the limit is {MAX_PAIRS_PER_SITE:,} a site. {way_out}."
        )


def neighbor_pairs(
    sites: Sites, owned: Indices, neighbors: int, directed: bool, long: LongPairs | None = None
) -> PairBlock:
    """Each owned site with its nearest, and the `long` pairs that begin at it.

    Unless `directed`, a mutual pair of neighbours is stored once.
    """
    owned = np.sort(owned)
    nearest = _nearest(sites, owned, neighbors)
    first, second = np.repeat(owned, neighbors), nearest.ravel()
    if directed:
        counts = np.ones(len(first), np.intp)
    else:
        keys, counts = np.unique(
            np.minimum(first, second) * len(sites) + np.maximum(first, second), return_counts=True
        )
        first, second = np.divmod(keys, len(sites))
    if long is not None:
        begins, ends = long.beginning_at(owned)
        first, second = np.concatenate([first, begins]), np.concatenate([second, ends])
        counts = np.concatenate([counts, np.full(len(ends), long.weight)])
    return _block(sites, first, second, counts)


def cutoff_pairs(sites: Sites, owned: Indices, cutoff: float, directed: bool) -> PairBlock:
    """The pairs within `cutoff` that begin at an owned site; both ways round if `directed`."""
    chord = sites.metric._to_chord(cutoff) * (1 + _TIE) + sites.rounding
    near: Indices
    if len(owned) == len(sites):
        near, tree = np.arange(len(sites)), sites.tree
    else:
        near = _around(sites, owned, chord)
        tree = cKDTree(sites.points[near], balanced_tree=False)
    found = tree.query_pairs(chord, output_type="ndarray")
    if directed:
        found = np.vstack([found, found[:, ::-1]])
    if len(near) > len(owned):
        found = found.compress(np.isin(near, owned).take(found[:, 0]), axis=0)
    return _block(sites, *near.take(found).T)


def _around(sites: Sites, owned: Indices, margin: float) -> Indices:
    """The sites in the owned sites' bounding box, widened by `margin`, in ascending order."""
    own = np.ascontiguousarray(sites.points[owned].T)
    low, high = own.min(axis=1) - margin, own.max(axis=1) + margin
    in_cube = sites.tree.query_ball_point(
        (low + high) / 2, (high - low).max() / 2 * (1 + _TIE), p=np.inf, return_sorted=False
    )
    near = np.sort(np.array(in_cube, dtype=np.intp))
    points = sites.points.take(near, 0)
    return near[((points >= low) & (points <= high)).all(axis=1)]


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


def _block(
    sites: Sites, first: Indices, second: Indices, counts: Indices | None = None
) -> PairBlock:
    lags = sites.metric._lags(differences(sites.points, first, second))
    # Sorted, so that the pairs beyond a compact support fill whole batches.
    order = roughly_by_length(lags)
    counts = np.ones(len(order), np.uint8) if counts is None else counts.astype(np.uint8)[order]
    return PairBlock(*localise(first, second, order), counts, lags.take(order, 1))


def _localised(first: Indices, second: Indices, counts: Indices, lags: Floats) -> PairBlock:
    ends = localise(first, second, np.arange(len(first)))
    return PairBlock(*ends, counts, np.ascontiguousarray(lags))
