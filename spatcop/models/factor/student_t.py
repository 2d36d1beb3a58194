"""The factor that multiplies the field, which gives Student's t copula."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, Domain, Parameter, Search
from spatcop.models.factor.base import CommonFactor, JointDensity, Mixture, SiteDensity, Statistics
from spatcop.special._student import t_log_density, t_logit


@dataclass(frozen=True, repr=False)
class StudentTFactor(CommonFactor):
    """W = Z / sqrt(G / df), where G is chi-square with real `df`: the t copula.

    Its two tails are equally dependent.

    >>> StudentTFactor(df=5)
    StudentTFactor(df=5)
    """

    df: Parameter = FREE

    _DOMAINS: ClassVar = {"df": Domain(0, reciprocal=True)}
    _WIDEST_GAP: ClassVar = math.inf

    def _searches(self) -> dict[str, Search]:
        return {"df": Search((10.0,), 0.5, 1000, unit=0.1)}

    def _site_density(self, w: Floats) -> SiteDensity:
        logit, density = t_logit(w, self._value("df")), t_log_density(w, self._value("df"))
        return SiteDensity(
            logit.value, density.value, density.by_z, logit.by_df[None], density.by_df[None]
        )

    def _joint_density(self, statistics: Statistics) -> JointDensity:
        spread, mean, precision, count = statistics
        df, square = self._value("df"), spread + precision * mean**2
        power, log_base = (df + count) / 2, np.log1p(square / df)
        constant = special.gammaln(count / 2) - special.betaln(df / 2, count / 2)
        value = constant - count / 2 * math.log(df * math.pi) - power * log_base
        slope = -power / (df + square)
        by_df = (special.digamma(power) - special.digamma(df / 2) - count / df - log_base) / 2
        by_df -= slope * square / df
        return JointDensity(
            value, slope, 2 * slope * precision * mean, slope * mean**2, by_df[None]
        )

    def _applied(self, gaussian: Floats, rng: np.random.Generator) -> Floats:
        df = self._value("df")
        return gaussian * np.sqrt(df / rng.chisquare(df, (len(gaussian), 1)))

    def _posterior(self, statistics: Statistics, leverage: float) -> Mixture:
        spread, mean, precision, count = (float(row[0]) for row in statistics)
        df = self._value("df")
        shape = (df + count) / 2
        # The trapezoid rule in the logarithm of a gamma variable over its mean.
        width = shape**-0.5
        t = np.arange(-7 * width - 25 / shape, 7 * width, min(0.3, 0.6 * width))
        stretch = np.sqrt((df + spread + precision * mean**2) / (df + count) * np.exp(-t))
        return Mixture(np.zeros_like(t), stretch, special.softmax(shape * (t - np.exp(t))))

    def _tail_limit(self, rho: Floats, side: int) -> Floats:
        return special.betainc((self._value("df") + 1) / 2, 0.5, (1 + rho) / 2)
