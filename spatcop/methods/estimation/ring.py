"""The sites of the long pairs on a cluster: a bounded sample, which every shard can draw on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.data.inputs.observations import Observations, joined
from spatcop.data.space.long_pairs import LongPairs, curve_order, places_ahead, sampled_sites
from spatcop.data.space.sites import Sites, Whole
from spatcop.methods.estimation.preparation import sites_of


@dataclass(frozen=True)
class Ring:
    """The sampled rows in the order that `LongPairs.of` would give them in one process."""

    observed: Observations
    weight: int

    @classmethod
    def of(cls, parts: list[Observations], model: Model, whole: Whole, weight: int) -> Self:
        observed = joined(parts)
        if not len(observed.y):
            return cls(observed, weight)
        sites = sites_of(observed, model, whole)
        return cls(observed.take(sites.order[curve_order(sites.points)]), weight)

    def __sizeof__(self) -> int:
        return self.observed.__sizeof__()

    def completed(self, held: Observations, n_owned: int) -> Observations:
        """The rows held, then the far ends that they lack of the first `n_owned`'s pairs."""
        rows = self.observed.rows
        places = np.flatnonzero(np.isin(rows, held.rows[:n_owned]))
        ends = np.unique(places_ahead(places, len(rows)))
        return joined([held, self.observed.take(ends[~np.isin(rows[ends], held.rows)])])

    def among(self, sites: Sites) -> LongPairs:
        ring = np.full(len(self.observed.y), -1)
        _, places, positions = np.intersect1d(
            self.observed.rows, sites.rows, assume_unique=True, return_indices=True
        )
        ring[places] = positions
        return LongPairs(ring, len(sites), self.weight)


def sampled_rows(
    observed: Observations, model: Model, whole: Whole, box: Floats, share: float
) -> Observations:
    """One cell's part of the ring."""
    sites = sites_of(observed, model, whole)
    return observed.take(sites.order[sampled_sites(sites, box, share)])
