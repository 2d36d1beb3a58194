"""Rows that are copies of other rows, or nearly so.

Two measurements of one place differ by the nugget, so a likelihood reads a copied row as proof that
there is none. Repeat visits and close sites are no copies, and may agree by chance: rows are called
copies only where the data as a whole show more of them than chance explains.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.core.hashing import scrambled
from spatcop.data.space.long_pairs import bounding_box
from spatcop.data.space.sites import Sites, spread_sample

# Of the distance from a place to its fourth neighbour, and of the difference in their values.
_NEAR, _ALIKE, _NEIGHBORS = 0.01, 0.05, 4
_NEAR_IF_EQUAL, _EQUAL = 0.05, 1e-9  # as when the coordinates of one row were rounded
_CHANCE = 0.01
_COMMON = 0.05  # a value at so large a share of the places is a mass, such as a detection limit
_FEWEST_PLACES, _NAMED = 10, 5
_PATCHES, _SITES_PER_PATCH = 16, 1500


class Copies(NamedTuple):
    """Each copy, and the row that stands for it."""

    rows: Indices
    originals: Indices

    def numbered(self, rows: Indices) -> "Copies":
        """With the positions replaced by the `rows` of the input that they came from."""
        return Copies(rows[self.rows], rows[self.originals])

    def first(self) -> "Copies":
        """The few that a message names."""
        chosen = np.argsort(self.rows)[:_NAMED]
        return Copies(self.rows[chosen], self.originals[chosen])

    def named(self, count: int | None = None) -> str:
        """For a message; empty if there are none. `count` is of all, if these are the first."""
        count = len(self.rows) if count is None else count
        listed = ", ".join(f"{row} (of {of})" for row, of in zip(*self.first(), strict=True))
        rest = f" and {count - _NAMED:,} more" if count > _NAMED else ""
        return f"{'row' if count == 1 else 'rows'} {listed}{rest}" if count else ""


def find_copies(sites: Sites, y: Floats) -> Copies:
    """The rows that repeat another's place and value, or all but do, as positions in `y`.

    `y` is in the caller's order, and `sites` was made with it as `values`. Which place and value of
    a group are kept does not depend on the order of the rows. Where the errors of measurement are
    known, close values are expected, and only exact copies are found.

    >>> from spatcop.data.space.metrics import EUCLIDEAN
    >>> coords, y = np.array([[0.0], [1], [2], [1]]), np.array([5.1, 7.3, 6.2, 7.3])
    >>> find_copies(Sites(coords, EUCLIDEAN, values=y), y).named()
    'row 3 (of 1)'
    """
    return CopyRule.of(sites, y).find(sites, y)


class CopyRule(NamedTuple):
    """What counts as a copy in some data. The parts of a partition share one."""

    exact: bool  # whether equal values at one place do
    radius: float  # if positive, so do rows this near whose values are within `tolerance`
    tolerance: float
    spared: Floats  # values that are equal by nature

    @classmethod
    def of(cls, sites: Sites, y: Floats) -> Self:
        y, is_repeat = y[sites.order], sites.visits > 0
        is_tied = is_repeat & (y == np.roll(y, 1))
        exact, spared = _exact_rule(y, is_repeat, is_tied)
        if sites.has_errors:
            return cls(exact, 0.0, 0.0, spared)
        chosen = _patches(sites)
        chosen = chosen[~is_tied[chosen]]
        tree = sites.tree if len(chosen) == len(y) else cKDTree(sites.points[chosen])
        radius, tolerance, also_spared = _near_rule(tree, y[chosen], sites)
        return cls(exact, radius, tolerance, np.union1d(spared, also_spared))

    def find(self, sites: Sites, y: Floats) -> Copies:
        if not (self.radius or (self.exact and sites.has_repeats)):
            return Copies(np.empty(0, np.intp), np.empty(0, np.intp))
        y, own = y[sites.order], np.arange(len(y))
        may_be = ~np.isin(y, self.spared)
        is_tied = may_be & (sites.visits > 0) & (y == np.roll(y, 1))
        originals = np.maximum.accumulate(np.where(is_tied, 0, own))
        if self.radius:
            scaled = np.column_stack([sites.points / self.radius, y / self.tolerance])
            _merge_near(scaled, np.flatnonzero(may_be & ~is_tied), originals)
        copies = np.flatnonzero(originals != own)
        return Copies(sites.order[copies], sites.order[originals[copies]])


NO_RULE = CopyRule(False, 0.0, 0.0, np.empty(0))


def _exact_rule(y: Floats, is_repeat: Mask, is_tied: Mask) -> tuple[bool, Floats]:
    """Whether visits to one place tie more often than their rounding explains, and masses apart."""
    later = np.flatnonzero(is_repeat & ~is_tied)
    if not len(later):
        return True, np.empty(0)
    spared = _masses(y[~is_repeat], np.append(y[later], y[later - 1]))
    visits = np.diff(np.flatnonzero(~is_repeat), append=len(y))
    others = y[~is_tied]
    counts = np.unique(others[~np.isin(others, spared)], return_counts=True)[1]
    # Visits tie more often than any two rows do, by as much as they are more alike.
    closeness = np.abs(others - np.median(others)).mean() / np.abs(y[later] - y[later - 1]).mean()
    chance = counts @ (counts - 1) / len(others) ** 2 * max(1, math.sqrt(2) * closeness)
    expected = chance * (visits * (visits - 1) / 2).sum()
    count = max(1, int(np.count_nonzero(is_tied & ~np.isin(y, spared))))
    return bool(count > 3 * expected and special.pdtrc(count - 1, expected) < _CHANCE), spared


def _near_rule(tree: cKDTree, y: Floats, sites: Sites) -> tuple[float, float, Floats]:
    """A radius of zero, unless close pairs are too many for chance and most of them are alike."""
    none = 0.0, 0.0, np.empty(0)
    if (places := _Places.of(tree.data, y, sites)) is None:
        return none
    first, second, distances = _nearest_within(tree, _NEAR_IF_EQUAL * places.spacing, norm=2)
    if not len(first) or not places.difference:
        return none
    lags, steps = distances / places.spacing, np.abs(y[first] - y[second]) / places.difference
    for near, alike in (_NEAR, _ALIKE), (_NEAR_IF_EQUAL, _EQUAL):
        is_near, is_alike = lags <= near, steps <= alike
        varying = np.append(first[is_near & ~is_alike], second[is_near & ~is_alike])
        spared = _masses(places.values, y[varying])
        found = np.sort(lags[is_near & is_alike & ~np.isin(y[first], spared)])
        # Of pairs, each of which is seen from both ends.
        counts = np.arange(1, len(found) + 1) / 2
        expected = len(places.values) * _NEIGHBORS / 2 * found**places.dimension
        if alike == _EQUAL:  # a rough field's differences shrink as the root of the lag
            expected *= places.tie_rate / np.maximum(np.sqrt(found), places.tie_rate)
        too_many = (expected < _CHANCE * counts * np.minimum(counts, 10)).any()
        if too_many and len(found) >= is_near.sum() / 2:
            return near * places.spacing, alike * places.difference, spared
    return none


class _Places(NamedTuple):
    """The sites, with each tight group taken as one."""

    values: Floats
    spacing: float
    difference: float  # between the values of neighbours
    tie_rate: float  # how often those are equal; never quite 0, as few are looked at
    dimension: float  # 1 along tracks, whatever the number of coordinates

    @classmethod
    def of(cls, points: Floats, y: Floats, sites: Sites) -> Self | None:
        """From coarse to fine, until the groups are far apart for their size."""
        width, shifted = _NEAR * sites.extent / 3, points - bounding_box(points)[0]
        while width > sites.rounding and len(y) >= _FEWEST_PLACES:
            keys = np.zeros(len(y), np.uint64)
            for cells in np.floor(shifted.T / width + 1 / math.pi):
                keys = scrambled(keys + scrambled(cells))
            kept = np.sort(np.unique(keys, return_index=True)[1])
            if len(kept) < _FEWEST_PLACES:
                width *= _NEAR
                continue
            sample = spread_sample(kept, 100)
            distances, found = cKDTree(points[kept], balanced_tree=False).query(
                points[sample], [_NEIGHBORS + 1, 2 * _NEIGHBORS + 1]
            )
            spacing, wider = np.median(distances, axis=0)
            if _NEAR * spacing > width / 2 or len(kept) > 0.9 * len(y):
                steps = np.abs(y[kept[found[:, 0]]] - y[sample])
                difference = np.median(steps[steps > 0]) if steps.any() else 0.0
                growth = np.clip(math.log2(wider / spacing), 1 / sites.dimension, 1)
                tie_rate = (np.count_nonzero(steps == 0) + 0.5) / (len(steps) + 0.5)
                return cls(y[kept], *map(float, (spacing, difference, tie_rate, 1 / growth)))
            width = _NEAR * spacing
        return None


def _masses(at_places: Floats, varying: Floats) -> Floats:
    """The common values that also occur where close rows differ."""
    values, counts = np.unique(at_places, return_counts=True)
    return np.intersect1d(values[counts > max(3, _COMMON * len(at_places))], varying)


def _patches(sites: Sites) -> Indices:
    """Runs of nearby sites from across large data, in ascending order."""
    if len(sites) <= _PATCHES * _SITES_PER_PATCH:
        return np.arange(len(sites))
    runs = np.array_split(sites.tree.indices, _PATCHES)
    return np.sort(np.concatenate([run[:_SITES_PER_PATCH] for run in runs]))


def _merge_near(scaled: Floats, left: Indices, originals: Indices) -> None:
    """Lets the earlier of two rows within 1 in every column stand for both, until none are.

    A row that stands for another stays in that round, so that a chain is thinned and not lost.
    """
    while len(left) > 1:
        first, second, _ = _nearest_within(cKDTree(scaled[left]), 1, norm=np.inf)
        rows, nearest = left[first], left[second]
        has_earlier = nearest < rows
        merged = has_earlier & ~np.isin(nearest, rows[has_earlier])
        originals[rows[merged]] = nearest[merged]
        left = rows[~merged]
    while not np.array_equal(further := originals[originals], originals):
        originals[:] = further


def _nearest_within(tree: cKDTree, radius: float, norm: float) -> tuple[Indices, Indices, Floats]:
    """The points that have another so near, the nearest other of each, and its distance."""
    distances, found = tree.query(tree.data, 2, p=norm, distance_upper_bound=radius)
    near = np.flatnonzero(np.isfinite(distances[:, 1]))
    return near, np.where(found[near, 1] == near, *found[near].T), distances[near, 1]
