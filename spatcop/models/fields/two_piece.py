"""The two-piece fields."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import two_piece as kernels
from spatcop.components.level_sets import Constraint, Signed
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats, Mask
from spatcop.core.parameters import FREE, POSITIVE, Domain, Parameter, Search
from spatcop.core.registry import register
from spatcop.core.robust import winsorised
from spatcop.models.fields.location_scale import LocationScaleField, StandardTerms
from spatcop.models.fields.tukey_h import (
    TAIL,
    TAIL_SEARCH,
    tukey_sill,
    tukey_terms,
    tukey_transform,
)

# Beyond this the chance of two of the rarer sign is lost in rounding.
_SKEW = Domain(-0.999, 0.999, "[]")


@register
@dataclass(frozen=True, repr=False)
class TwoPieceGaussianField(LocationScaleField):
    """X'coef + sqrt(sill) |G| K, with K = 1 - skew or -(1 + skew) (Bevilacqua et al. 2022).

    K is positive, with chance (1 - skew) / 2, where a second Gaussian copy is low. So X'coef is
    the mode, and a positive skew (at most 0.999 in size) stretches the lower side. The field
    jumps across the mode, and so does its pairwise likelihood: a fit searches for the highest
    of many peaks, and takes a hundred evaluations or more. In simulations,
    `Pairwise(neighbors=4, conditional=True)` finds the mode far more precisely than a wide cutoff.

    >>> import spatcop as sc
    >>> print(TwoPieceGaussianField(sc.Exponential(), sill=1, skew=0.5, coef=0).mean().round(4))
    -0.7979
    """

    _: KW_ONLY
    skew: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "skew": _SKEW}
    _JUMPS: ClassVar = True

    def _tail(self) -> float:
        return 0.0

    def _standard_terms(self, z: Floats) -> StandardTerms:
        width = self._width(z >= 0)
        latent, log_density, (latent_by, density_by), by_shape = tukey_terms(
            z / width, self._tail()
        )
        by_skew = np.abs(z) / width**2
        by_shape["skew"] = latent_by * by_skew, density_by * by_skew
        return StandardTerms(latent, log_density, (latent_by / width, density_by / width), by_shape)

    def _pair_kernel(self) -> PairKernel:
        chance = (1 - self._value("skew")) / 2
        return PairKernel(kernels.pair.bind(chance, self._threshold(), self._bandwidth), ("skew",))

    def _n_copies(self) -> int:
        return 2

    def _standard_from_copies(self, copies: Floats) -> Floats:
        return self._from_level(Signed(self._threshold()).level(copies))

    def _from_level(self, level: Floats) -> Floats:
        return tukey_transform(level, self._tail()) * self._width(level >= 0)

    def _standard_to_latent(self, z: Floats) -> Floats:
        return self._level_to_latent(self._standard_terms(z).latent[0])

    def _standard_from_latent(self, latent: Floats) -> Floats:
        return self._from_level(self._latent_to_level(latent))

    def _constraint(self) -> Constraint:
        return Constraint(Signed(self._threshold()), self._level_to_latent, self._latent_to_level)

    def _level_to_latent(self, level: Floats) -> Floats:
        return _with_tail_times(level, level >= 0, self._width(level >= 0))

    def _latent_to_level(self, latent: Floats) -> Floats:
        positive = latent >= -self._threshold()
        return _with_tail_times(latent, positive, 1 / self._width(positive))

    def _standard_cdf(self, z: Floats) -> Floats:
        beyond = self._width(z >= 0) * special.ndtr(-np.abs(self._standard_terms(z).latent[0]))
        return np.where(z < 0, beyond, 1 - beyond)

    def _standard_moments(self) -> tuple[float, float]:
        skew, tail = self._value("skew"), self._tail()
        mean = -2 * skew * math.sqrt(2 / math.pi) / (1 - tail)
        return mean, (1 + 3 * skew**2) * (1 - 2 * tail) ** -1.5 - mean**2

    def _standard_correlation(self, rho: Floats) -> Floats:
        skew, tail = self._value("skew"), self._tail()
        e = (1 - rho) * (1 + rho)
        d = 1 - 2 * tail + e * tail**2
        root = np.sqrt(e * d)
        sizes = 2 / math.pi * (rho * np.arctan2(rho, root) + root) * d**-1.5
        with np.errstate(divide="ignore"):
            mixed = 2 * special.owens_t(self._threshold(), np.sqrt((1 - rho) / (1 + rho)))
        mean, variance = self._standard_moments()
        return np.where(rho == 0, 0, (sizes * (1 + 3 * skew**2 - 4 * mixed) - mean**2) / variance)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return super()._searches(y, eta) | {"skew": Search((0,), -0.99, 0.99, unit=0.2)}

    def _threshold(self) -> float:
        return float(special.ndtri((1 - self._value("skew")) / 2))

    def _width(self, positive: Mask) -> Floats:
        return np.where(positive, 1 - self._value("skew"), 1 + self._value("skew"))


@register
@dataclass(frozen=True, repr=False)
class TwoPieceTukeyHField(TwoPieceGaussianField):
    """`TwoPieceGaussianField` with G exp(tail G^2 / 2) for G: skewed and heavy-tailed.

    The tail lies in [0, 1/2), as in `TukeyHField`.
    """

    _: KW_ONLY
    tail: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "skew": _SKEW, "tail": TAIL}

    def _tail(self) -> float:
        return self._value("tail")

    def _linked(self, y: Floats) -> Floats:
        return winsorised(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        own = {"sill": tukey_sill(y - eta, self.tail), "tail": TAIL_SEARCH}
        return super()._searches(y, eta) | own


def _with_tail_times(z: Floats, upper: Mask, factor: Floats) -> Floats:
    """The normal quantile whose upper, or else lower, tail is `factor` times that of z."""
    sign = np.where(upper, -1, 1)
    return sign * special.ndtri_exp(special.log_ndtr(sign * z) + np.log(factor))
