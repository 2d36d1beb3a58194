"""The likelihoods that a user can choose."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from spatcop.arrays import as_count
from spatcop.correlations.uncorrelated import Uncorrelated
from spatcop.errors import InputError, warn
from spatcop.estimation.likelihood import IndependenceLikelihood, Likelihood, PairwiseLikelihood
from spatcop.estimation.regression import Regressors
from spatcop.memory import require_memory
from spatcop.model import Fitted
from spatcop.parallel.threads import thread_map
from spatcop.parameters import as_positive
from spatcop.space.metrics import EUCLIDEAN
from spatcop.space.pairs import PairBlock, cutoff_pairs, neighbor_pairs, partition
from spatcop.space.sites import Sites, mean_count_within

_DEFAULT_NEIGHBORS = 10
_BYTES_PER_PAIR = 24


@dataclass(frozen=True)
class Pairwise:
    """The sum of the log-densities of nearby pairs (Bevilacqua and Gaetan 2015).

    `neighbors=m` pairs each site with its m nearest, so a mutual pair counts twice; `cutoff=d`
    takes each pair within d once. Given neither, it takes 10 neighbours.

    With `conditional`, a term is the density of a site given its neighbour; under a cutoff,
    the average of the pair's two conditional log-densities.
    """

    neighbors: int | None = None
    cutoff: float | None = None
    conditional: bool = False

    def __post_init__(self) -> None:
        if self.neighbors is not None and self.cutoff is not None:
            raise InputError("give Pairwise either neighbors or cutoff, not both")
        if self.neighbors is not None:
            as_count(self.neighbors, "neighbors")
        if self.cutoff is not None:
            as_positive(self.cutoff, "cutoff")

    def __repr__(self) -> str:
        chosen = (
            f"cutoff={self.cutoff:g}"
            if self.cutoff
            else f"neighbors={self.neighbors or _DEFAULT_NEIGHBORS}"
        )
        return f"Pairwise({chosen}{', conditional=True' if self.conditional else ''})"

    def _estimable(self, model: Fitted) -> Fitted:
        return model

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> Likelihood:
        if len(sites) < 2 or sites.extent == 0:
            raise InputError(
                "a pairwise likelihood needs at least two different sites, and all of coords "
                "are the same place. Check the coordinates, or use method=Independence()."
            )
        if self.cutoff is None:
            blocks = self._by_neighbors(sites, threads)
        else:
            blocks = self._by_cutoff(sites, self.cutoff, threads)
        weight = 0.5 if self.conditional and self.cutoff else 1.0
        return PairwiseLikelihood(sites, regressors, blocks, self.conditional, weight)

    def _by_neighbors(self, sites: Sites, threads: int) -> list[PairBlock]:
        wanted = self.neighbors or _DEFAULT_NEIGHBORS
        neighbors = min(wanted, len(sites) - 1)
        if neighbors < wanted:
            warn(f"there are only {len(sites)} sites: using {neighbors} neighbours, not {wanted}")
        _require_room(len(sites) * neighbors, "Use fewer neighbors.")
        return thread_map(
            lambda owned: neighbor_pairs(sites, owned, neighbors, self.conditional),
            partition(sites, neighbors),
            threads,
            "pairs",
        )

    def _by_cutoff(self, sites: Sites, cutoff: float, threads: int) -> list[PairBlock]:
        within = mean_count_within(sites.tree, sites.metric._to_chord(cutoff))
        per_site = within if self.conditional else within / 2
        _require_room(len(sites) * per_site, "Use a shorter cutoff, or neighbors=10.")
        blocks = thread_map(
            lambda owned: cutoff_pairs(sites, owned, cutoff, self.conditional),
            partition(sites, per_site),
            threads,
            "pairs",
        )
        if not any(len(block.first) for block in blocks):
            nearest = sites.metric._from_chord(sites.tree.query(sites.points, [2])[0])
            raise InputError(
                f"no two sites lie within cutoff={cutoff:g}; a site's nearest neighbour is "
                f"typically {np.median(nearest):.3g} away. Raise it, or use neighbors=10."
            )
        return [block for block in blocks if len(block.first)]


@dataclass(frozen=True)
class Independence:
    """The likelihood of the marginal law alone, as if the sites were independent.

    It says nothing about dependence. Unless that is given in full, the fitted model has
    none, and its standard errors are too small for data that do.
    """

    def _estimable(self, model: Fitted) -> Fitted:
        """The model without the free parameters that this likelihood is blind to."""
        defaults, metric = model._dependence_defaults(), model.correlation._metric
        if not defaults and not model.correlation._free():
            return model
        nothing = Uncorrelated(metric=EUCLIDEAN if metric._free() else metric)
        return model._replaced(defaults)._with_fields(correlation=nothing)

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> Likelihood:
        return IndependenceLikelihood(sites, regressors)


Method: TypeAlias = Pairwise | Independence


def _require_room(pairs: float, way_out: str) -> None:
    require_memory(pairs * _BYTES_PER_PAIR, f"Holding {pairs:,.0f} pairs", way_out)
