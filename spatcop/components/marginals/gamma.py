"""The gamma marginal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import gamma as kernels
from spatcop.components.marginals.base import MarginalTerms, PositiveMarginal, from_nearer_tail
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Gamma(PositiveMarginal):
    """A gamma distribution with mean m = exp(X'coef) and variance m^2 / shape."""

    shape: Parameter = FREE

    _DOMAINS: ClassVar = {"shape": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        shape = self._value("shape")
        ratio = y * np.exp(-eta)
        density, density_by_shape, logit, logit_by_shape, slope = kernels.cdf(shape * ratio, shape)
        partials = {
            PREDICTOR: (-slope, shape * (ratio - 1)),
            "shape": (logit_by_shape + slope / shape, density_by_shape + 1 - ratio),
        }
        return MarginalTerms(logit, density - np.log(y), partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        shape = np.asarray(self._value("shape"))
        unit = from_nearer_tail(logit, special.gammaincinv, special.gammainccinv, shape)
        return unit * np.exp(eta) / shape

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return np.exp(eta), np.exp(2 * eta) / self._value("shape")

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        # Thom's approximation to the maximum likelihood estimate.
        logs = np.log(y) - eta
        gap = max(float(np.log(np.exp(logs).mean()) - logs.mean()), 1e-12)
        return {"shape": Search.around((1 + math.sqrt(1 + 4 * gap / 3)) / (4 * gap), 1e4)}
