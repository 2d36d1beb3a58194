"""The likelihoods of all the sites together that a user can choose."""

from dataclasses import dataclass
from typing import Self

from spatcop.components.model import Model
from spatcop.core.errors import InputError
from spatcop.data.space.pairs import neighbor_pairs, partition
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.full import JointLikelihood
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.suitability import approximate_if_needed, require_two_places


@dataclass(frozen=True)
class FullLikelihood:
    """The joint density of all the sites: for Gaussian and Tukey-h fields and the Gaussian copula.

    With `gaussian_approx`, other fields are taken to be Gaussian, as in `Pairwise`. An evaluation
    factorises the correlation matrix, with CHOLMOD where a compact support makes that cheaper.
    """

    gaussian_approx: bool = False

    def _suited_to(self, model: Model) -> Self:
        method = approximate_if_needed(self, model)
        if not method.gaussian_approx and not model._has_joint_density():
            other = " or FullLikelihood(gaussian_approx=True)" if model._APPROXIMABLE else ""
            raise InputError(f"no full likelihood is known for {model!r}: use Pairwise(){other}")
        return method

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> JointLikelihood:
        pairs = _nearby_pairs(sites, regressors, self.gaussian_approx)
        return JointLikelihood(
            regressors, pairs.order, sites, pairs, approximate=self.gaussian_approx
        )


def _nearby_pairs(sites: Sites, regressors: Regressors, approximate: bool) -> PairwiseLikelihood:
    """Pairs in a few patches of the sites, to try starts on."""
    require_two_places(sites)
    order, neighbors = sites.tree.indices, min(len(sites) - 1, 4)
    patches = partition(order, neighbors)
    blocks = [
        neighbor_pairs(sites, patch, neighbors, directed=False)
        for patch in patches[:: max(1, len(patches) // 4)]
    ]
    return PairwiseLikelihood(regressors, order, blocks, False, 1.0, approximate=approximate)
