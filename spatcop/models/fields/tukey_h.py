"""The Tukey-h field."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import gaussian as kernels
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE, POSITIVE, Domain, Parameter, Search
from spatcop.core.registry import register
from spatcop.core.robust import robust_spread, winsorised
from spatcop.models.fields.location_scale import LocationScaleField, StandardTerms
from spatcop.models.fields.uniform_scale import OnUniformScale

TAIL = Domain(0, 0.5, "[)")
TAIL_SEARCH = Search((0.1,), 0, 0.499, unit=0.1)


@register
@dataclass(frozen=True, repr=False)
class TukeyHField(OnUniformScale, LocationScaleField):
    """X'coef + sqrt(sill) G exp(tail G^2 / 2), with tail in [0, 1/2) (Xu and Genton 2017).

    Symmetric, with tails as heavy as a t distribution's with 1 / tail degrees of freedom. The
    variance is sill (1 - 2 tail)^(-3/2). It has a full likelihood.

    >>> import spatcop as sc
    >>> print(TukeyHField(sc.Exponential(), sill=1, tail=0.375, coef=0).variance())
    8.0
    """

    _: KW_ONLY
    tail: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "tail": TAIL}

    def _standard_terms(self, z: Floats) -> StandardTerms:
        return tukey_terms(z, self._value("tail"))

    def _pair_kernel(self) -> PairKernel:
        return PairKernel(kernels.pair)

    def _has_joint_density(self) -> bool:
        return True

    def _n_copies(self) -> int:
        return 1

    def _standard_from_copies(self, copies: Floats) -> Floats:
        return tukey_transform(copies[0], self._value("tail"))

    def _standard_from_latent(self, latent: Floats) -> Floats:
        return tukey_transform(latent, self._value("tail"))

    def _constraint(self) -> None:
        return None

    def _standard_cdf(self, z: Floats) -> Floats:
        return special.ndtr(self._standard_terms(z).latent[0])

    def _standard_moments(self) -> tuple[float, float]:
        return 0.0, (1 - 2 * self._value("tail")) ** -1.5

    def _standard_correlation(self, rho: Floats) -> Floats:
        tail = self._value("tail")
        return rho * (1 + tail**2 * (1 - rho) * (1 + rho) / (1 - 2 * tail)) ** -1.5

    def _linked(self, y: Floats) -> Floats:
        return winsorised(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {"sill": tukey_sill(y - eta, self.tail), "tail": TAIL_SEARCH}


def tukey_transform(g: Floats, tail: float) -> Floats:
    return g * np.exp(tail * g**2 / 2)


def tukey_terms(z: Floats, tail: float) -> StandardTerms:
    """The latent number is G, found by Lambert's function: tail G^2 = W(tail z^2)."""
    with np.errstate(divide="ignore"):
        w = special.wrightomega(np.log(tail) + 2 * np.log(np.abs(z))) if tail else np.zeros_like(z)
    shrink = np.exp(-w / 2)
    # Far out, the exponential would magnify the rounding of w.
    g = np.where(w > 1, np.copysign(np.sqrt(w / (tail or 1)), z), z * shrink)
    by_z, by_tail = shrink / (1 + w), -g * g**2 / (2 * (1 + w))
    density_by_g = -g * (1 + tail + 2 * tail / (1 + w))
    return StandardTerms(
        g[None],
        -(g**2 + w + math.log(2 * math.pi)) / 2 - np.log1p(w),
        (by_z, density_by_g * by_z),
        {"tail": (by_tail, density_by_g * by_tail - g**2 * (0.5 + 1 / (1 + w)))},
    )


def tukey_sill(residuals: Floats, tail: Parameter) -> Search:
    """A heavy tail takes up outliers; without one the sill must."""
    return Search.around(
        float(np.mean(residuals**2)) if tail == 0 else robust_spread(residuals) ** 2
    )
