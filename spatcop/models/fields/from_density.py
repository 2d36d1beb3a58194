"""The hooks of a field that gives only its pair density and its construction."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.level_sets import Constraint
from spatcop.components.model import Model
from spatcop.components.numerical import contract
from spatcop.components.numerical.differences import STEP, partial_in, slope
from spatcop.components.numerical.integrals import PairIntegrals
from spatcop.components.numerical.links import Link
from spatcop.components.numerical.moments import moments_of_any
from spatcop.components.numerical.pair_kernel import NumPyKernel
from spatcop.components.numerical.pool import Construction
from spatcop.components.numerical.searches import rough_fit
from spatcop.components.numerical.table import ScoreTable, centre_and_width
from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR, ObservedCorrelation, PairKernel, SiteTerms
from spatcop.core.arrays import Floats, Indices, as_floats_within, broadcast
from spatcop.core.errors import InputError
from spatcop.core.parameters import Search
from spatcop.core.robust import winsorised
from spatcop.special._normal_scores import normal_logit, normal_score


@dataclass(frozen=True, repr=False)
class FromDensity(Model):
    """link(Y) = eta + x, where x = link(Z) and the family describes Z. Built-ins replace all this.

    The latent number that the pair stage reads is x, and so is the level.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "log_density" in vars(cls):
            cls._APPROXIMABLE = False  # its moments cost more than its density

    @property
    def n_copies(self) -> int:
        """How many independent copies of the Gaussian field make this one."""
        return self._n_copies()

    def from_copies(self, copies: ArrayLike) -> Floats:
        """The field where X'coef is 0, from standard normal copies along the first axis."""
        if self._OWN_NUGGET and self.correlation.nugget != 0:
            raise InputError(f"{self!r} adds its nugget itself, so copies alone do not give it")
        normals = contract.as_copies(copies, self._n_copies())
        rows = np.concatenate([normals, normals[:1]]) if self._OWN_NUGGET else normals
        return self._from_copies(rows, np.zeros(normals.shape[1:]))

    def log_density(self, z1: ArrayLike, z2: ArrayLike, rho: ArrayLike) -> Floats:
        """The log-density of two values where X'coef is 0, if their copies have correlation rho."""
        low, high = self._support()
        first, second, rho = broadcast(
            z1=as_floats_within(z1, "z1", low, high, closed=False),
            z2=as_floats_within(z2, "z2", low, high, closed=False),
            rho=as_floats_within(rho, "rho", -1, 1, closed=False),
        )
        return self._pair_log_density(first, second, rho, 0.0)

    @np.errstate(divide="ignore", invalid="ignore")  # where a value has no density
    def _pair_log_density(self, first: Floats, second: Floats, rho: Floats, eta: float) -> Floats:
        terms = [self._site_terms(y.ravel(), np.full(rho.size, eta)) for y in (first, second)]
        dependence = self._pair_kernel().kernel(rho.ravel(), *terms[0].latent, *terms[1].latent)[0]
        margins = terms[0].log_density + terms[1].log_density
        return np.where(margins == -np.inf, margins, margins + dependence).reshape(rho.shape)[()]

    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        link = Link.of(self)
        x = link(y) - eta
        by_x = slope(partial(_margin, self), x, _step(self))
        partials = {PREDICTOR: (np.full_like(x, -1), -by_x)}
        for name in self._DECLARATIONS:
            partials[name] = np.zeros_like(x), partial_in(name, self, partial(_margin, x=x))
        return SiteTerms(x[None], _margin(self, x) - link.log_slope(link(y)), partials)

    def _pair_kernel(self) -> PairKernel:
        step = _step(self)
        kernel = NumPyKernel(self, _joint, _margin, lambda x: step)
        return PairKernel(kernel, tuple(self._DECLARATIONS))

    def _n_copies(self) -> int:
        return contract.count_of_copies(self)

    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        return Link.of(self).inverse(eta + self._construction().level(copies))

    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        return _table(self).score(Link.of(self)(y) - eta)

    def _from_latent(self, latent: Floats, eta: Floats) -> Floats:
        return Link.of(self).inverse(eta + _table(self).value(latent))

    def _cdf(self, y: Floats, eta: Floats) -> Floats:
        return special.ndtr(self._to_latent(y, eta))

    def _constraint(self) -> Constraint | None:
        level_set, table = self._construction(), _table(self)
        return None if level_set.is_the_copy else Constraint(level_set, table.score, table.value)

    def _construction(self) -> Construction:
        return Construction(self, _level, self._n_copies())

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        table, link = _table(self), Link.of(self)
        return moments_of_any(self, lambda _, z, eta: link.inverse(eta + table.value(z)), eta)

    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        table = _table(self)

        def log_copula(first: Floats, second: Floats, rho: Floats) -> Floats:
            a, b = (table.value(normal_score(logit)) for logit in (first, second))
            return _joint(self, a, b, rho) - _margin(self, a) - _margin(self, b)

        def from_copies(copies: Floats) -> Floats:
            return normal_logit(table.score(_level(self, copies)))[0]

        def standardised(rows: Predictors, logits: Floats) -> Floats:
            mean, variance = self._moments(rows.eta)
            if not np.isfinite(variance).all():
                raise InputError(
                    f"{self!r} has no finite variance, so it has no correlation and cannot be "
                    "kriged. Fix or bound its tail parameter."
                )
            return (self._from_latent(normal_score(logits), rows.eta) - mean) / np.sqrt(variance)

        low, high = self._support()
        span = span if math.isfinite(high - low) else Predictors(np.zeros(1))  # it shifts or scales
        return PairIntegrals(log_copula, from_copies, self._n_copies).correlation(
            standardised, span
        )

    def _support(self) -> tuple[float, float]:
        return Link.of(self)

    def _linked(self, y: Floats) -> Floats:
        x = Link.of(self)(y)
        held = winsorised(x)
        return held + _rough_fit(self, x - held.mean(), shifts=True)[1]

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return _rough_fit(self, Link.of(self)(y) - eta, shifts=False)[0]


@np.errstate(invalid="ignore")
def _joint(field: FromDensity, first: Floats, second: Floats, rho: Floats) -> Floats:
    link = Link.of(field)
    a, b = link.inverse(first), link.inverse(second)
    of_values = contract.called(field, "log_density", a, b, rho)
    return link.on_the_line(link.on_the_line(of_values, first, a), second, b)


def _margin(field: FromDensity, x: Floats) -> Floats:
    """Two values are independent at rho = 0."""
    return _joint(field, x, x, np.zeros_like(x)) / 2


def _level(field: FromDensity, copies: Floats) -> Floats:
    link, values = Link.of(field), contract.called(field, "from_copies", copies)
    contract.require_within(field, "from_copies", values, copies, *link)
    return link(values)


def _step(field: FromDensity) -> float:
    return STEP * centre_and_width(partial(_margin, field))[1]


@lru_cache(maxsize=4)
def _table(field: FromDensity) -> ScoreTable:
    return ScoreTable(partial(_margin, field), field)


def _rough_fit(field: FromDensity, x: Floats, *, shifts: bool) -> tuple[dict[str, Search], float]:
    def log_density(field: FromDensity, rows: Indices, shift: float) -> Floats:
        return _margin(field, x[rows] - shift)

    return rough_fit(field, log_density, x, shifts=shifts)
