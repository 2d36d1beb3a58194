"""Hold-outs that lie as far from the rest of the data as the targets do.

A model that fills small gaps best may fill wide ones worst. So the sites are held out in blocks
of the size that matches the targets' distances (Milà et al. 2022; Linnenbrink et al. 2024).
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices
from spatcop.data.space.ordering import coarse_to_fine, untied
from spatcop.data.space.sites import Sites, spread_sample

_MOST_SCORED = 4000
_MOST_TARGETS = 4000
# Of many sites, a fold predicts from those near its held-out ones and from this many besides.
_NEAR, _SPREAD = 16, 2000
# By the number of sites: few can spare little, and many make each fold costly.
_FOLDS = {300: 10, 20_000: 5, np.inf: 3}
_LEAST_BLOCKS = 40
_BANDS = 5
_LEVELS = (np.arange(20) + 0.5) / 20


class Fold(NamedTuple):
    """Positions among the sites."""

    known: Indices
    scored: Indices


class HoldOuts(NamedTuple):
    """`weights` and `blocks` have an entry for each scored site, fold after fold."""

    folds: list[Fold]
    weights: Floats
    blocks: Indices
    distance: float  # the median from a scored site to the nearest known one, with the weights
    target_distance: float
    block_size: float  # in sites, on average

    @property
    def scored(self) -> Indices:
        return np.concatenate([fold.scored for fold in self.folds])

    @property
    def worth(self) -> float:
        """As a number of independent values with equal weights (Kish 1965), block by block."""
        return 1 / float(np.sum(np.bincount(self.blocks, self.weights) ** 2))


def hold_outs(sites: Sites, targets: Floats | None, rng: np.random.Generator) -> HoldOuts:
    """`targets` are embedded as the sites are. Without them, the map lies among the sites."""
    points, order = sites.points, coarse_to_fine(untied(sites.points))
    if targets is None:
        targets = _among(sites, order, rng)
    targets = spread_sample(targets[np.lexsort(targets.T)], _MOST_TARGETS)
    wanted = sites.tree.query(targets)[0]
    count = next(count for most, count in _FOLDS.items() if len(points) < most)
    scored = np.sort(rng.permutation(len(points))[:_MOST_SCORED])

    def split(size: int) -> tuple[float, Indices, Indices, Floats]:
        blocks = cKDTree(points[order[:size]]).query(points)[1]
        labels = (rng.permutation(size) % count)[blocks]
        distances = np.empty(len(scored))
        for label in np.unique(labels[scored]):
            rest = cKDTree(points[labels != label], balanced_tree=False)
            distances[labels[scored] == label] = rest.query(
                points[scored[labels[scored] == label]]
            )[0]
        gap = np.abs(np.quantile(distances, _LEVELS) - np.quantile(wanted, _LEVELS)).mean()
        return float(gap), blocks, labels, distances

    sizes = [len(points)]
    while sizes[-1] >= 2 * _LEAST_BLOCKS:
        sizes.append(sizes[-1] // 2)
    _, blocks, labels, distances = min(map(split, sizes), key=lambda found: found[0])
    by_fold = np.argsort(labels[scored], kind="stable")
    scored, distances = scored[by_fold], distances[by_fold]
    folds = [
        _fold(points, order[labels[order] != label], scored[labels[scored] == label])
        for label in np.unique(labels[scored])
    ]
    weights, size = _matching(distances, wanted), len(points) / len(np.unique(blocks))
    typical = np.quantile(distances, 0.5, weights=weights, method="inverted_cdf")
    return HoldOuts(folds, weights, blocks[scored], float(typical), float(np.median(wanted)), size)


def _among(sites: Sites, order: Indices, rng: np.random.Generator) -> Floats:
    """Places spread evenly between the sites: on lines that join a coarse subset of them."""
    coarse = sites.points[order[: min(1000, max(5, len(order) // 4))]]
    near = cKDTree(coarse).query(coarse, min(6, len(coarse)))[1]
    corners = rng.permuted(near[rng.integers(len(coarse), size=_MOST_TARGETS)], axis=1)[:, :3]
    return np.einsum("tc,tcd->td", rng.dirichlet(np.ones(3), len(corners)), coarse[corners])


def _fold(points: Floats, known: Indices, scored: Indices) -> Fold:
    """`known` runs from coarse to fine."""
    if len(known) > 2 * _SPREAD:
        near = cKDTree(points[known], balanced_tree=False).query(points[scored], _NEAR)[1]
        known = known[np.union1d(near, np.arange(_SPREAD))]
    return Fold(np.sort(known), scored)


def _matching(distances: Floats, wanted: Floats) -> Floats:
    """Weights under which each band of distance has more nearly its share of the targets."""
    edges = np.quantile(distances, np.arange(1, _BANDS) / _BANDS) * (1 + 1e-9)
    bands = np.searchsorted(edges, distances)
    shares = np.bincount(np.searchsorted(edges, wanted), minlength=_BANDS) / len(wanted)
    # Half stays even, so that no choice rests on one band's few sites.
    weights = shares[bands] / np.bincount(bands)[bands] + 1 / len(bands)
    return weights / weights.sum()
