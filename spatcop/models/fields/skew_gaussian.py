"""The skew-Gaussian field."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop._kernels import skew_gaussian as kernels
from spatcop.components.correlations.base import Correlation
from spatcop.components.level_sets import Constraint, Fold
from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR, ObservedCorrelation, PairKernel, SiteTerms
from spatcop.core.arrays import Floats, as_floats, as_floats_within
from spatcop.core.errors import InputError, warn
from spatcop.core.parameters import FREE, POSITIVE, REAL, Free, Parameter, Search
from spatcop.core.registry import register
from spatcop.data.inputs.censoring import Interval
from spatcop.data.inputs.columns import as_coords, require_finite
from spatcop.data.inputs.design import INTERCEPT
from spatcop.data.space.sites import Sites
from spatcop.models.fields.base import Field
from spatcop.models.fields.skew_gaussian_joint import MAX_SITES, joint_logpdf
from spatcop.special._bivariate_normal import log_wedge_mass
from spatcop.special._folded_normal import folded_moment
from spatcop.special._normal_scores import mills_ratio

_FOLDED_MEAN = math.sqrt(2 / math.pi)
_FOLDED_VARIANCE = 1 - 2 / math.pi
# The share of the variance that |G1| has at the start. The likelihood is flat at either end.
_LEAST_SHARE, _MOST_SHARE = 0.2, 0.9
_TOLERATED_ERROR = 1e-3


@register
@dataclass(frozen=True, repr=False)
class SkewGaussianField(Field):
    """X'coef + skew |G1| + sqrt(sill) G2 (Zhang and El-Shaarawi 2010).

    G1 and G2 are independent Gaussian fields with the given correlation, and the nugget acts on
    G2 alone. The margin is Azzalini's skew-normal with slant skew / sqrt(sill): its mean is
    X'coef + skew sqrt(2 / pi), and its variance sill + skew^2 (1 - 2 / pi). `skew` is in the
    units of the values; a positive one lengthens the upper tail, and zero gives the Gaussian
    field. The pair density is that of Alegría et al. (2017).

    >>> import spatcop as sc
    >>> model = SkewGaussianField(sc.Exponential(1), sill=1, skew=2, coef=0)
    >>> print(model.mean().round(4), model.variance().round(4))
    1.5958 2.4535
    """

    _: KW_ONLY
    sill: Parameter = FREE
    skew: Parameter = FREE

    _DOMAINS: ClassVar = {"sill": POSITIVE, "skew": REAL}
    _OWN_NUGGET: ClassVar = True
    _NORMAL_LATENT: ClassVar = False

    def pair_logpdf(
        self, y1: ArrayLike | Interval, y2: ArrayLike | Interval, rho: ArrayLike
    ) -> Floats:
        """The log-density of two observations at which G2 has correlation rho.

        That is `model.correlation(h)`, nugget included, so |rho| is at most 1 - nugget, its
        value for two observations of one site.
        """
        shared = 1 - self.correlation._nugget
        given = as_floats_within(rho, "rho", -1, 1, closed=False)
        # 1 - nugget may round to just below the number that was typed for it.
        if (beyond := np.abs(given) > shared + np.finfo(float).eps).any():
            raise InputError(
                f"rho includes the nugget, so |rho| is at most 1 - nugget = {shared:g}; got "
                f"{float(given[beyond][0])!r}. Multiply it by 1 - nugget, or lower the nugget."
            )
        return super().pair_logpdf(y1, y2, given)

    def logpdf(self, y: ArrayLike, coords: Any, X: Any = None) -> float:
        """The joint log-density of the values y, shape (n,), at up to 8 distinct sites.

        It is a sum of 2^(n - 1) normal densities, each times an n-variate normal probability
        (Bevilacqua et al. 2020, Theorem 4). For one or two sites it is exact. For more, the
        probabilities come from a fixed quasi-Monte Carlo rule, so the result is repeatable. Its
        error is about 1e-6 for three sites and 1e-4 for eight, in the tails too; it warns if
        its standard error is above 1e-3.

        >>> import spatcop as sc
        >>> model = SkewGaussianField(sc.Exponential(1), sill=1, skew=2, coef=0)
        >>> round(model.logpdf([1.0, 2.5, 0.5], [0.0, 0.4, 1.0]), 3)
        -4.666
        """
        points = require_finite(as_coords(coords, "coords"), "coords")
        values = as_floats(y, "y")
        if values.shape != (len(points),) or not len(points):
            raise InputError(
                f"y needs one value for each of the {len(points)} rows of coords, and at least "
                f"one; got shape {values.shape}"
            )
        require_finite(values[:, None], "y")
        residuals = values - self._with_predictors(X, len(values))[1].eta
        sites = Sites(points, self.correlation._metric, values=residuals)
        self.correlation._require_valid_at(sites)
        distinct, places = sites.merged()
        if len(distinct) > MAX_SITES:
            raise InputError(
                f"logpdf takes at most {MAX_SITES} distinct sites, as its cost doubles with each; "
                f"coords has {len(distinct)}. Use the pairwise likelihood: fit(y, coords).loglik."
            )
        stretched = self.correlation._metric._stretch(distinct.points)
        folded = self.correlation._with_nugget(0.0)._cross(stretched, stretched)
        nugget, width = self.correlation._nugget, math.sqrt(self._value("sill"))
        noise = (1 - nugget) * folded[places][:, places] + nugget * np.eye(len(places))
        try:
            value, error = joint_logpdf(
                residuals[sites.order] / width, self._slant(), folded, noise, places
            )
        except np.linalg.LinAlgError:
            raise InputError(
                "the correlations between the sites are too close to 1 for a joint density: "
                "shorten the scale, or give near neighbours the same coords and add a nugget"
            ) from None
        if not error <= _TOLERATED_ERROR:
            warn(f"logpdf is less accurate than usual here: its standard error is {error:.1g}")
        return value - len(values) * math.log(width)

    def _slant(self) -> float:
        return self._value("skew") / math.sqrt(self._value("sill"))

    @np.errstate(over="ignore")  # Mills' ratio is rightly infinite far into the long tail
    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        sill, slant = self._value("sill"), self._slant()
        width, spread = math.sqrt(sill), math.hypot(1, slant)
        z = (y - eta) / width
        x = z / spread
        log_margin = special.log_ndtr(slant * x) - x**2 / 2 + math.log(_FOLDED_MEAN / spread)
        hazard = 1 / mills_ratio(-slant * x)
        by_z = (slant * hazard - x) / spread
        by_slant = (hazard * x + slant * (x**2 - 1)) / spread**2
        partials = {
            PREDICTOR: (np.full_like(z, -1 / width), by_z / -width),
            "sill": (z / (-2 * sill), (by_z * z + by_slant * slant + 1) / (-2 * sill)),
            "skew": (np.zeros_like(z), by_slant / width),
        }
        latent = np.array([z, log_margin, by_z, by_slant])
        return SiteTerms(latent, log_margin - math.log(width), partials)

    def _pair_kernel(self) -> PairKernel:
        constants = self._slant(), self.correlation._nugget, self._value("sill")
        return PairKernel(kernels.pair.bind(*constants), ("skew", "sill", "nugget"))

    def _n_copies(self) -> int:
        return 2

    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        nugget = self.correlation._nugget
        noise = math.sqrt(1 - nugget) * copies[1] + math.sqrt(nugget) * copies[2]
        folded = self._value("skew") * np.abs(copies[0])
        return eta + folded + math.sqrt(self._value("sill")) * noise

    def _spread(self) -> float:
        return math.hypot(math.sqrt(self._value("sill")), self._value("skew"))

    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        return (y - eta) / self._spread()

    def _from_latent(self, latent: Floats, eta: Floats) -> Floats:
        return eta + self._spread() * latent

    def _constraint(self) -> Constraint:
        return Constraint(Fold(self._slant()), np.positive, np.positive)

    def _copy_correlations(self) -> list[Correlation]:
        return [self.correlation._with_nugget(0.0), self.correlation]

    def _cdf(self, y: Floats, eta: Floats) -> Floats:
        width, skew = math.sqrt(self._value("sill")), self._value("skew")
        # Phi - 2 T_Owen would cancel in the short tail. Beyond 40 the cdf rounds to 0 or 1.
        x = np.clip(self._to_latent(y, eta), -40, 40)
        return np.minimum(2 * np.exp(log_wedge_mass(x, 0.0, math.atan2(width, skew))), 1.0)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        variance = self._value("sill") + _FOLDED_VARIANCE * self._value("skew") ** 2
        return eta + self._linked_offset(), np.full_like(eta, variance)

    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        shared, weight = 1 - self.correlation._nugget, self._slant() ** 2

        def correlation(r: Floats) -> Floats:
            # `correlation_at` passes r = 1 at distance zero, whatever the nugget.
            folded = folded_moment(np.clip(r / shared, -1, 1)) - 2 / math.pi
            return (r + weight * folded) / (1 + weight * _FOLDED_VARIANCE)

        return ObservedCorrelation.of(correlation)

    def _linked(self, y: Floats) -> Floats:
        return y

    def _linked_offset(self) -> float:
        return _FOLDED_MEAN * self._value("skew")

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        """Matches the variance and the skewness of the residuals."""
        residuals = y - eta
        size = math.sqrt(np.mean(residuals**2))
        if isinstance(self._coefficients().get(INTERCEPT), Free):
            skewness = np.mean((residuals / size) ** 3)
            signed = np.cbrt(skewness / (_FOLDED_MEAN * (4 / math.pi - 1)))
        else:  # with no intercept to absorb it, the mean tells more
            signed = residuals.mean() / _FOLDED_MEAN / size
            size = float(residuals.std()) or size
        share = float(np.clip(_FOLDED_VARIANCE * signed**2, _LEAST_SHARE, _MOST_SHARE))
        skew = math.copysign(size * math.sqrt(share / _FOLDED_VARIANCE), signed)
        # The likelihood can rise all the way to a half-normal distribution, as it does with an
        # outlier. The lower bound ends that search, with a warning, where next to nothing is left
        # to gain.
        return {
            "sill": Search(((1 - share) * size**2,), 1e-8 * size**2, 1e12 * size**2),
            "skew": Search((skew,), -math.inf, math.inf, unit=size),
        }

    def _restarts(self, values: Mapping[str, float]) -> list[dict[str, float]]:
        """A search seldom crosses skew = 0, which is stationary, and may stop there."""
        if "skew" not in values:
            return []
        model = self._replaced(values)
        skew, variance = values["skew"], float(model._moments(np.zeros(1))[1][0])
        share = _FOLDED_VARIANCE * skew**2 / variance
        signs = [-math.copysign(1, skew)] if share > _LEAST_SHARE / 10 else [-1, 1]
        share = min(max(share, _LEAST_SHARE), _MOST_SHARE)
        size = math.sqrt(share * variance / _FOLDED_VARIANCE)
        sill = {"sill": (1 - share) * variance} if "sill" in values else {}
        return [{"skew": sign * size} | sill for sign in signs]
