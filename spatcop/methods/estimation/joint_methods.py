"""The likelihoods of all the sites together that a user can choose."""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import as_count
from spatcop.core.errors import InputError
from spatcop.data.space.conditioning import Terms
from spatcop.data.space.pairs import neighbor_pairs, partition
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.full import JointLikelihood
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.suitability import approximate_if_needed, require_two_places
from spatcop.methods.estimation.vecchia import VecchiaLikelihood

Joint = TypeVar("Joint", bound="FullLikelihood | Vecchia")


@dataclass(frozen=True)
class FullLikelihood:
    """The joint density of all the sites: for Gaussian and Tukey-h fields and the Gaussian copula.

    An evaluation factorises the correlation matrix, with CHOLMOD where a compact support makes
    that cheaper. Beyond a few thousand sites, use `Vecchia`.

    Parameters
    ----------
    gaussian_approx : bool
        Take any other field to be Gaussian, as in `Pairwise`.
    reml : bool
        Use restricted maximum likelihood, which allows for the estimation of the mean. It is for
        models whose latent Gaussian value is linear in the coefficients.

    Examples
    --------
    With independent sites, REML gives the unbiased sample variance.

    >>> import spatcop as sc
    >>> model, y, coords = sc.GaussianField(sc.Exponential(0.01)), [1, 3, 2, 6], [0, 1, 2, 3]
    >>> print(model.fit(y, coords, method=FullLikelihood(reml=True)).params["sill"].round(2))
    4.67
    """

    gaussian_approx: bool = False
    reml: bool = False

    def __post_init__(self) -> None:
        _check_reml(self)

    def __repr__(self) -> str:
        reml = ", reml=True" if self.reml else ""
        return f"FullLikelihood(gaussian_approx={self.gaussian_approx}{reml})"

    def _suited_to(self, model: Model) -> Self:
        return _with_joint_density(self, model)

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> JointLikelihood:
        pairs = _nearby_pairs(sites, regressors, self.gaussian_approx)
        return JointLikelihood(
            regressors, pairs.order, sites, pairs, self.reml, approximate=self.gaussian_approx
        )


@dataclass(frozen=True)
class Vecchia:
    """Nearly the full likelihood, in time and memory that grow linearly with the sites.

    The sites are ordered from coarse to fine, and each is conditioned on its nearest earlier ones
    (Vecchia 1988). It applies wherever `FullLikelihood` does, and is maximised by Fisher scoring
    (Guinness 2021).

    Parameters
    ----------
    neighbors : int
        How many earlier sites each is conditioned on, by the plain distance. With all of them
        this is the full likelihood.
    reml : bool
        Use restricted maximum likelihood, as in `FullLikelihood`.
    gaussian_approx : bool
        Take a field without a joint density to be Gaussian, as in `Pairwise`.

    Examples
    --------
    >>> import numpy as np
    >>> import spatcop as sc
    >>> coords = np.random.default_rng(0).uniform(size=(300, 2))
    >>> y = sc.GaussianField(sc.Exponential(0.1), sill=1, coef=0).simulate(coords, seed=0)
    >>> model = sc.GaussianField(sc.Exponential())
    >>> near, exact = (model.fit(y, coords, method=m) for m in (Vecchia(), sc.FullLikelihood()))
    >>> print(abs(near.params["scale"] / exact.params["scale"] - 1) < 0.05)
    True
    """

    neighbors: int = 20
    reml: bool = False
    gaussian_approx: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "neighbors", as_count(self.neighbors, "neighbors"))
        _check_reml(self)

    def __repr__(self) -> str:
        flags = [f", {name}=True" for name in ("reml", "gaussian_approx") if vars(self)[name]]
        return f"Vecchia(neighbors={self.neighbors}{''.join(flags)})"

    def _suited_to(self, model: Model) -> Self:
        return _with_joint_density(self, model)

    def _likelihood(self, sites: Sites, regressors: Regressors, threads: int) -> VecchiaLikelihood:
        pairs = _nearby_pairs(sites, regressors, self.gaussian_approx)
        terms = Terms.of(sites, self.neighbors, threads)
        return VecchiaLikelihood(
            regressors, pairs.order, terms, pairs, self.reml, approximate=self.gaussian_approx
        )


def _check_reml(method: FullLikelihood | Vecchia) -> None:
    if not isinstance(method.reml, bool | np.bool_):
        raise InputError(f"reml must be True or False; got {method.reml!r}")
    object.__setattr__(method, "reml", bool(method.reml))


def _with_joint_density(method: Joint, model: Model) -> Joint:
    method = approximate_if_needed(method, model)
    if not method.gaussian_approx and not model._has_joint_density():
        other = f" or {type(method).__name__}(gaussian_approx=True)" if model._APPROXIMABLE else ""
        raise InputError(f"no full likelihood is known for {model!r}: use Pairwise(){other}")
    return method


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
