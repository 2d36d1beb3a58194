"""The marginal that is read off the ranks of the data."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spatcop.components.marginals.base import Marginal, MarginalTerms
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Empirical(Marginal):
    """The data's own distribution: each value has probability (mid-rank - 1/2) / n.

    The log-likelihood is then that of the copula alone. Once fitted, the quantile function
    joins the sorted values by straight lines, so draws stay within the range of the data.
    It has no parameters and no `coef`.
    """

    _sorted: Floats | None = field(default=None, init=False, repr=False, compare=False)

    _HAS_DENSITY: ClassVar = False
    _LEARNS: ClassVar = True

    def _has_regression(self) -> bool:
        return False

    def _learned(self, y: Floats) -> Self:
        return self._with_fields(_sorted=np.sort(y))

    def _sample(self) -> Floats:
        if self._sorted is None:
            raise InputError(
                "Empirical() has no distribution until it is fitted: fit and use fit.model"
            )
        return self._sorted

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        sample = self._sample()
        below = (np.searchsorted(sample, y, "left") + np.searchsorted(sample, y, "right")) / 2
        u = np.clip(below, 0.5, len(sample) - 0.5) / len(sample)  # new values beyond the data
        return MarginalTerms(special.logit(u), np.zeros_like(y), {})

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        sample = self._sample()
        return np.interp(special.expit(logit) * len(sample) - 0.5, np.arange(len(sample)), sample)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        sample = self._sample()
        # Spreading the mass evenly between neighbouring values takes this much off the variance.
        variance = sample.var() - np.sum(np.diff(sample) ** 2) / (6 * len(sample))
        return np.full_like(eta, sample.mean()), np.full_like(eta, variance)
