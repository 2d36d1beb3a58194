"""The models that are tried, and the weak priors of their parameters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.copulas.clayton import ClaytonLikeCopula
from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.components.correlations.base import Correlation
from spatcop.components.correlations.exponential import Exponential
from spatcop.components.correlations.matern import Matern
from spatcop.components.marginals.base import Marginal
from spatcop.components.marginals.beta import Beta
from spatcop.components.marginals.box_cox import BoxCox
from spatcop.components.marginals.normal import Normal
from spatcop.components.marginals.sinh_arcsinh import SinhArcsinh
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Free
from spatcop.data.space.metrics import EUCLIDEAN, Anisotropic, Metric
from spatcop.data.space.sites import Sites, spread_sample
from spatcop.methods.estimation.joint_methods import Vecchia
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.models.auto.posterior import Prior
from spatcop.models.auto.values import Support
from spatcop.models.fields.copula import CopulaField

# A flexible margin would spend itself on a spike at a value that this share of the sites have.
_MANY_TIES = 0.05
_PRIORS = {
    "nugget": Prior(-2, 1.7),  # from 0.5% to 80%
    "angle": Prior(0, 0.4),  # with the next, a ratio up to 2.7
    "ratio": Prior(0, 0.4),
    "weight_2": Prior(0, 1.2),
    "power": Prior(0.5, 0.6),
    "skew": Prior(0, 0.5),
    "tail": Prior(0, 0.3),
}


class Margin(NamedTuple):
    name: str
    marginal: Marginal
    takes_reml: bool


class Structure(NamedTuple):
    name: str
    correlation: Correlation
    priors: Mapping[str, Prior]


class Candidate(NamedTuple):
    margin: Margin
    structure: Structure
    copula: str = "Gaussian"
    adapts_variance: bool = False

    @property
    def labels(self) -> dict[str, str]:
        dependence = f"{self.copula}, local variance" if self.adapts_variance else self.copula
        return {"margin": self.margin.name, "correlation": self.structure.name, "copula": dependence}

    @property
    def model(self) -> CopulaField:
        copula, marginal = COPULAS[self.copula], self.margin.marginal
        return CopulaField(self.structure.correlation, copula=copula, marginal=marginal)

    @property
    def method(self) -> Method:
        return Vecchia(reml=self.margin.takes_reml) if self.is_gaussian else Pairwise()

    @property
    def priors(self) -> dict[str, Prior]:
        return _PRIORS | dict(self.structure.priors)

    @property
    def is_gaussian(self) -> bool:
        return self.copula == "Gaussian"


COPULAS = {
    "Gaussian": GaussianCopula(),
    "Clayton-like": ClaytonLikeCopula(nu=4),
    "reflected Clayton-like": ClaytonLikeCopula(nu=4, reflected=True),
}


def margins_for(y: Floats, support: Support) -> list[Margin]:
    """`y` lies strictly inside the support."""
    counts = np.unique(y, return_counts=True)[1]
    has_spike = counts.max() > max(2, _MANY_TIES * len(y))
    margins = [Margin("normal", Normal(), True)]
    if support.low >= 0:
        margins.append(Margin("Box-Cox", BoxCox(Free(lower=-1)), True))
        if has_spike:
            margins.append(Margin("square root", BoxCox(0.5), True))
    if support.is_bounded:
        margins.append(Margin("beta", Beta(support=tuple(support)), False))
    if not has_spike:
        margins.append(Margin("sinh-arcsinh", SinhArcsinh(), False))
    return margins


def first_structure(sites: Sites) -> Structure:
    """What the margins are compared on. Its anisotropy shrinks away unless the data show it."""
    metric, priors = sites.metric, {"scale": _long_scale(sites, 0.15)}
    if metric == EUCLIDEAN and sites.dimension == sites.points.shape[1] > 1:
        metric = Anisotropic()._in_dimension(sites.dimension)
        # Surveys are about as flat as the ground's layers, or the air's.
        *widths, depth = np.ptp(sites.points, axis=0)
        priors["vertical_ratio"] = Prior(math.log(max(widths) / depth), 2)
    return Structure("exponential", Exponential(nugget=FREE, metric=metric), priors)


def later_structures(sites: Sites, first: Structure, found: Metric) -> list[Structure]:
    """`found` is the metric of `first` at its estimate, which both terms of the sum share."""
    distinct = sites.merged()[0] if sites.has_repeats else sites
    tree = cKDTree(found._stretch(distinct.points))
    near = tree.query(spread_sample(tree.data, 1000), [min(4, tree.n)])[0]
    scales = {
        "scale_1": Prior(math.log(np.median(near)), 1.2),
        "scale_2": _long_scale(sites, 0.15)._replace(sd=1),
    }
    smooth = Matern(nugget=FREE, metric=first.correlation.metric)
    both = Exponential(nugget=FREE, metric=found) + Matern(metric=found)
    return [
        Structure("Matern 3/2", smooth, {**first.priors, "scale": _long_scale(sites, 0.07)}),
        Structure("two scales", both, scales),
    ]


def _long_scale(sites: Sites, share: float) -> Prior:
    """A share of the extent, within a factor of 20 either way."""
    return Prior(math.log(share * sites.extent), 1.5)
