"""The normal and log-normal marginals."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spatcop.components.marginals.base import MarginalTerms, TransformedNormal
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register
from spatcop.special._normal_scores import normal_logit


@register
@dataclass(frozen=True, repr=False)
class Normal(TransformedNormal):
    """A normal distribution with mean X'coef and variance `sill`."""

    sill: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        sill = self._value("sill")
        sd = np.sqrt(sill)
        z = (y - eta) / sd
        logit, slope = normal_logit(z)
        partials = {
            PREDICTOR: (-slope / sd, z / sd),
            "sill": (-slope * z / (2 * sill), (z**2 - 1) / (2 * sill)),
        }
        return MarginalTerms(logit, -(z**2 + np.log(2 * math.pi * sill)) / 2, partials)

    def _at_score(self, score: Floats, eta: Floats) -> Floats:
        return eta + np.sqrt(self._value("sill")) * score

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return eta, np.zeros_like(eta) + self._value("sill")

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {"sill": Search.around(float(np.mean((self._linked(y) - eta) ** 2)))}


@register(name="lognormal")
@dataclass(frozen=True, repr=False)
class LogNormal(Normal):
    """A distribution whose logarithm is normal with mean X'coef and variance `sill`."""

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _linked(self, y: Floats) -> Floats:
        return np.log(y)

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        log_y = np.log(y)
        terms = super()._terms(log_y, eta)
        return terms._replace(log_density=terms.log_density - log_y)

    def _at_score(self, score: Floats, eta: Floats) -> Floats:
        return np.exp(super()._at_score(score, eta))

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        sill = self._value("sill")
        mean = np.exp(eta + sill / 2)
        return mean, mean**2 * np.expm1(sill)
