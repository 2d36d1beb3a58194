"""The Student t marginal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop.components.marginals.base import Marginal, MarginalTerms
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register
from spatcop.core.robust import robust_spread, winsorised
from spatcop.special._student import t_log_density, t_logit


@register
@dataclass(frozen=True, repr=False)
class StudentT(Marginal):
    """X'coef + sqrt(sill) T, where T has Student's t distribution with real `df`.

    The variance is sill df / (df - 2); kriging needs df > 2.
    """

    sill: Parameter = FREE
    df: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "df": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        sill, df = self._value("sill"), self._value("df")
        width = np.sqrt(sill)
        z = (y - eta) / width
        logit, density = t_logit(z, df), t_log_density(z, df)
        partials = {
            PREDICTOR: (logit.by_z / -width, density.by_z / -width),
            "sill": (logit.by_z * z / (-2 * sill), (density.by_z * z + 1) / (-2 * sill)),
            "df": (logit.by_df, density.by_df),
        }
        return MarginalTerms(logit.value, density.value - np.log(width), partials)

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        df = self._value("df")
        x = special.betaincinv(df / 2, df / 2, special.expit(-np.abs(logit)))
        sinh = np.copysign((0.5 - x) / np.sqrt(x * (1 - x)), logit)
        return eta + np.sqrt(df * self._value("sill")) * sinh

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        df = self._value("df")
        variance = self._value("sill") * df / (df - 2) if df > 2 else math.inf
        return eta if df > 1 else np.full_like(eta, math.inf), np.zeros_like(eta) + variance

    def _may_vary(self) -> tuple[str, ...]:
        return ("sill",)

    def _linked(self, y: Floats) -> Floats:
        return winsorised(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {"sill": Search.around(robust_spread(y - eta) ** 2), "df": Search((6,), 0.2, 500)}
