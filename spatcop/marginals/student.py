"""The Student t marginal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import beta as kernels
from spatcop.arrays import Floats
from spatcop.marginals.base import Marginal, MarginalTerms
from spatcop.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.protocols import PREDICTOR
from spatcop.robust import robust_spread, winsorised


@dataclass(frozen=True, repr=False)
class StudentT(Marginal):
    """X'coef + sqrt(sill) T, where T has Student's t law with real `df`.

    The variance is sill df / (df - 2); kriging needs df > 2.
    """

    sill: Parameter = FREE
    df: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "df": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        sill, df = self._value("sill"), self._value("df")
        # With T = sqrt(df) sinh(s), the law of (1 + tanh(s)) / 2 is Beta(df / 2, df / 2).
        width = math.sqrt(df * sill)
        sinh = (y - eta) / width
        s, cosh = np.arcsinh(sinh), np.hypot(1, sinh)
        density, density_a, density_b, logit, logit_a, logit_b, slope = kernels.law(
            special.expit(2 * s), special.expit(-2 * s), df / 2, df / 2
        )
        tanh = sinh / cosh
        by_log_width = -2 * slope * tanh, (df + 1) * tanh**2 - 1
        partials = {
            PREDICTOR: (-2 * slope / (width * cosh), (df + 1) * tanh / (width * cosh)),
            "sill": (by_log_width[0] / (2 * sill), by_log_width[1] / (2 * sill)),
            "df": (
                (by_log_width[0] / df + logit_a + logit_b) / 2,
                (by_log_width[1] / df + density_a + density_b) / 2,
            ),
        }
        return MarginalTerms(logit, density - np.log(width * cosh / 2), partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        df = self._value("df")
        x = special.betaincinv(df / 2, df / 2, special.expit(-np.abs(logit)))
        sinh = np.copysign((0.5 - x) / np.sqrt(x * (1 - x)), logit)
        return eta + math.sqrt(df * self._value("sill")) * sinh

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        df = self._value("df")
        variance = self._value("sill") * df / (df - 2) if df > 2 else math.inf
        return eta if df > 1 else np.full_like(eta, math.inf), np.full_like(eta, variance)

    def _linked(self, y: Floats) -> Floats:
        return winsorised(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {"sill": Search.around(robust_spread(y - eta) ** 2), "df": Search((6,), 0.2, 500)}
