"""The uniform marginal."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spatcop.components.marginals.base import Marginal, MarginalTerms
from spatcop.core.arrays import Floats
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Uniform(Marginal):
    """The uniform distribution on (0, 1): the copula field itself. It has no parameters."""

    def _has_regression(self) -> bool:
        return False

    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        return MarginalTerms(special.logit(y), np.zeros_like(y), {})

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        return special.expit(logit)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return np.full_like(eta, 1 / 2), np.full_like(eta, 1 / 12)
