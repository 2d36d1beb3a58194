"""The sinh-arcsinh marginal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop.components.marginals.base import MarginalTerms, TransformedNormal
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, REAL, Parameter, Search
from spatcop.core.registry import register
from spatcop.core.robust import robust_spread, winsorised
from spatcop.special._normal_scores import normal_logit


@register
@dataclass(frozen=True, repr=False)
class SinhArcsinh(TransformedNormal):
    """X'coef + sqrt(sill) sinh((arcsinh(Z) + skew) / tail), for a standard normal Z.

    From Jones and Pewsey (2009). It is normal at skew 0 and tail 1, and all its moments are
    finite. X'coef is a location, and is the mean only at skew 0.

    Parameters
    ----------
    sill : float, Free or str
        The square of the scale.
    skew : float, Free or str
        A positive one lengthens the upper tail. An estimate is sought in [-5, 5].
    tail : float, Free or str
        Below 1 the tails are heavier than the normal's, and above 1 lighter. An estimate is
        sought in [0.1, 10].

    Examples
    --------
    >>> import spatcop as sc
    >>> skewed, copula = SinhArcsinh(sill=1, skew=0.5, tail=1), sc.GaussianCopula()
    >>> model = sc.CopulaField(sc.Exponential(1), copula=copula, marginal=skewed, coef=0)
    >>> print(model.mean().round(4))
    0.7058
    """

    sill: Parameter = FREE
    skew: Parameter = FREE
    tail: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "skew": REAL, "tail": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        sill, skew, tail = map(self._value, self._DOMAINS)
        width = np.sqrt(sill)
        x = (y - eta) / width
        arc, root = np.arcsinh(x), np.hypot(1, x)
        z, z_by_angle = np.sinh(tail * arc - skew), np.cosh(tail * arc - skew)
        logit, logit_by_z = normal_logit(z)
        log_density = (
            np.log(tail * z_by_angle / (root * width)) - (z**2 + math.log(2 * math.pi)) / 2
        )
        logit_by, density_by = logit_by_z * z_by_angle, z / z_by_angle - z * z_by_angle
        logit_by_x, density_by_x = logit_by * tail / root, (density_by * tail - x / root) / root
        partials = {
            PREDICTOR: (logit_by_x / -width, density_by_x / -width),
            "sill": (logit_by_x * x / (-2 * sill), (density_by_x * x + 1) / (-2 * sill)),
            "skew": (-logit_by, -density_by),
            "tail": (logit_by * arc, density_by * arc + 1 / tail),
        }
        return MarginalTerms(logit, log_density, partials)

    def _at_score(self, score: Floats, eta: Floats) -> Floats:
        sill, skew, tail = map(self._value, self._DOMAINS)
        return eta + np.sqrt(sill) * np.sinh((np.arcsinh(score) + skew) / tail)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        sill, skew, tail = map(self._value, self._DOMAINS)
        mean = np.sinh(skew / tail) * _mean_cosh(1 / tail)
        square = (np.cosh(2 * skew / tail) * _mean_cosh(2 / tail) - 1) / 2
        return eta + np.sqrt(sill) * mean, np.zeros_like(eta) + sill * (square - mean**2)

    def _linked(self, y: Floats) -> Floats:
        return winsorised(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {
            "sill": Search.around(robust_spread(y - eta) ** 2),
            "skew": Search((0,), -5, 5, unit=0.5),
            "tail": Search((1, 0.6, 0.3), 0.1, 10),
        }


def _mean_cosh(order: float) -> Floats:
    """The mean of cosh(order arcsinh(Z))."""
    bessels = special.kve((order + 1) / 2, 0.25) + special.kve((order - 1) / 2, 0.25)
    return bessels / math.sqrt(8 * math.pi)
