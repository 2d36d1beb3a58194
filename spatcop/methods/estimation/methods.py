"""The likelihoods that a user can choose."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeAlias, cast

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Indices, as_count
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import as_positive
from spatcop.data.space.long_pairs import LongPairs, PairBudget
from spatcop.data.space.pairs import (
    available_neighbors,
    cutoff_pairs,
    neighbor_pairs,
    partition,
    require_few_pairs,
)
from spatcop.data.space.sites import Sites, mean_count_within
from spatcop.engines.parallel.threads import thread_map
from spatcop.methods.estimation.joint_methods import FullLikelihood as FullLikelihood
from spatcop.methods.estimation.joint_methods import Vecchia
from spatcop.methods.estimation.likelihood import IndependenceLikelihood
from spatcop.methods.estimation.monte_carlo.method import MonteCarloLikelihood
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.suitability import approximate_if_needed, require_two_places

_BYTES_PER_PAIR = 24


@dataclass(frozen=True)
class Pairwise:
    """A composite likelihood: the sum of the log-densities of pairs (Bevilacqua and Gaetan 2015).

    Given neither `neighbors` nor `cutoff`, it takes pairs at all distances: each site with its
    nearest neighbours, and with five sites that lie ever further along a space-filling curve.
    Near pairs alone often cannot tell the range from the nugget.

    Parameters
    ----------
    neighbors : int, optional
        Pair each site with this many nearest sites and no others. A mutual pair counts twice.
    cutoff : float, optional
        Take each pair within this distance once, and no others.
    conditional : bool
        A term is the density of a site given its partner; under a cutoff, the average of the
        pair's two conditional log-densities.
    gaussian_approx : bool
        Pairs are taken to be normal with the field's own mean, variance and correlation. Free
        shape parameters then come from the marginal likelihood.

    Examples
    --------
    >>> import spatcop as sc
    >>> model = sc.GaussianField(sc.Exponential(scale=5), sill=1, coef=0)
    >>> y = model.simulate(range(200), seed=0)
    >>> [model.fit(y, range(200), method=m).n_pairs for m in (sc.Pairwise(), sc.Pairwise(2))]
    [1800, 400]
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
        given = [f"cutoff={self.cutoff:g}"] if self.cutoff else []
        given += [f"neighbors={self.neighbors}"] if self.neighbors else []
        given += [f"{name}=True" for name in ("conditional", "gaussian_approx") if vars(self)[name]]
        return f"Pairwise({', '.join(given)})"

    def _suited_to(self, model: Model) -> Self:
        return approximate_if_needed(self, model)

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> PairwiseLikelihood:
        require_two_places(sites)
        long = LongPairs.of(sites) if self._at_all_distances else None
        likelihood = self._for_sites(len(sites))._terms(
            sites, sites.tree.indices, regressors, threads, long
        )
        if not likelihood.blocks:
            nearest = sites.metric._from_chord(sites.tree.query(sites.points, [2])[0])
            raise InputError(
                f"no two sites lie within cutoff={self.cutoff:g}; a site's nearest neighbour is "
                f"typically {np.median(nearest):.3g} away. Raise it, or use neighbors=10."
            )
        return likelihood

    @property
    def _at_all_distances(self) -> bool:
        return self.neighbors is None and self.cutoff is None

    def _for_sites(self, count: int) -> Self:
        """The method of the near pairs, with a number of neighbours that so many sites have."""
        if self.cutoff:
            return self
        if self.neighbors is None:
            return replace(self, neighbors=PairBudget.of(count).neighbors)
        return replace(self, neighbors=available_neighbors(self.neighbors, count))

    def _terms(
        self,
        sites: Sites,
        owned: Indices,
        regressors: Regressors,
        threads: int,
        long: LongPairs | None = None,
    ) -> PairwiseLikelihood:
        """The pairs that begin at the owned sites, which are in spatial order."""
        if self.cutoff is None:
            neighbors = cast(int, self.neighbors)  # `_for_sites` has settled it
            per_site, way_out = float(neighbors), "Use fewer neighbors"
            search = partial(
                neighbor_pairs, sites, neighbors=neighbors, directed=self.conditional, long=long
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
        require_few_pairs(len(owned), per_site, way_out)
        found = thread_map(search, partition(owned, per_site), threads, "pairs")
        blocks = [block for block in found if len(block.first)]
        sites.closest = min((np.abs(b.lags).max(axis=0).min() for b in blocks), default=0.0)
        weight = 0.5 if self.conditional and self.cutoff else 1.0
        return PairwiseLikelihood(
            regressors,
            owned,
            blocks,
            self.conditional,
            weight,
            long,
            approximate=self.gaussian_approx,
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


Method: TypeAlias = Pairwise | FullLikelihood | Vecchia | MonteCarloLikelihood | Independence
