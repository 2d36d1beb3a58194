"""A spatial copula with any marginal distribution."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spatcop.components.copulas.base import Copula
from spatcop.components.level_sets import Constraint
from spatcop.components.marginals.base import Marginal
from spatcop.components.model import require_part
from spatcop.components.predictors import Predictors
from spatcop.components.terms import MarginalTerms, ObservedCorrelation, PairKernel, SiteTerms
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, Search
from spatcop.models.fields.far_tails import value_at_normal_score
from spatcop.models.fields.uniform_scale import OnUniformScale
from spatcop.special._normal_scores import normal_score


@dataclass(frozen=True, repr=False)
class CopulaField(OnUniformScale):
    """S = F^-1(U): the marginal's quantile function applied to the copula's uniform field.

    `coef` are the regression coefficients, intercept first, on the marginal's link scale.

    >>> import spatcop as sc
    >>> model = sc.CopulaField(
    ...     sc.GenWendland(scale=0.3),
    ...     copula=sc.ClaytonLikeCopula(nu=4),
    ...     marginal=sc.Beta(precision=20),
    ...     coef=0.0,
    ... )
    >>> print(model.mean(), model.correlation_at(0.3))
    0.5 0.0
    """

    _: KW_ONLY
    marginal: Marginal
    copula: Copula

    _APPROXIMABLE: ClassVar = False

    def __post_init__(self) -> None:
        require_part(self.copula, Copula, "copula", "ClaytonLikeCopula()")
        require_part(self.marginal, Marginal, "marginal", "Beta()")
        super().__post_init__()

    @property
    def _copula(self) -> Copula:
        return self.copula

    def _marginal_terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        terms = self.marginal._terms(y, eta)
        return terms._replace(partials=self._in_whole("marginal", terms.partials))

    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        return self._under_copula(self._marginal_terms(y, eta))

    def _pair_kernel(self) -> PairKernel:
        pair = self.copula._pair_kernel()
        return pair._replace(shapes=tuple(self._in_whole("copula", dict.fromkeys(pair.shapes))))

    def _has_joint_density(self) -> bool:
        return self.copula._HAS_JOINT_DENSITY

    def _n_copies(self) -> int:
        return self.copula._n_copies()

    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        return self.marginal._quantile(self.copula._sign * self.copula._from_copies(copies), eta)

    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        return normal_score(self.marginal._logit(y, eta))

    def _from_latent(self, latent: Floats, eta: Floats) -> Floats:
        return value_at_normal_score(self.marginal, latent, eta)

    def _constraint(self) -> Constraint | None:
        return self.copula._constraint()

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.marginal._moments(eta)

    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        def standardised(rows: Predictors, logits: Floats) -> Floats:
            marginal, eta = self._at(rows).marginal, rows.eta
            mean, variance = marginal._moments(eta)
            if not np.isfinite(variance).all():
                raise InputError(
                    f"{self.marginal!r} has no finite variance, so the field has no correlation "
                    "and cannot be kriged. Fix or bound its tail parameter."
                )
            values = marginal._quantile(self.copula._sign * logits, eta)
            return (values - mean) / np.sqrt(variance)

        if not self.marginal._CHANGES_SHAPE:
            span = Predictors(np.zeros(1), span.varying)
        return self.copula._observed_correlation(standardised, span, self._values().has_atoms)

    def _cdf(self, y: Floats, eta: Floats) -> Floats:
        return special.expit(self.marginal._logit(y, eta))

    def _linked(self, y: Floats) -> Floats:
        return self.marginal._linked(y)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        is_known = not (self.marginal._free() or self.marginal._formulas())
        of_marginal = self._in_whole(
            "marginal", {} if is_known else self.marginal._searches(y, eta)
        )
        return of_marginal | self._in_whole("copula", self.copula._searches())

    def _support(self) -> tuple[float, float]:
        return self.marginal._support()

    def _values(self) -> ValueSet:
        return self.marginal._values()

    def _size_name(self) -> str | None:
        return self.marginal._size_name()

    def _of_size(self, size: Floats | None) -> Self:
        return self if size is None else self._with_fields(marginal=self.marginal._of_size(size))

    def _has_regression(self) -> bool:
        return self.marginal._has_regression()

    def _has_density(self) -> bool:
        return self.marginal._HAS_DENSITY

    def _learned(self, y: Floats) -> Self:
        is_open = all(value == FREE for value in self._coefficients().values())
        marginal = self.marginal._in_units_of(y) if is_open else self.marginal
        return self._with_fields(marginal=marginal._learned(y))

    def _learns(self) -> bool:
        return self.marginal._learns()

    def _dependence_defaults(self) -> dict[str, float]:
        searches = self.copula._searches()
        return self._in_whole("copula", {k: searches[k].starts[0] for k in self.copula._free()})
