"""Fields whose Z is divided by sqrt(W), where W is the mean of df squared Gaussian copies."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import lookup
from spatcop._kernels.kernel import Kernel
from spatcop._kernels.table import tabulate
from spatcop.components.expansion.bases import GAPS
from spatcop.components.level_sets import Constraint, Fold, Point, Studentised
from spatcop.components.marginals.student import StudentT
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE_INTEGER, Domain, Parameter, Search, whole_value
from spatcop.core.robust import robust_spread, winsorised
from spatcop.models.fields.far_tails import value_at_normal_score
from spatcop.models.fields.location_scale import LocationScaleField
from spatcop.special._normal_scores import normal_score
from spatcop.special._student import gamma_ratio, t_logit

DF = Domain(2, reciprocal=True)


@dataclass(frozen=True, repr=False)
class ScaleMixtureField(LocationScaleField):
    """Z = U / sqrt(W). A family describes U, which has E U^2 = 1 and is independent of W."""

    _: KW_ONLY
    df: Parameter = FREE_INTEGER

    _NUMERATOR_COPIES: ClassVar[int]

    @abstractmethod
    def _numerator(self) -> Point | Fold: ...

    @abstractmethod
    def _numerator_mean(self) -> float: ...

    @abstractmethod
    def _numerator_covariance(self, rho: Floats) -> Floats: ...

    def _n_copies(self) -> int:
        return self._NUMERATOR_COPIES + whole_value(self.df, "df", least=3)

    def _standard_from_copies(self, copies: Floats) -> Floats:
        return self._constraint().level_set.level(copies)

    def _standard_to_latent(self, z: Floats) -> Floats:
        return normal_score(t_logit(z, self._value("df")).value)

    def _standard_from_latent(self, latent: Floats) -> Floats:
        return value_at_normal_score(StudentT(1, self._value("df")), latent, np.zeros(()))

    def _constraint(self) -> Constraint:
        level_set = Studentised(self._numerator(), whole_value(self.df, "df", least=3))
        return Constraint(level_set, self._standard_to_latent, self._standard_from_latent)

    def _standard_moments(self) -> tuple[float, float]:
        df = self._value("df")
        mean = _mixing_mean(df) * self._numerator_mean()
        return mean, df / (df - 2) - mean**2

    def _standard_correlation(self, rho: Floats) -> Floats:
        # E (W1 W2)^(-1/2) = k^2 (1 + excess). Written so, the result is exactly 0 at rho = 0.
        df = self._value("df")
        k_squared, gap = _mixing_mean(df) ** 2, 1 - np.abs(rho)
        excess = rho**2 * _excess_table(df)(gap)[0]
        if (gap == 0).any():  # near df = 2, much of the rise comes after the table's last gap
            excess = np.where(gap == 0, df / (df - 2) / k_squared - 1, excess)
        covariance = self._numerator_covariance(rho)
        covariance = covariance + excess * (covariance + self._numerator_mean() ** 2)
        return k_squared / self._standard_moments()[1] * covariance

    def _linked(self, y: Floats) -> Floats:
        return winsorised(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {
            "sill": Search.around(robust_spread(y - eta) ** 2),
            "df": Search((6,), 2.01, 200, unit=0.1),
        }


def _mixing_mean(df: float) -> float:
    """k = E W^(-1/2)."""
    return math.sqrt(df / 2) / gamma_ratio((df - 1) / 2)


@lru_cache(maxsize=16)
def _excess_table(df: float) -> Kernel:
    """(2F1(1/2, 1/2; df / 2; rho^2) - 1) / rho^2, as a function of the gap 1 - |rho|.

    By Euler's integral 2F1 is the mean of (1 - rho^2 t)^(-1/2) under Beta(1/2, (df - 1) / 2),
    taken here by the trapezoid rule in logit(t).
    """
    step = 0.3
    logits = np.arange(-24, 110, step) - math.log(df)
    t, rest = special.expit(logits), special.expit(-logits)
    weights = t**1.5 * np.exp((df - 1) / 2 * special.log_expit(-logits))
    weights *= step * gamma_ratio((df - 1) / 2) / math.sqrt(math.pi)
    kept = weights > 1e-16 * weights.max() * np.sqrt(rest + 2.0**GAPS.low)
    t, rest, weights = t[kept], rest[kept], weights[kept]

    def excess(gap: Floats) -> list[Floats]:
        squared = rest + gap * (2 - gap) * t
        return [(1 / (squared + np.sqrt(squared))) @ weights]

    return lookup.first.bind(table=tabulate(GAPS, excess))
