"""The likelihoods that a user can choose."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeAlias

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Indices, as_count
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import as_positive
from spatcop.data.space.pairs import available_neighbors, cutoff_pairs, neighbor_pairs, partition
from spatcop.data.space.sites import Sites, mean_count_within
from spatcop.engines.parallel.threads import thread_map
from spatcop.methods.estimation.joint_methods import FullLikelihood as FullLikelihood
from spatcop.methods.estimation.joint_methods import Vecchia
from spatcop.methods.estimation.likelihood import IndependenceLikelihood
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.suitability import approximate_if_needed, require_two_places

_DEFAULT_NEIGHBORS = 10
_BYTES_PER_PAIR = 24


@dataclass(frozen=True)
class Pairwise:
    """The sum of the log-densities of nearby pairs (Bevilacqua and Gaetan 2015).

    `neighbors=m` pairs each site with its m nearest, so a mutual pair counts twice; `cutoff=d`
    takes each pair within d once. Given neither, it takes 10 neighbours.

    With `conditional`, a term is the density of a site given its neighbour; under a cutoff,
    the average of the pair's two conditional log-densities.

    With `gaussian_approx`, pairs are taken to be normal with the field's own mean, variance and
    correlation. Free shape parameters then come from the marginal likelihood.
    """

    neighbors: int | None = None
    cutoff: float | None = None
    conditional: bool = False
    gaussian_approx: bool = False

    def __post_init__(self) -> None:
        if self.neighbors is not None and self.cutoff is not None:
            raise InputError("give Pairwise either neighbors or cutoff, not both")
        if self.neighbors is not None:
            as_count(self.neighbors, "neighbors")
        if self.cutoff is not None:
            as_positive(self.cutoff, "cutoff")

    def __repr__(self) -> str:
        chosen = f"cutoff={self.cutoff:g}" if self.cutoff else f"neighbors={self._wanted_neighbors}"
        flags = [
            f", {name}=True" for name in ("conditional", "gaussian_approx") if vars(self)[name]
        ]
        return f"Pairwise({chosen}{''.join(flags)})"

    def _suited_to(self, model: Model) -> Self:
        return approximate_if_needed(self, model)

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> PairwiseLikelihood:
        require_two_places(sites)
        likelihood = self._for_sites(len(sites))._terms(
            sites, sites.tree.indices, regressors, threads
        )
        if not likelihood.blocks:
            nearest = sites.metric._from_chord(sites.tree.query(sites.points, [2])[0])
            raise InputError(
                f"no two sites lie within cutoff={self.cutoff:g}; a site's nearest neighbour is "
                f"typically {np.median(nearest):.3g} away. Raise it, or use neighbors=10."
            )
        return likelihood

    @property
    def _wanted_neighbors(self) -> int:
        return self.neighbors or _DEFAULT_NEIGHBORS

    def _for_sites(self, count: int) -> Self:
        """The method with a number of neighbours that so many sites have."""
        if self.cutoff:
            return self
        return replace(self, neighbors=available_neighbors(self._wanted_neighbors, count))

    def _terms(
        self, sites: Sites, owned: Indices, regressors: Regressors, threads: int
    ) -> PairwiseLikelihood:
        """The pairs that begin at the owned sites, which are in spatial order."""
        if self.cutoff is None:
            per_site, way_out = float(self._wanted_neighbors), "Use fewer neighbors"
            search = partial(
                neighbor_pairs, sites, neighbors=self._wanted_neighbors, directed=self.conditional
            )
        else:
            within = mean_count_within(sites.tree, sites.metric._to_chord(self.cutoff))
            per_site = within if self.conditional else within / 2
            way_out = "Use a shorter cutoff or neighbors=10"
            search = partial(cutoff_pairs, sites, cutoff=self.cutoff, directed=self.conditional)
        pairs = len(owned) * per_site
        require_memory(
            pairs * _BYTES_PER_PAIR, f"Holding {pairs:,.0f} pairs", f"{way_out}, or pass client=."
        )
        found = thread_map(search, partition(owned, per_site), threads, "pairs")
        blocks = [block for block in found if len(block.first)]
        sites.closest = min((np.abs(b.lags).max(axis=0).min() for b in blocks), default=0.0)
        weight = 0.5 if self.conditional and self.cutoff else 1.0
        return PairwiseLikelihood(
            regressors, owned, blocks, self.conditional, weight, approximate=self.gaussian_approx
        )


@dataclass(frozen=True)
class Independence:
    """The likelihood of the marginal distribution alone, as if the sites were independent.

    It says nothing about dependence. Unless that is given in full, the fitted model has none,
    and its standard errors are too small for data that do.
    """

    def _suited_to(self, model: Model) -> Self:
        return self

    def _likelihood(
        self, sites: Sites, regressors: Regressors, threads: int
    ) -> IndependenceLikelihood:
        return self._terms(sites, sites.tree.indices, regressors, threads)

    def _terms(
        self, sites: Sites, owned: Indices, regressors: Regressors, threads: int
    ) -> IndependenceLikelihood:
        return IndependenceLikelihood(regressors, owned)


Method: TypeAlias = Pairwise | FullLikelihood | Vecchia | Independence
