"""The skew-t field."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop.components.level_sets import Fold
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, POSITIVE, Domain, Parameter, Search
from spatcop.core.registry import register
from spatcop.models.fields.location_scale import StandardTerms
from spatcop.models.fields.scale_mixture import DF, ScaleMixtureField
from spatcop.special._folded_normal import folded_moment
from spatcop.special._student import log_hypot, t_log_density, t_logit


@register
@dataclass(frozen=True, repr=False)
class SkewTField(ScaleMixtureField):
    """X'coef + sqrt(sill) (skew |G1| + sqrt(1 - skew^2) G2) / sqrt(W), for skew in (-1, 1).

    From Bevilacqua, Caamaño-Carrillo, Arellano-Valle and Morales-Oñate (2020). G1 and G2 are
    copies of the Gaussian field, and W is the mean of the squares of `df` more. The margin
    is the skew-t of Azzalini and Capitanio (2014) with slant skew / sqrt(1 - skew^2); at
    skew = 0 this is `StudentTField`. X'coef is a location and not the mean, which lies
    skew sqrt(sill df / pi) Gamma((df - 1) / 2) / Gamma(df / 2) above it.

    No pair density is known, so fit it with `gaussian_approx=True`, or its margin alone
    with `Independence()`. Both take any real df > 2; simulation and kriging need a whole number.

    >>> import spatcop as sc
    >>> model = SkewTField(sc.Exponential(1), sill=1, skew=0.6, df=4, coef=10)
    >>> print(model.mean().round(4), model.variance().round(4))
    10.6 1.64
    """

    _: KW_ONLY
    skew: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "skew": Domain(-1, 1), "df": DF}
    _HAS_PAIR_DENSITY: ClassVar = False
    _NORMAL_LATENT: ClassVar = False
    _NUMERATOR_COPIES: ClassVar = 2

    def _standard_terms(self, z: Floats) -> StandardTerms:
        """The density is 2 t(z; df) T(w; df + 1), with w = slant z sqrt((df + 1) / (z^2 + df))."""
        skew, df = self._value("skew"), self._value("df")
        rest = _complement(skew)
        radius = np.hypot(z, math.sqrt(df))
        w_per_z = math.sqrt(df + 1) / radius
        w_per_slant = w_per_z * z
        w = skew / rest * w_per_slant
        symmetric, logit = t_log_density(z, df), t_logit(w, df + 1)
        upper_tail, cos_squared = special.expit(-logit.value), df / radius / radius
        by_w = upper_tail * logit.by_z
        by_z = symmetric.by_z + by_w * skew / rest * w_per_z * cos_squared
        by_skew = by_w * w_per_slant / rest**3
        w_by_df = w * (1 / (df + 1) - cos_squared / df) / 2
        by_df = symmetric.by_df + upper_tail * logit.by_df + by_w * w_by_df
        log_density = math.log(2) + symmetric.value + special.log_expit(logit.value)
        zero = np.zeros_like(z)
        by_shape = {"skew": (zero, by_skew), "df": (zero, by_df)}
        return StandardTerms(z[None], log_density, (np.ones_like(z), by_z), by_shape)

    def _pair_kernel(self) -> PairKernel:
        raise InputError(
            "SkewTField has no known pair density. Fit it with gaussian_approx, as in "
            "method=Pairwise(gaussian_approx=True), or its margin with Independence()."
        )

    def _standard_cdf(self, z: Floats) -> Floats:
        skew, df = self._value("skew"), self._value("df")
        size = np.minimum(np.abs(z), 1e200)  # both tails have underflowed by then
        short = _short_tail(size, abs(skew) / _complement(skew), df)
        # The two tails add up to those of Student's t.
        tail = np.where((z > 0) == (skew > 0), 2 * special.stdtr(df, -size) - short, short)
        return np.where(z > 0, 1 - tail, tail)

    def _numerator(self) -> Fold:
        skew = self._value("skew")
        return Fold(skew / _complement(skew))

    def _numerator_mean(self) -> float:
        return self._value("skew") * math.sqrt(2 / math.pi)

    def _numerator_covariance(self, rho: Floats) -> Floats:
        share = self._value("skew") ** 2
        return share * (folded_moment(rho) - 2 / math.pi) + (1 - share) * rho

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        low, middle, high = np.quantile(y - eta, [0.05, 0.5, 0.95])
        start = math.copysign(0.5, low + high - 2 * middle)
        return super()._searches(y, eta) | {"skew": Search((start,), -0.9999, 0.9999, unit=0.2)}


def _complement(skew: float) -> float:
    return math.sqrt((1 - skew) * (1 + skew))


def _short_tail(size: Floats, slant: float, df: float) -> Floats:
    """P(Z < -size) for slant >= 0, to a small relative error however far out.

    As with Owen's T function, it is the integral over t > slant of
    (1 + size^2 (1 + t^2) / df)^(-df / 2) / (pi (1 + t^2)).
    """
    secant, x = math.hypot(1, slant), size / math.sqrt(df)
    first = np.hypot(1, x * secant)  # the bracket, at t = slant, is its square
    steepness = (x / first) ** 2
    width = 1 / (1 / secant + df * steepness * slant + np.sqrt(df * steepness))
    # t = slant + width exp(v - exp(-v)) crowds the nodes where the integrand is largest.
    step, total = 0.2, np.zeros_like(size)
    for v in np.arange(-3.4, 30, step):
        beyond = width * math.exp(v - math.exp(-v))
        rise = beyond * (2 * slant + beyond)
        fall = np.exp(-df / 2 * np.log1p(steepness * rise))
        total += (1 + math.exp(-v)) * beyond * fall / (secant**2 + rise)
    return step / math.pi * total * np.exp(-df * log_hypot(x * secant, first))
