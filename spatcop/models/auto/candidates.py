"""The models that are tried, and the weak priors of their parameters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.copulas.clayton import ClaytonLikeCopula
from spatcop.components.copulas.gaussian import GaussianCopula
from spatcop.components.correlations.base import Correlation
from spatcop.components.correlations.exponential import Exponential
from spatcop.components.correlations.matern import Matern
from spatcop.components.correlations.sum import Sum
from spatcop.components.marginals.normal import Normal
from spatcop.components.model import Model
from spatcop.core.parameters import FREE
from spatcop.data.space.metrics import EUCLIDEAN, Anisotropic, Metric
from spatcop.data.space.sites import Sites, spread_sample
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.models.auto.ensemble import Member
from spatcop.models.auto.margins import Margin
from spatcop.models.auto.posterior import Prior
from spatcop.models.fields.base import Field
from spatcop.models.fields.copula import CopulaField
from spatcop.models.fields.gaussian import GaussianField

# Beyond this, the terms of a Vecchia likelihood would take gigabytes.
_MOST_FOR_VECCHIA = 10**6
# With nu = 4, the normal scores of a Clayton-like field have about this power of its correlation.
_SCORE_POWER = 2.6
_STRIP, _LEAST_NARROW, _MOST_NARROW = " along the strip", 5, 100
_PRIORS = {
    "nugget": Prior(-2, 1.7),  # from 0.5% to 80%
    "angle": Prior(0, 0.4),  # with the next, a ratio up to 2.7
    "ratio": Prior(0, 0.4),
    "weight_2": Prior(0, 1.2),
    "power": Prior(0.5, 0.6),
    "skew": Prior(0, 0.5),
    "tail": Prior(0, 0.3),
    "shape": Prior(0.5, 2),
    "precision": Prior(2, 3),
    "zero": Prior(0, 1.75),  # about even from 0 to 1
    "one": Prior(0, 1.75),
    "coupling": Prior(1, 2),
}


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
        return {
            "margin": self.margin.label,
            "correlation": self.structure.name,
            "copula": dependence,
        }

    @property
    def model(self) -> Field:
        if self.is_gaussian and type(self.margin.marginal) is Normal:
            return GaussianField(self.structure.correlation)
        copula, marginal = COPULAS[self.copula], self.margin.marginal
        return CopulaField(self.structure.correlation, copula=copula, marginal=marginal)

    def method(self, asked: Method | None) -> Method:
        """For a Gaussian copula."""
        if self.margin.takes_intervals:
            return asked if isinstance(asked, Pairwise) else Pairwise()
        method = asked or Vecchia(reml=True)
        if isinstance(method, Vecchia | FullLikelihood) and not self.margin.takes_reml:
            return replace(method, reml=False)
        return method

    def plain_method(self, asked: Method | None, n_sites: int) -> Method:
        """For a fit to all the terms, with no priors."""
        if self.is_gaussian and (asked or n_sites <= _MOST_FOR_VECCHIA):
            return self.method(asked)
        return asked if isinstance(asked, Pairwise) else Pairwise()

    def member(self, number: int, model: Model, weight: float) -> Member:
        estimates_mean = self.is_closed and not self.margin.comes_first
        return Member(number, model, weight, estimates_mean, self.adapts_variance)

    @property
    def priors(self) -> dict[str, Prior]:
        return _PRIORS | dict(self.structure.priors)

    @property
    def is_gaussian(self) -> bool:
        return self.copula == "Gaussian"

    @property
    def is_closed(self) -> bool:
        """Whether it predicts without chains."""
        return self.is_gaussian and not self.margin.takes_intervals


COPULAS = {
    "Gaussian": GaussianCopula(),
    "Clayton-like": ClaytonLikeCopula(nu=4),
    "reflected Clayton-like": ClaytonLikeCopula(nu=4, reflected=True),
}


def under_copula(gaussian: Model, copula: str) -> Model:
    """A field with this model's margin, whose normal scores are about as correlated.

    It maps as well as one fitted by maximum likelihood, and costs nothing.
    """
    correlation = gaussian.correlation
    terms = correlation.terms if isinstance(correlation, Sum) else [correlation]
    names = [name for name in correlation.parameters if name.startswith("scale")]
    # A Matérn correlation falls from 1 as the square of the distance.
    values = {
        name: term._length * _SCORE_POWER ** (0.5 if isinstance(term, Matern) else 1)
        for name, term in zip(names, terms, strict=True)
    }
    values["nugget"] = 1 - (1 - correlation._nugget) ** (1 / _SCORE_POWER)
    marginal = (
        gaussian.marginal if isinstance(gaussian, CopulaField) else Normal(gaussian._value("sill"))
    )
    model = CopulaField(
        correlation._replaced(values), copula=COPULAS[copula], marginal=marginal, coef=gaussian.coef
    )
    return model._with_fields(_design=gaussian._design)


def first_structures(sites: Sites) -> list[Structure]:
    """What the margins are compared on. Anisotropy shrinks away unless the data show it."""
    metric, priors = sites.metric, {"scale": _long_scale(sites, 0.15)}
    if metric == EUCLIDEAN and sites.dimension == sites.points.shape[1] > 1:
        metric = Anisotropic()._in_dimension(sites.dimension)
        # Surveys are about as flat as the ground's layers, or the air's.
        *widths, depth = np.ptp(sites.points, axis=0)
        priors["vertical_ratio"] = Prior(math.log(max(widths) / depth), 2)
    plain = Structure("exponential", Exponential(nugget=FREE, metric=metric), priors)
    is_plane = isinstance(metric, Anisotropic) and sites.dimension == 2
    return [plain, *(_along_strip(sites, plain) if is_plane else [])]


def _along_strip(sites: Sites, plain: Structure) -> list[Structure]:
    """A survey of a road or a river is narrow because the values change quickly across it."""
    variances, axes = np.linalg.eigh(np.cov(sites.points.T))
    narrowness = math.sqrt(variances[1] / max(variances[0], variances[1] / _MOST_NARROW**2))
    if narrowness < _LEAST_NARROW:
        return []
    size, twice = math.log(narrowness), 2 * math.atan2(axes[1, 1], axes[0, 1])
    priors = {
        "angle": Prior(size * math.sin(twice), 1),
        "ratio": Prior(size * math.cos(twice), 1),
        "scale": _long_scale(sites, 0.15 / math.sqrt(narrowness)),
    }
    return [Structure(plain.name + _STRIP, plain.correlation, priors)]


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
    scale, place = first.priors["scale"], _STRIP * first.name.endswith(_STRIP)
    shorter = scale._replace(mean=scale.mean + math.log(0.07 / 0.15))
    return [
        Structure("Matern 3/2" + place, smooth, {**first.priors, "scale": shorter}),
        Structure("two scales" + place, both, scales),
    ]


def _long_scale(sites: Sites, share: float) -> Prior:
    """A share of the extent, within a factor of 20 either way."""
    return Prior(math.log(share * sites.extent), 1.5)
