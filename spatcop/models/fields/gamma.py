"""The gamma field."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import kibble as kernels
from spatcop._kernels.bessel import bessel_table
from spatcop.components.level_sets import Constraint, Sphere
from spatcop.components.marginals.gamma import Gamma
from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR, ObservedCorrelation, PairKernel, SiteTerms
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE_INTEGER, Domain, Parameter, Search, whole_value
from spatcop.core.registry import register
from spatcop.models.fields.base import Field
from spatcop.models.fields.far_tails import value_at_normal_score
from spatcop.special._normal_scores import normal_score


@register
@dataclass(frozen=True, repr=False)
class GammaField(Field):
    """m (G_1^2 + ... + G_df^2) / df, with mean m = exp(X'coef) and G_k Gaussian copies.

    The margin is gamma with shape a = df / 2 and variance m^2 / a, and the correlation is
    R = rho^2. With x = a y / m, the pair density (Kibble 1941) is the margins times

        (1 - R)^-a exp(-R (x1 + x2) / (1 - R)) 0F1(; a; R x1 x2 / (1 - R)^2).

    It exists for any real df in (0, 1000]; the field, and so simulation and kriging, only for
    whole numbers. For a gamma margin of any shape, use `CopulaField` with `Gamma`.

    >>> import spatcop as sc
    >>> model = GammaField(sc.Exponential(1), df=4, coef=0)
    >>> print(model.mean(), model.variance(), model.correlation_at(0.5).round(4))
    1.0 0.5 0.3679
    """

    _: KW_ONLY
    df: Parameter = FREE_INTEGER

    _DOMAINS: ClassVar = {"df": Domain(0, 1000, "(]")}

    def _marginal(self) -> Gamma:
        return Gamma(self._value("df") / 2)

    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        # Not the marginal's terms, most of whose cost is a cdf that no pair needs.
        a, log_y = self._value("df") / 2, np.log(y)
        root = np.sqrt(y) * np.exp(-eta / 2) * math.sqrt(a)
        x, log_x = root**2, log_y - eta + math.log(a)
        partials = {
            PREDICTOR: (-root / 2, x - a),
            "df": (root / (4 * a), (log_x - x / a + (1 - special.digamma(a))) / 2),
        }
        return SiteTerms(root[None], a * log_x - x - log_y - math.lgamma(a), partials)

    def _pair_kernel(self) -> PairKernel:
        df = self._value("df")
        return PairKernel(kernels.pair.bind(df, table=bessel_table(df / 2)), ("df",))

    def _n_copies(self) -> int:
        return whole_value(self.df, "df")

    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        return np.exp(eta) * np.mean(copies**2, axis=0)

    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        return normal_score(self._marginal()._terms(y, eta).logit)

    def _from_latent(self, latent: Floats, eta: Floats) -> Floats:
        return value_at_normal_score(self._marginal(), latent, eta)

    def _constraint(self) -> Constraint:
        df = self._n_copies()
        eta = np.log(df)  # at which the field is its level
        return Constraint(
            Sphere(df), partial(self._to_latent, eta=eta), partial(self._from_latent, eta=eta)
        )

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return self._marginal()._moments(eta)

    def _moment_slopes(self, eta: Floats) -> tuple[Floats | float, float]:
        return np.exp(eta), 1.0

    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        return ObservedCorrelation.of(np.square)

    def _cdf(self, y: Floats, eta: Floats) -> Floats:
        return special.expit(self._marginal()._terms(y, eta).logit)

    def _linked(self, y: Floats) -> Floats:
        return Gamma()._linked(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        shape = Gamma()._searches(y, eta)["shape"].starts[0]
        return {"df": Search((2 * shape,), 0.01, self._DOMAINS["df"].upper)}

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf
