"""The Poisson marginal."""

from dataclasses import dataclass

import numpy as np

from spatcop._kernels import gamma as kernels
from spatcop.components.marginals.counts import CountMarginal
from spatcop.components.terms import PREDICTOR, MarginalTerms
from spatcop.core.arrays import Floats
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Poisson(CountMarginal):
    """Counts whose mean and variance are both exp(X'coef) times the row's `exposure`.

    The copula makes nearby counts alike, and adds nothing to their variance. So counts whose rate
    varies from place to place need `NegativeBinomial`.

    Examples
    --------
    >>> print(Poisson().cdf([0, 1, 2], eta=0).round(4))
    [0.3679 0.7358 0.9197]
    """

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        mean = self._moments(eta)[0]
        # No more than y events come if the next takes longer than the mean.
        density, _, logit, _, slope = kernels.cdf(mean, y + 1)
        return MarginalTerms(-logit, density - np.log(mean), {PREDICTOR: (-slope, y - mean)})

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = self._size * np.exp(eta)
        return mean, mean
