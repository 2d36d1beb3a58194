"""The beta marginal."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from spatcop._kernels import beta as kernels
from spatcop.components.marginals import end_masses
from spatcop.components.marginals.base import Marginal, MarginalTerms, from_nearer_tail
from spatcop.components.marginals.end_masses import EndMasses
from spatcop.components.terms import PREDICTOR
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices, as_floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, POSITIVE, PROBABILITY, Domain, Parameter, Search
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

    Parameters
    ----------
    precision : float, Free or str
        A formula is for its logarithm.
    support : (low, high)
        The ends, such as (0, 100) for percentages.
    inflated : bool
        Whether values may lie exactly on the ends. The beta distribution is then of the others.
    zero, one : float, Free or str
        With `inflated`, the chance of the lower end, and that of the upper end among the rest. A
        formula is for the logit. One that is left free is 0 if the data have no value there.

    Examples
    --------
    >>> cover = Beta(2, (0, 100), inflated=True, zero=0.2, one=0.5)
    >>> print(cover.quantile([0.1, 0.4, 0.7], eta=0).round(6))
    [  0.  50. 100.]
    """

    precision: Parameter = FREE
    support: tuple[float, float] = (0.0, 1.0)
    _: KW_ONLY
    inflated: bool = False
    zero: Parameter = FREE
    one: Parameter = FREE
    _has_seen_ends: bool = field(default=False, init=False, repr=False, compare=False)

    _DOMAINS: ClassVar = {"precision": POSITIVE, "zero": PROBABILITY, "one": PROBABILITY}
    _CHANGES_SHAPE: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        ends = as_floats(self.support, "support")
        if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(f"support must be two finite numbers, low < high; got {self.support}")
        object.__setattr__(self, "support", tuple(ends.tolist()))
        if not isinstance(self.inflated, bool | np.bool_):
            raise InputError(f"inflated must be True or False; got {self.inflated!r}")
        if not self.inflated and (self.zero, self.one) != (FREE, FREE):
            raise InputError("zero and one are the masses on the ends, and need inflated=True")

    def _own(self) -> dict[str, tuple[Parameter, Domain]]:
        own = super()._own()
        return own if self.inflated else {"precision": own["precision"]}

    def _changes(self, values: Mapping[str, Any], check: bool) -> dict[str, Any]:
        return {name: values[name] for name in self._own() if name in values}

    def _values(self) -> ValueSet:
        return ValueSet(
            *self.support, *(self.inflated and bool(np.any(m != 0)) for m in (self.zero, self.one))
        )

    def _learns(self) -> bool:
        return self.inflated and not self._has_seen_ends and FREE in (self.zero, self.one)

    def _learned(self, y: Floats) -> Self:
        if not self._learns():
            return self
        ends = dict(zip(("zero", "one"), self.support, strict=True))
        empty = {k: 0.0 for k, end in ends.items() if vars(self)[k] == FREE and end not in y}
        return self._with_fields(**empty, _has_seen_ends=True)

    @property
    def _plain(self) -> Self:
        return self._with_fields(inflated=False)

    @property
    def _masses(self) -> EndMasses:
        return EndMasses(self._plain, self._value("zero"), self._value("one"))

    def _support(self) -> tuple[float, float]:
        return self.support

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        if self.inflated:
            return self._masses.terms(y, eta)
        rows = kernels.marginal.bind(*self.support)(y, eta, self._value("precision"))
        partials = {PREDICTOR: (rows[2], rows[3]), "precision": (rows[4], rows[5])}
        return MarginalTerms(rows[0], rows[1], partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        if self.inflated:
            return self._masses.quantile(logit, eta)
        low, high = self.support
        shapes = (self._value("precision") * special.expit(side) for side in (eta, -eta))
        logit, a, b = np.broadcast_arrays(logit, *shapes)
        unit = _unit_quantile(logit.ravel(), a.ravel(), b.ravel()).reshape(logit.shape)
        return low + (high - low) * unit

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        if self.inflated:
            return self._masses.moments(eta)
        low, high = self.support
        mean = special.expit(eta)
        variance = mean * special.expit(-eta) / (1 + self._value("precision"))
        return low + (high - low) * mean, (high - low) ** 2 * variance

    def _linked(self, y: Floats) -> Floats:
        if self.inflated:
            return end_masses.linked(self._plain, y)
        # Halfway to the mean first: raw logits run wild where values crowd the ends.
        low, high = self.support
        x = (y - low) / (high - low)
        logits = 2 * special.logit((x + x.mean()) / 2)
        return logits + (special.logit(x.mean()) - logits.mean())

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        low, high = self.support
        if self.inflated:
            held = end_masses.between_ends(self._plain, y)
            shares = {"zero": np.mean(y == low), "one": np.mean(y[y > low] == high)}
            masses = {name: end_masses.mass_search(share) for name, share in shares.items()}
            return self._plain._searches(y[held], eta[held]) | masses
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
