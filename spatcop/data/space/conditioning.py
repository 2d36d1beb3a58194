"""The terms of a Vecchia likelihood: each site with its nearest earlier ones, in blocks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from spatcop._kernels.conditionals import number_pairs
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.data.space.ordering import coarse_to_fine, earlier_neighbors, level_sample, untied
from spatcop.data.space.pairs import MAX_PAIRS
from spatcop.data.space.sites import Sites

MAX_NEIGHBORS = 200  # a term's work grows as their cube
_PAIRS_PER_BLOCK = 2**18  # counted once for each term that has them
_MOST_SITES = 2**16  # in a block, whose positions have 16 bits
_BYTES_PER_PAIR = 10


class TermBlock(NamedTuple):
    """Nearby terms. Their sites are positions in `sites`, and each distinct pair is held once."""

    sites: Indices
    members: Indices  # a row a term: the neighbours, then its own site, which also pads them
    weights: Floats
    pairs: Indices  # as `number_pairs` gives them
    first: Indices
    second: Indices
    lags: Floats


@dataclass(frozen=True)
class Terms:
    """Some or all of the terms. Their neighbours are found when first needed."""

    sites: Sites
    order: Indices  # from coarse to fine, by the plain distance
    neighbors: int
    weights: Floats  # of each site's term; zero leaves it out
    threads: int

    @classmethod
    def of(cls, sites: Sites, neighbors: int, threads: int) -> Self:
        order, neighbors = coarse_to_fine(untied(sites.points)), min(neighbors, len(sites) - 1)
        terms = cls(sites, order, neighbors, np.ones(len(sites)), threads)
        if neighbors > MAX_NEIGHBORS and len(sites) * terms._pairs_per_term > MAX_PAIRS:
            terms._require_room(terms.nbytes)
            raise InputError(
                f"{len(sites):,} sites would each have {neighbors:,} neighbours. Beyond "
                f"{MAX_PAIRS:,} pairs among them, the limit is {MAX_NEIGHBORS}. Lower neighbors."
            )
        return terms

    def __len__(self) -> int:
        return int(np.count_nonzero(self.weights))

    def sampled(self, size: int) -> Self:
        """About so many terms, weighted to stand for all."""
        places, counts = level_sample(len(self.order), size)
        weights = np.zeros(len(self.order))
        weights[self.order[places]] = counts
        return replace(self, weights=weights)

    @property
    def nbytes(self) -> float:
        """About what the blocks take."""
        return _BYTES_PER_PAIR * len(self) * float(self._pairs_per_term)

    @cached_property
    def runs(self) -> list[Indices]:
        """The members of each block's terms, in spatial order, whatever the number of threads."""
        self._require_room(4.0 * len(self) * self.neighbors)
        kept, spatial = self.weights > 0, self.sites.tree.indices
        own = spatial[kept[spatial]]
        row_of = np.empty(len(kept), dtype=np.intp)
        row_of[own] = np.arange(len(own))
        members = np.empty((len(own), self.neighbors + 1), dtype=np.int32)
        members[:, -1] = own
        points, wanted = untied(self.sites.points)[self.order], kept[self.order]
        for places, found in earlier_neighbors(points, self.neighbors, wanted, self.threads):
            members[row_of[self.order[places]], :-1] = self.order[found]
        size = max(16, _PAIRS_PER_BLOCK // self._pairs_per_term // 16 * 16)
        return [
            members[run] for run in slices(len(own), min(size, _MOST_SITES // members.shape[1]))
        ]

    @cached_property
    def blocks(self) -> list[TermBlock]:
        self._require_room(self.nbytes)
        return [self.block(members) for members in self.runs]

    @property
    def _pairs_per_term(self) -> int:
        return self.neighbors * (self.neighbors + 1) // 2

    def block(self, members: Indices) -> TermBlock:
        sites, positions = np.unique(members, return_inverse=True)
        local = positions.reshape(members.shape).astype(np.uint16)
        pairs, first, second = number_pairs(local)
        points = self.sites.points.take(sites, 0)
        lags = self.sites.metric._lags(points.take(first, 0) - points.take(second, 0))
        return TermBlock(sites, local, self.weights[members[:, -1]], pairs, first, second, lags)

    def _require_room(self, size: float) -> None:
        job = f"Conditioning {len(self):,} sites on {self.neighbors:,} neighbours each"
        require_memory(size, job, "Use fewer neighbors, or pass client=.")
