"""The exponential factor, whose densities have closed forms."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import factor as kernels
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Parameter
from spatcop.models.factor.additive import RATE, AdditiveFactor
from spatcop.models.factor.base import SiteDensity
from spatcop.models.factor.lattice import Excess
from spatcop.models.factor.weibull import WeibullExcess

_SIGNS = np.array([[1.0], [-1.0]])


@dataclass(frozen=True, repr=False)
class ExponentialFactor(AdditiveFactor):
    """W = Z + V1 - V2, where V1 and V2 are exponential with `upper_rate` and `lower_rate`.

    The coefficient of dependence in each tail is 2 Phi(-rate sqrt((1 - rho) / 2)): the smaller
    the rate, the stronger. A rate of `math.inf` leaves that tail without a factor, and a fit
    reports it where the data ask for none.

    >>> ExponentialFactor(lower_rate=math.inf)
    ExponentialFactor(upper_rate=Free(), lower_rate=inf)
    """

    upper_rate: Parameter = FREE
    lower_rate: Parameter = FREE

    _DOMAINS: ClassVar = {"upper_rate": RATE, "lower_rate": RATE}
    _START: ClassVar = 2.0

    def _excess(self, *parameters: float) -> Excess:
        return WeibullExcess(*parameters)

    def _tails(self, z: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
        """For each side: its mean, log T, and minus the derivative of that in rate * sd.

        The density of V + N(0, sd^2) at z * sd is the sum of the two T over that of the means.
        """
        means = 1 / np.array([[self._value(name)] for name in self._DOMAINS])
        logs, excess = np.full((2, len(z)), -np.inf), np.zeros((2, len(z)))
        for k in np.flatnonzero(means):
            logs[k], excess[k] = kernels.tilted_tail(_SIGNS[k] * z, sd / means[k])
        return means, logs, excess

    def _convolved_density(self, x: Floats, sd: Floats) -> Floats:
        z = x / sd
        means, logs, excess = self._tails(z, sd)
        log_sum = np.logaddexp(*logs)
        pulls = np.exp(logs - log_sum) * excess
        pull, rates = pulls[0] - pulls[1], 1 / np.where(means > 0, means, np.inf)
        by_sd = z * (z - pull) / sd - (rates * pulls).sum(axis=0)
        by_rates = means**2 / means.sum() - sd * pulls
        return np.vstack([log_sum - math.log(means.sum()), (pull - z) / sd, by_sd, by_rates])

    def _convolved_distribution(self, w: Floats) -> SiteDensity:
        ones = np.ones_like(w)
        density = self._convolved_density(w, ones)
        means, logs, excess = self._tails(w, ones)
        shares = means / means.sum()
        log_tails, by_rates = [], []
        for sign in (1, -1):  # the cdf, then the survival function, each on a scale of its own
            log_normal = special.log_ndtr(sign * w)
            unit = np.maximum(log_normal, logs.max(axis=0))
            terms = np.exp(logs - unit)
            tail = np.exp(log_normal - unit) - sign * (_SIGNS * shares * terms).sum(axis=0)
            slopes = shares * (terms * excess + means * shares[::-1] * terms.sum(axis=0))
            log_tails.append(unit + np.log(tail))
            by_rates.append(_SIGNS * slopes / tail)
        logit = log_tails[0] - log_tails[1]
        return SiteDensity(logit, density[0], density[1], by_rates[0] + by_rates[1], density[3:])


NO_FACTOR = ExponentialFactor(math.inf, math.inf)
