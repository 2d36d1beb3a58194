"""The pairs of sites that diagnostics use: nearest neighbours, or all within a distance."""

import math
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, as_count, as_generator
from spatcop.data.space.pairs import available_neighbors, neighbor_pairs, partition
from spatcop.data.space.sites import Sites, mean_count_within
from spatcop.engines.parallel.threads import thread_count, thread_map


def nearest(
    sites: Sites, neighbors: int, threads: int | None = None, owned: Indices | None = None
) -> Indices:
    """A row for each site, or each that is `owned`: the positions of its nearest others."""
    neighbors = available_neighbors(as_count(neighbors, "neighbors"), len(sites))
    owned = np.arange(len(sites)) if owned is None else owned
    found = np.empty((len(owned), neighbors), dtype=np.int32)

    def fill(rows: Indices) -> None:
        block = neighbor_pairs(sites, owned[rows], neighbors, directed=True)
        by_site = np.argsort(block.first, kind="stable")
        found[rows] = block.sites[block.second[by_site]].reshape(-1, neighbors)

    sites.tree  # noqa: B018 (built once, before the threads ask for it)
    thread_map(fill, partition(np.arange(len(owned)), neighbors), thread_count(threads))
    return found


def some_neighbors(sites: Sites, neighbors: int) -> tuple[Indices, Indices]:
    """Both ends of the pairs of a thousand or so sites with their nearest."""
    owned = np.arange(0, len(sites), max(1, len(sites) // 1000))
    others = nearest(sites, min(neighbors, len(sites) - 1), owned=owned)
    return np.repeat(owned, others.shape[1]), others.ravel()


def distances(sites: Sites, first: Indices, second: Indices) -> Floats:
    chords = np.linalg.norm(sites.points[first] - sites.points[second], axis=-1)
    return sites.metric._from_chord(chords)


def widened(sites: Sites, distance: Any) -> Any:
    """A limit that takes in what lies on it: rounding must not choose between raster cells."""
    return distance * (1 + 1e-9) + sites.rounding


def thinning(sites: Sites, cutoff: float, most: int | None, seed: Any) -> tuple[Indices, int]:
    """A random group for each site, and their number k.

    A pair falls within one group with chance 1 / k, so pairing only within groups leaves about
    `most` of the pairs within `cutoff`, while every site can take part.
    """
    rng, n = as_generator(seed), len(sites)
    if most is not None and n * (n - 1) // 2 > as_count(most, "max_pairs"):
        total = n * (mean_count_within(sites.tree, sites.metric._to_chord(cutoff)) - 1) / 2
        if (count := math.ceil(total / most)) > 1:
            return rng.integers(count, size=n), count
    return np.zeros(n, dtype=np.intp), 1


def pairs_within(
    sites: Sites, cutoff: float, most: int | None, seed: Any
) -> tuple[Indices, Indices, int]:
    """Both ends of a random one in k of the pairs within `cutoff`, and k."""
    groups, count = thinning(sites, cutoff, most, seed)
    chord = min(widened(sites, sites.metric._to_chord(widened(sites, cutoff))), 2 * sites.extent)
    # A further coordinate keeps the groups out of each other's reach.
    apart = cKDTree(np.column_stack([sites.points, 2 * chord * groups]))
    first, second = apart.query_pairs(chord, output_type="ndarray").T
    return first, second, count
