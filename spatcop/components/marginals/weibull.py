"""The Weibull marginal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop.components.marginals.base import MarginalTerms, PositiveMarginal
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Weibull(PositiveMarginal):
    """A Weibull distribution with mean exp(X'coef): Y^shape is exponential."""

    shape: Parameter = FREE

    _DOMAINS: ClassVar = {"shape": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        shape = self._value("shape")
        log_y = np.log(y)
        log_hazard = shape * (log_y - eta + special.gammaln(1 + 1 / shape))
        hazard = np.exp(log_hazard)
        cdf_over_hazard = special.exprel(-hazard)
        changes = {
            PREDICTOR: -shape,
            "shape": (log_hazard - special.digamma(1 + 1 / shape)) / shape,
        }
        partials = {name: (d / cdf_over_hazard, d * (1 - hazard)) for name, d in changes.items()}
        partials["shape"] = partials["shape"][0], partials["shape"][1] + 1 / shape
        return MarginalTerms(
            log_hazard + np.log(cdf_over_hazard) + hazard,
            np.log(shape) + log_hazard - hazard - log_y,
            partials,
        )

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        shape = self._value("shape")
        return np.logaddexp(0, logit) ** (1 / shape) * np.exp(eta - special.gammaln(1 + 1 / shape))

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        shape = self._value("shape")
        excess = np.expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape))
        return np.exp(eta), np.exp(2 * eta) * excess

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        logs = np.log(y) - eta
        # No larger than leaves the greatest value a hazard of e^5.
        start = min(math.pi / math.sqrt(6 * logs.var()), 5 / (logs.max() - logs.mean()))
        return {"shape": Search.around(start, 1e3)}
