"""The t field."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import student_t as kernels
from spatcop.components.level_sets import Point
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats
from spatcop.core.parameters import POSITIVE
from spatcop.core.registry import register
from spatcop.models.fields.location_scale import StandardTerms
from spatcop.models.fields.scale_mixture import DF, ScaleMixtureField
from spatcop.special._student import t_log_density


@register
@dataclass(frozen=True, repr=False)
class StudentTField(ScaleMixtureField):
    """X'coef + sqrt(sill) G / sqrt(W), where W is the mean of `df` more squared copies of G.

    From Bevilacqua, Caamaño-Carrillo, Arellano-Valle and Morales-Oñate (2020). The margin
    is Student's t, with variance sill df / (df - 2). W varies over space, so outliers come in
    patches and `df` can be estimated from one realisation. The correlation is weaker than the
    underlying rho: it is rho F(rho^2) / F(1), where F(x) = 2F1(1/2, 1/2; df / 2; x).

    The pair density exists for any real df > 2; the field, and so simulation and kriging, only
    for whole numbers. By default `df` is sought between 2.01 and 200, and then rounded.

    >>> import spatcop as sc
    >>> model = StudentTField(sc.Exponential(1), sill=3, df=4, coef=0)
    >>> print(model.variance().round(4), model.correlation_at(math.log(2)).round(4))
    6.0 0.4063
    """

    _DOMAINS: ClassVar = {"sill": POSITIVE, "df": DF}
    _NUMERATOR_COPIES: ClassVar = 1

    def _standard_terms(self, z: Floats) -> StandardTerms:
        df = self._value("df")
        log_density, by_z, by_df = t_log_density(z, df)
        # The kernel's partials are total: they include the change in the second latent number.
        latent = np.stack([z, 1 / np.hypot(z, math.sqrt(df))])
        return StandardTerms(
            latent, log_density, (np.ones_like(z), by_z), {"df": (np.zeros_like(z), by_df)}
        )

    def _pair_kernel(self) -> PairKernel:
        return PairKernel(kernels.pair.bind(self._value("df")), ("df",))

    def _standard_cdf(self, z: Floats) -> Floats:
        return special.stdtr(self._value("df"), z)

    def _numerator(self) -> Point:
        return Point()

    def _numerator_mean(self) -> float:
        return 0.0

    def _numerator_covariance(self, rho: Floats) -> Floats:
        return rho
