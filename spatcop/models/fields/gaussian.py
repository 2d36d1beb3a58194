"""The Gaussian field."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import gaussian as kernels
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats
from spatcop.core.parameters import POSITIVE
from spatcop.core.registry import register
from spatcop.models.fields.location_scale import LocationScaleField, StandardTerms
from spatcop.models.fields.uniform_scale import OnUniformScale


@register
@dataclass(frozen=True, repr=False)
class GaussianField(OnUniformScale, LocationScaleField):
    """X'coef + sqrt(sill) G. The variance is `sill`, of which the nugget is a share.

    >>> import spatcop as sc
    >>> print(GaussianField(sc.Exponential(1), sill=4, coef=10).pair_logpdf(10, 10, 0).round(4))
    -3.2242
    """

    _DOMAINS: ClassVar = {"sill": POSITIVE}

    def _standard_terms(self, z: Floats) -> StandardTerms:
        log_density = -(z**2 + math.log(2 * math.pi)) / 2
        return StandardTerms(z[None], log_density, (np.ones_like(z), -z), {})

    def _pair_kernel(self) -> PairKernel:
        return PairKernel(kernels.pair)

    def _has_joint_density(self) -> bool:
        return True

    def _n_copies(self) -> int:
        return 1

    def _standard_from_copies(self, copies: Floats) -> Floats:
        return copies[0]

    def _standard_from_latent(self, latent: Floats) -> Floats:
        return latent

    def _constraint(self) -> None:
        return None

    def _standard_cdf(self, z: Floats) -> Floats:
        return special.ndtr(z)

    def _standard_moments(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _standard_correlation(self, rho: Floats) -> Floats:
        return rho
