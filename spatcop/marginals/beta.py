"""The beta marginal."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import beta as kernels
from spatcop.arrays import Floats, as_floats
from spatcop.errors import InputError
from spatcop.marginals.base import Marginal, MarginalTerms, from_nearer_tail
from spatcop.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.protocols import PREDICTOR


@dataclass(frozen=True, repr=False)
class Beta(Marginal):
    """A beta law stretched over `support` (Ferrari and Cribari-Neto 2004).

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
        low, high = self.support
        precision = self._value("precision")
        x, rest = (y - low) / (high - low), (high - y) / (high - low)
        mean, mean_rest = special.expit(eta), special.expit(-eta)
        density, density_a, density_b, logit, logit_a, logit_b, _ = kernels.law(
            x, rest, precision * mean, precision * mean_rest
        )
        slope = precision * mean * mean_rest
        partials = {
            PREDICTOR: (slope * (logit_a - logit_b), slope * (density_a - density_b)),
            "precision": (
                mean * logit_a + mean_rest * logit_b,
                mean * density_a + mean_rest * density_b,
            ),
        }
        return MarginalTerms(logit, density - np.log(x * (high - y)), partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        low, high = self.support
        shapes = (self._value("precision") * special.expit(side) for side in (eta, -eta))
        unit = from_nearer_tail(logit, special.betaincinv, special.betainccinv, *shapes)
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
