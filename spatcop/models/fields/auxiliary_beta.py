"""The auxiliary beta field."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from spatcop._kernels import auxiliary_beta as kernels
from spatcop._kernels import lookup
from spatcop._kernels.bessel import OCTAVES, bessel_table
from spatcop._kernels.table import Table, interpolate, tabulate
from spatcop.components.expansion.bases import GAPS
from spatcop.components.level_sets import Cone, Constraint
from spatcop.components.marginals.beta import Beta
from spatcop.components.predictors import Predictors
from spatcop.components.terms import ObservedCorrelation, PairKernel, SiteTerms
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE_INTEGER, Domain, Parameter, Search, whole_value
from spatcop.core.registry import register
from spatcop.models.fields.base import Field
from spatcop.special._normal_scores import normal_logit, normal_score

_SHAPE = Domain(0, 200, "(]")
_RUN = OCTAVES.high - OCTAVES.low


@register
@dataclass(frozen=True, repr=False)
class AuxiliaryBetaField(Field):
    """Y = |X|^2 / (|X|^2 + |W|^2), where X is nu Gaussian copies and W alpha more.

    From Bevilacqua, Alvarado and Caamaño-Carrillo (2024). The margin is Beta(nu / 2, alpha / 2)
    on (0, 1), with no regression mean. With c = (nu + alpha) / 2 and R = rho^2, the correlation
    is c R 2F1(1, 1; c + 2; R) / (c + 1), and the pair density is the margins times

        (1 - R)^c F4(c, c; nu / 2, alpha / 2; R y1 y2, R (1 - y1)(1 - y2)).

    It exists for any real nu and alpha in (0, 200]; the field, and so simulation and kriging,
    only for whole numbers. For covariates or a beta margin of any shape, use `CopulaField` with
    `Beta`.

    >>> import spatcop as sc
    >>> model = AuxiliaryBetaField(sc.Exponential(1), nu=2, alpha=6)
    >>> print(model.mean(), model.variance().round(4), model.correlation_at(0.5).round(4))
    0.25 0.0375 0.3146
    """

    _: KW_ONLY
    nu: Parameter = FREE_INTEGER
    alpha: Parameter = FREE_INTEGER

    _DOMAINS: ClassVar = {"nu": _SHAPE, "alpha": _SHAPE}

    def _shapes(self) -> tuple[float, float]:
        return self._value("nu") / 2, self._value("alpha") / 2

    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        a, b = self._shapes()
        log_y, log_rest, unmoved = np.log(y), np.log1p(-y), np.zeros_like(y)
        partials = {
            "nu": (unmoved, (log_y + (special.digamma(a + b) - special.digamma(a))) / 2),
            "alpha": (unmoved, (log_rest + (special.digamma(a + b) - special.digamma(b))) / 2),
        }
        log_density = (a - 1) * log_y + (b - 1) * log_rest - special.betaln(a, b)
        return SiteTerms(y[None], log_density, partials)

    def _pair_kernel(self) -> PairKernel:
        a, b = self._shapes()
        c = a + b
        kernel = kernels.pair.bind(
            c, math.lgamma(c), special.digamma(c), 2.0**_RUN, *_rule(c), table=_pair_table(a, b)
        )
        return PairKernel(kernel, ("nu", "alpha"))

    def _n_copies(self) -> int:
        return whole_value(self.nu, "nu") + whole_value(self.alpha, "alpha")

    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        squares = copies**2
        return squares[: whole_value(self.nu, "nu")].sum(axis=0) / squares.sum(axis=0)

    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        a, b = self._shapes()
        return normal_score(Beta(a + b)._terms(y, np.log(a / b)).logit)

    def _from_latent(self, latent: Floats, eta: Floats) -> Floats:
        a, b = self._shapes()
        return Beta(a + b)._quantile(normal_logit(latent)[0], np.log(a / b))

    def _constraint(self) -> Constraint:
        def to_odds(latent: Floats) -> Floats:
            y = self._from_latent(latent, np.zeros(()))
            return y / np.maximum(1 - y, 1e-17)

        def to_latent(odds: Floats) -> Floats:
            return self._to_latent(np.minimum(odds / (1 + odds), 1 - 2**-53), np.zeros(()))

        return Constraint(
            Cone(whole_value(self.nu, "nu"), whole_value(self.alpha, "alpha")), to_latent, to_odds
        )

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        a, b = self._shapes()
        c = a + b
        return np.full(np.shape(eta), a / c), np.full(np.shape(eta), a * b / (c**2 * (c + 1)))

    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        ratio = lookup.first.bind(table=_correlation_table(sum(self._shapes())))

        def correlation(rho: Floats) -> Floats:
            gap = 1 - np.abs(rho)
            return np.where(gap == 0, 1.0, rho**2 * ratio(gap)[0])

        return ObservedCorrelation.of(correlation)

    def _cdf(self, y: Floats, eta: Floats) -> Floats:
        return special.betainc(*self._shapes(), y)

    def _linked(self, y: Floats) -> Floats:
        return y

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        # Moments would overlook an outlier, whose pairs would then choose a vanishing scale.
        return {
            name: Search((2 * float(shape),), 0.01, _SHAPE.upper)
            for name, shape in zip(self._DOMAINS, _likeliest_shapes(y), strict=True)
        }

    def _support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _has_regression(self) -> bool:
        return False


def _likeliest_shapes(y: Floats) -> Floats:
    """Newton's steps to the maximum likelihood shapes, while within the domain."""
    logs, largest = np.array([np.log(y).mean(), np.log1p(-y).mean()]), _SHAPE.upper / 2
    shapes = 0.5 + 0.5 * np.exp(logs) / max(1 - np.exp(logs).sum(), 1e-12)
    for _ in range(20):
        if shapes.max() > largest:
            break
        score = logs - special.digamma(shapes) + special.digamma(shapes.sum())
        information = np.diag(special.polygamma(1, shapes)) - special.polygamma(1, shapes.sum())
        shapes = np.maximum(shapes + np.linalg.solve(information, score), shapes / 4)
    return shapes * min(1, largest / shapes.max())


class _Rule(NamedTuple):
    """The trapezoid rule that the pair kernel describes."""

    nodes: int
    top: float
    step: float
    knee: float
    width: float


def _rule(c: float) -> _Rule:
    """Every integrand is close to a gamma density in tau, of a shape between c and 2c."""
    step = 2 * math.pi / math.sqrt(100 * c + 320)  # resolves the narrowest
    top = math.log(special.gammainccinv(2 * c + 1, 1e-11))
    # The nodes spread out where little weight is left, or where t < 1 whatever rho is.
    knee = math.log(max(special.gammaincinv(c, 1e-4), 1e-17))
    width = 3 * step
    bottom = (math.lgamma(c + 1) - 30) / c
    end = knee - width * math.log1p((knee - bottom) / width)
    return _Rule(math.ceil((top - end) / step), top, step, knee, width)


@cache
def _k0_table() -> Table:
    return interpolate(OCTAVES, [special.k0e(OCTAVES.nodes())])


@lru_cache(maxsize=4)
def _pair_table(a: float, b: float) -> Table:
    runs = [table.coefficients for table in (_k0_table(), bessel_table(a), bessel_table(b))]
    return Table(OCTAVES._replace(high=OCTAVES.low + 3 * _RUN), np.concatenate(runs))


@lru_cache(maxsize=4)
def _correlation_table(c: float) -> Table:
    """The correlation over R, in 1 - |rho|: E U / (1 - R + R U), where U is Beta(c, 1)."""
    step = 0.25
    logit = np.arange(-80, 45, step)
    u = special.expit(logit)
    log_weights = (c + 1) * special.log_expit(logit) + special.log_expit(-logit)
    weights = step * c * np.exp(np.maximum(log_weights, -600))  # held clear of slow subnormals
    return tabulate(GAPS, lambda gap: [1 / (gap * (2 - gap) + (1 - gap) ** 2 * u) @ weights])
