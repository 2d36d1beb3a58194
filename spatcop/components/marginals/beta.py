"""The beta marginal."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import beta as kernels
from spatcop.components.marginals.base import Marginal, MarginalTerms, from_nearer_tail
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats, Indices, as_floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register
from spatcop.special._normal_scores import normal_score

_HALLEY_STEPS = 6
# A step from this close, in the logit of the cdf, leaves an error near its cube.
_CLOSE = 1e-5


@register
@dataclass(frozen=True, repr=False)
class Beta(Marginal):
    """A beta distribution stretched over `support` (Ferrari and Cribari-Neto 2004).

    On (0, 1) its mean is m = 1 / (1 + exp(-X'coef)), its shapes are m precision and
    (1 - m) precision, and its variance is m (1 - m) / (1 + precision).
    """

    precision: Parameter = FREE
    support: tuple[float, float] = (0.0, 1.0)

    _DOMAINS: ClassVar = {"precision": POSITIVE}
    _CHANGES_SHAPE: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        ends = as_floats(self.support, "support")
        if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(f"support must be two finite numbers, low < high; got {self.support}")
        object.__setattr__(self, "support", tuple(ends.tolist()))

    def _support(self) -> tuple[float, float]:
        return self.support

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        rows = kernels.marginal.bind(*self.support)(y, eta, self._value("precision"))
        partials = {PREDICTOR: (rows[2], rows[3]), "precision": (rows[4], rows[5])}
        return MarginalTerms(rows[0], rows[1], partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        low, high = self.support
        shapes = (self._value("precision") * special.expit(side) for side in (eta, -eta))
        logit, a, b = np.broadcast_arrays(logit, *shapes)
        unit = _unit_quantile(logit.ravel(), a.ravel(), b.ravel()).reshape(logit.shape)
        return low + (high - low) * unit

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        low, high = self.support
        mean = special.expit(eta)
        variance = mean * special.expit(-eta) / (1 + self._value("precision"))
        return low + (high - low) * mean, (high - low) ** 2 * variance

    def _linked(self, y: Floats) -> Floats:
        # Halfway to the mean first: raw logits run wild where values crowd the ends.
        low, high = self.support
        x = (y - low) / (high - low)
        logits = 2 * special.logit((x + x.mean()) / 2)
        return logits + (special.logit(x.mean()) - logits.mean())

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        low, high = self.support
        mean = special.expit(eta)
        variance = np.mean(((y - low) / (high - low) - mean) ** 2)
        start = max(float(np.mean(mean * (1 - mean)) / variance) - 1, 0.1)
        return {"precision": Search.around(start, 1e4)}


@np.errstate(all="ignore")
def _unit_quantile(logit: Floats, a: Floats, b: Floats) -> Floats:
    """Halley's method on s = logit(x), in which both tails of the cdf's logit are straight."""
    result, s = np.empty(len(logit)), _first_guess(logit, a, b)
    pending: Indices = np.arange(len(logit))
    for _ in range(_HALLEY_STEPS):
        x, rest = 1 / (1 + np.exp(-s)), 1 / (1 + np.exp(s))
        reached, _, _, slope = kernels.cdf(x, rest, a, b)[3:]
        miss = logit - reached
        curvature = (a * rest - b * x) / slope + np.tanh(reached / 2)
        s = s + miss / slope / np.clip(1 + miss * curvature / 2, 0.5, 2)
        result[pending] = 1 / (1 + np.exp(-s))
        left = np.flatnonzero(~((np.abs(miss) < _CLOSE) & (np.abs(s) < 700)))
        if not len(left):
            return result
        pending, logit, a, b, s = pending[left], logit[left], a[left], b[left], s[left]
    # What remains is mostly too near an end for x or 1 - x to be a number.
    result[pending] = from_nearer_tail(logit, special.betaincinv, special.betainccinv, a, b)
    return result


def _first_guess(logit: Floats, a: Floats, b: Floats) -> Floats:
    """Abramowitz and Stegun's 26.5.22, or for a small shape the slopes of the two tails."""
    z, over_a, over_b = normal_score(logit), 1 / (2 * a - 1), 1 / (2 * b - 1)
    h, excess = 2 / (over_a + over_b), (z**2 - 3) / 6
    normal = z * np.sqrt(h + excess) / h + (over_b - over_a) * (excess + 5 / 6 - 2 / (3 * h))
    straight = logit / np.where(logit < 0, a, b)
    return np.log(a / b) + np.where(np.minimum(a, b) > 1, 2 * normal, straight)
