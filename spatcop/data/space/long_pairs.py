"""Pairs at all distances: sites a fixed number of steps apart along a space-filling curve.

Nearest neighbours span too little of the range to tell it from the nugget. So the sites are put
in Z-order (Morton 1966), closed into a ring, and each is paired with those that lie a few
geometrically spaced numbers of steps ahead. Steps count sites and not distance, so they lead out of
any cluster, track or repeated visit. Every site on the ring is in equally many pairs at each step,
so an extreme value raises the variance at every lag alike and does not bend the variogram.

Of large data only a sample is on the ring. It is chosen by a hash of each place, so that the parts
of a partition can find it without meeting.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from spatcop.core.arrays import Floats, Indices
from spatcop.core.hashing import scrambled
from spatcop.data.space.sites import Sites

_STEPS = 5
_FEWEST_SAMPLED, _MOST_SAMPLED, _SAMPLED_SHARE = 2**13, 2**16, 1 / 8
_FEWEST_NEIGHBORS, _MOST_NEIGHBORS = 4, 10
_CHUNK_BITS = 10
# Irrational, so that no line of a raster lies where rounding would choose its side of a cell.
_SHRINK, _OFFSET = math.e / 3, math.pi / 100


class PairBudget(NamedTuple):
    """How the default shares its terms between nearest neighbours and long pairs."""

    neighbors: int
    share: float  # of the sites that are on the ring
    weight: int  # how many terms a long pair stands for

    @classmethod
    def of(cls, n_sites: int) -> Self:
        sampled = min(max(_SAMPLED_SHARE * n_sites, _FEWEST_SAMPLED), _MOST_SAMPLED)
        share = min(1.0, sampled / n_sites)
        # The work that a thinner ring saves goes to the lags below its shortest step.
        neighbors = _MOST_NEIGHBORS - int((_MOST_NEIGHBORS - _FEWEST_NEIGHBORS) * share)
        # With more weight, the sample's own noise would outgrow that of all the sites.
        return cls(min(neighbors, n_sites - 1), share, min(round(share**-0.5), 255))

    @property
    def pairs_per_site(self) -> float:
        return self.neighbors + _STEPS * self.share


@dataclass(frozen=True)
class LongPairs:
    """`ring` holds the positions of sites among `n_sites`, or -1 for those held elsewhere."""

    ring: Indices
    n_sites: int
    weight: int

    @classmethod
    def of(cls, sites: Sites) -> Self:
        budget = PairBudget.of(len(sites))
        if budget.share == 1:
            return cls(curve_order(sites.points), len(sites), budget.weight)
        chosen = sampled_sites(sites, bounding_box(sites.points), budget.share)
        return cls(chosen[curve_order(sites.points[chosen])], len(sites), budget.weight)

    def beginning_at(self, owned: Indices) -> tuple[Indices, Indices]:
        """The two ends of the pairs whose first site is owned."""
        places = self._places[owned]
        places = places[places >= 0]
        ahead = self.ring[places_ahead(places, len(self.ring))]
        return np.repeat(self.ring[places], ahead.shape[1]), ahead.ravel()

    @cached_property
    def _places(self) -> Indices:
        places, held = np.full(self.n_sites, -1), np.flatnonzero(self.ring >= 0)
        places[self.ring[held]] = held
        return places


def places_ahead(places: Indices, size: int) -> Indices:
    """A row for each place on a ring of this size, with the places that it is paired with."""
    longest = size / 3
    steps = {round(2 * (longest / 2) ** (k / (_STEPS - 1))) for k in range(_STEPS) if longest >= 2}
    return (places[:, np.newaxis] + np.array(sorted(steps), dtype=np.intp)) % max(size, 1)


def bounding_box(points: Floats) -> Floats:
    """The lowest and the highest of each coordinate, as two rows."""
    columns = np.ascontiguousarray(points.T)  # NumPy is slow along a short axis
    return np.array([columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf)])


def sampled_sites(sites: Sites, box: Floats, share: float) -> Indices:
    """About this share of the sites, in ascending order. `box` bounds all parts of the data."""
    keys = scrambled(scrambled(_curve_keys(sites.points, box) + 1) + sites.visits.astype(np.uint64))
    return np.flatnonzero(keys <= share * 2.0**64)


def curve_order(points: Floats) -> Indices:
    """The points in Z-order, whatever their unit and origin. Those at one place keep theirs."""
    return np.argsort(_curve_keys(points, bounding_box(points)), kind="stable")


def _curve_keys(points: Floats, box: Floats) -> Indices:
    dimension = points.shape[1]
    bits, spread = min(2 * _CHUNK_BITS, 60 // dimension), _spread_bits(dimension)
    rate = _SHRINK * 2**bits / ((box[1] - box[0]).max() or 1.0)
    keys = np.zeros(len(points), dtype=np.int64)
    for axis, column in enumerate(points.T):
        cells = ((column - box[0, axis]) * rate + _OFFSET * 2**bits).astype(np.int64)
        high, low = spread[cells >> _CHUNK_BITS], spread[cells & (2**_CHUNK_BITS - 1)]
        keys |= (high << (_CHUNK_BITS * dimension) | low) << axis
    return keys


@cache
def _spread_bits(dimension: int) -> Indices:
    """Each number of one chunk, with its bits moved `dimension` apart."""
    numbers, bits = np.arange(2**_CHUNK_BITS, dtype=np.int64), np.arange(_CHUNK_BITS)
    return ((numbers[:, np.newaxis] >> bits & 1) << (bits * dimension)).sum(axis=1)
