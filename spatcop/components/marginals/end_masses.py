"""A distribution with masses added on the ends of its support."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from spatcop.components.marginals.base import Marginal
from spatcop.components.terms import MarginalTerms
from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError
from spatcop.core.parameters import Search

_LEAST_MASS = 1e-7


class EndMasses(NamedTuple):
    """The lower end has the mass `zero`, and the upper end the share `one` of the rest."""

    inner: Marginal
    zero: Floats | float
    one: Floats | float = 0.0

    @np.errstate(all="ignore")
    def terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        """The partials include those in the two masses, by these names."""
        (inner, zero, one), values = self, self.inner._values()
        at_low, at_high = y <= values.low, y >= values.high
        is_outside = ~values.holds(y)
        own = inner._terms(np.where(is_outside, values.some_value, y), eta)
        logit = np.where(is_outside, np.where(at_low, -math.inf, math.inf), own.logit)
        log_share = np.log1p(-zero) + np.log1p(-one)
        own_below, own_above = (log_share + special.log_expit(s * logit) for s in (1, -1))
        below = np.logaddexp(np.log(zero), own_below)
        above = np.logaddexp(np.log1p(-zero) + np.log(one), own_above)
        gain = np.where(is_outside, 0.0, np.exp(own_below + own_above - log_share - below - above))
        partials = {
            name: (gain * by_logit, rest) for name, (by_logit, rest) in own.partials.items()
        }
        partials["zero"] = np.exp(-below) / (1 - zero), np.zeros_like(below) - 1 / (1 - zero)
        partials["one"] = (
            -np.exp(own_below - below - above) / (1 - one),
            np.zeros_like(below) - 1 / (1 - one),
        )
        on_end, end_gain = at_low | at_high, np.where(at_low, np.exp(above), -np.exp(below))
        return MarginalTerms(
            below - above,
            np.where(on_end, np.where(at_low, below, above), log_share + own.log_density),
            {k: (by, np.where(on_end, end_gain * by, rest)) for k, (by, rest) in partials.items()},
        )

    @np.errstate(all="ignore")
    def quantile(self, logit: Floats, eta: Floats) -> Floats:
        values, masses = self.inner._values(), (self.zero, (1 - self.zero) * self.one)
        below, above = (
            tail + np.log1p(-np.exp(np.log(mass) - tail))
            for mass, tail in zip(masses, special.log_expit([logit, -logit]), strict=True)
        )
        at_low, at_high = ~(below > -math.inf), ~(above > -math.inf)
        inner = self.inner._quantile(np.where(at_low | at_high, 0.0, below - above), eta)
        inner = values.inside(np.array(inner))
        return np.where(at_low, values.low, np.where(at_high, values.high, inner))

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        (low, high), (mean, variance) = self.inner._support(), self.inner._moments(eta)
        for mass, end in ((self.one, high), (self.zero, low)):
            if math.isfinite(end):
                variance = (1 - mass) * (variance + mass * (mean - end) ** 2)
                mean = (1 - mass) * mean + mass * end
        return mean, variance


def between_ends(inner: Marginal, y: Floats) -> Mask:
    """The values that the inner distribution is first fitted to."""
    if len(np.unique(y[(held := inner._values().holds(y))])) < 2:
        low, high = inner._support()
        raise InputError(
            f"y has fewer than two different values between {low:g} and {high:g}, so their "
            "distribution cannot be estimated. For presence and absence, use Binomial()."
        )
    return held


def linked(inner: Marginal, y: Floats) -> Floats:
    held = between_ends(inner, y)
    own = inner._linked(y[held])
    result = np.full(len(y), own.mean())
    result[held] = own
    return result


def mass_search(share: float) -> Search:
    return Search((float(np.clip(share, 1e-3, 1 - 1e-3)),), _LEAST_MASS, 1 - _LEAST_MASS)
