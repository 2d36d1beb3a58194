"""Groups of sites that chains move together. Each is a column of a sparse matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, Mask

# A bump reaches this many times as far as its site's nearest earlier one, and covers a few sites.
_BUMP_REACH, _MOST_UNDER_BUMP = 2.5, 20
_EDGES_PER_SITE = 4


def bumps(tree: cKDTree, spacings: Floats) -> sparse.csc_array:
    """The heights of smooth bumps of every size from two sites up, which a smooth field allows."""
    chords, near = tree.query(tree.data, range(1, _MOST_UNDER_BUMP + 2))
    radii = _BUMP_REACH * spacings
    under = chords < radii[:, None]
    under &= under[:, [1]] & ~under[:, [-1]]
    counts = under.sum(axis=1)
    heights = (1 - (chords[under] / np.repeat(radii, counts)) ** 2) ** 2
    return _by_columns(heights, near[under], counts[counts > 0], tree.n)


def edges(tree: cKDTree) -> Indices:
    """(2, edges): each site with each of its nearest few."""
    near = tree.query(tree.data, range(1, min(_EDGES_PER_SITE + 1, tree.n) + 1))[1]
    return np.array([np.arange(tree.n).repeat(near.shape[1]), near.ravel()])


def domains(edges: Indices, positive: Mask) -> sparse.csc_array:
    """The connected sets of sites on which two chains have the same signs, or opposite ones.

    Where only the size of a smooth copy is seen, its sign can change only over a whole domain
    at once, and chains that disagree show where the domains are. `positive` is (sites, chains).
    """
    (n, pairs), agree = positive.shape, positive == np.roll(positive, 1, axis=1)
    kept, pair = np.nonzero(agree[edges[0]] == agree[edges[1]])
    graph = sparse.coo_array((np.ones(len(kept)), edges[:, kept] + n * pair), (n * pairs,) * 2)
    labels = connected_components(graph, directed=False)[1]
    sizes, order = np.bincount(labels), labels.argsort(kind="stable")
    # A single site is flipped by a sweep, and the greater part by flipping the rest.
    wanted = (sizes > 1) & (sizes <= n / 2)
    members = order[wanted[labels[order]]] % n
    return _by_columns(np.ones(len(members)), members, sizes[wanted], n)


def _by_columns(values: Floats, rows: Indices, counts: Indices, n: int) -> sparse.csc_array:
    starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
    return sparse.csc_array((values, rows.astype(np.int32), starts), shape=(n, len(counts)))
