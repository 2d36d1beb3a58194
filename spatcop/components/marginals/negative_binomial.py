"""The negative binomial marginal."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatcop._kernels import beta as kernels
from spatcop.components.marginals.counts import CountMarginal
from spatcop.components.terms import PREDICTOR, MarginalTerms
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class NegativeBinomial(CountMarginal):
    """Counts with mean m = exp(X'coef) times the row's `exposure`, and variance m + m^2 / shape.

    Parameters
    ----------
    shape : float, Free or str
        That of the gamma distribution by which the rate varies; R calls it `size` or `theta`. As
        it grows the counts become `Poisson`.

    Examples
    --------
    >>> print(*NegativeBinomial(shape=2).moments(np.log(4)))
    4.0 12.0
    """

    shape: Parameter = FREE

    _DOMAINS: ClassVar = {"shape": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        shape, mean = self._value("shape"), self._size * np.exp(eta)
        p, q = shape / (shape + mean), mean / (shape + mean)
        density, density_by_shape, _, logit, logit_by_shape, _, slope = kernels.cdf(
            p, q, shape, y + 1
        )
        by_eta = p * (y - mean)
        partials = {
            PREDICTOR: (-slope, by_eta),
            "shape": (
                logit_by_shape + slope / shape,
                density_by_shape - by_eta / shape - 1 / (shape + y),
            ),
        }
        return MarginalTerms(logit, density - np.log(q * (shape + y)), partials)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = self._size * np.exp(eta)
        return mean, mean + mean**2 / self._value("shape")

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        mean = self._size * np.exp(eta)
        excess = float(np.sum((y - mean) ** 2 - mean) / np.sum(mean**2))
        return {"shape": Search((1 / np.clip(excess, 0.01, 20),), 1e-4, 1e5)}
