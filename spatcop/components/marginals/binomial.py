"""The binomial marginal."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatcop._kernels import beta as kernels
from spatcop.components.marginals.counts import SuccessMarginal
from spatcop.components.terms import PREDICTOR, MarginalTerms
from spatcop.core.arrays import Floats
from spatcop.core.registry import register


@register
@dataclass(frozen=True, repr=False)
class Binomial(SuccessMarginal):
    """The successes among a row's `trials`, each with the chance 1 / (1 + exp(-X'coef)).

    Without `trials` there is one, so the values are presence and absence: 1 and 0, or True and
    False. The copula adds nothing to the variance, so shares that vary more than chance
    allows need `BetaBinomial`.

    Examples
    --------
    >>> print(Binomial().quantile([0.2, 0.9], eta=0))
    [0. 1.]
    """

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        trials, p, q = self._size, special.expit(eta), special.expit(-eta)
        is_short = y < trials
        density, _, _, logit, _, _, slope = kernels.cdf(
            q, p, np.where(is_short, trials - y, 1.0), y + 1
        )
        of_all = np.where(y == trials, trials * special.log_expit(eta), -math.inf)
        log_mass = density - np.log(p * np.where(is_short, trials - y, 1.0))
        return MarginalTerms(
            np.where(is_short, logit, math.inf),
            np.where(is_short, log_mass, of_all),
            {PREDICTOR: (-slope * is_short, y - trials * p)},
        )

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = self._size * special.expit(eta)
        return mean, mean * special.expit(-eta)
