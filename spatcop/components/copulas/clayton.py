"""The Clayton-like copula."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import clayton as kernels
from spatcop._kernels import clayton_tails
from spatcop._kernels.legendre import legendre_coefficients
from spatcop._kernels.table import Octaves, Table
from spatcop.components.copulas.base import Copula, KernelInputs
from spatcop.components.expansion.bases import Basis, jacobi_basis
from spatcop.components.level_sets import Cone, Constraint
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats
from spatcop.core.parameters import FREE_INTEGER, Domain, Parameter, Search, whole_value
from spatcop.core.registry import register
from spatcop.special._normal_scores import normal_score

_CANCELLED = math.log(0.02)  # a smaller ratio is integrated from perfect dependence
_SMALL = math.log(1e-4)  # and so is a smaller conditional probability, if it falls with rho


@register(name="clayton")
@dataclass(frozen=True, repr=False)
class ClaytonLikeCopula(Copula):
    """U = (|X|^2 / (|X|^2 + |W|^2))^(nu / 2), where X is nu Gaussian copies and W two more.

    From Bevilacqua, Alvarado and Caamaño-Carrillo (2024). At nu = 2 the tails are alike; above
    it low values are bound more closely than high ones, and at nu = 1 the reverse.
    `reflected` takes 1 - U, which swaps the tails. The pair density exists for any real nu in
    (0, 200]; the field, and so simulation and kriging, only for whole numbers.

    >>> print(ClaytonLikeCopula(nu=5).tail_dependence(0.8, [0.05, 0.95]).round(2))
    [0.31 0.15]
    """

    nu: Parameter = FREE_INTEGER
    reflected: bool = False

    _DOMAINS: ClassVar = {"nu": Domain(0, 200, "(]")}

    def _n_copies(self) -> int:
        return whole_value(self.nu, "nu") + 2

    def _from_copies(self, copies: Floats) -> Floats:
        return self._from_odds(Cone(len(copies) - 2, 2).level(copies))

    def _constraint(self) -> Constraint:
        def to_odds(score: Floats) -> Floats:
            log_y = special.log_ndtr(self._sign * score) * 2 / self._value("nu")
            return np.exp(log_y) / np.maximum(-np.expm1(log_y), 1e-300)

        return Constraint(
            Cone(self._n_copies() - 2, 2),
            lambda odds: normal_score(self._sign * self._from_odds(odds)),
            to_odds,
        )

    def _from_odds(self, odds: Floats) -> Floats:
        """logit(u) from y / (1 - y), where u = y^(nu / 2)."""
        log_u = -self._value("nu") / 2 * np.log1p(1 / odds)
        return log_u - np.log(-np.expm1(log_u))

    def _kernel_inputs(self, logit: Floats) -> KernelInputs:
        rows = kernels.site.bind(self._value("nu"))(logit)
        return KernelInputs(rows[:2], rows[2], {"nu": rows[3]})

    def _pair_kernel(self) -> PairKernel:
        nu = self._value("nu")
        return PairKernel(kernels.pair.bind(nu, table=_table(nu)), ("nu",))

    def _tail_ratio(
        self, rho: Floats, first: Floats, second: Floats, sides: Floats, given_first: bool
    ) -> Floats:
        nu = self._value("nu")
        kernel = clayton_tails.conditional if given_first else clayton_tails.quadrant
        table, inputs = _table(nu, order=1), (rho, first[0], second[0], *sides)
        rows = kernel.bind(nu, False, table=table)(*inputs)
        has_cancelled = ~(rows[0] > _CANCELLED)
        if given_first:  # on the way from independence it may have risen far, and fallen again
            is_falling = rho * rows[3] < 0
            has_cancelled |= is_falling & (rows[0] + sides[1] * second[0] < _SMALL)
        if len(own := np.flatnonzero(has_cancelled)):
            own = own[sides[1, own] * (first[0, own] - second[0, own]) >= 0]
            own = own if given_first else own[sides[0, own] != sides[1, own]]
            rows[:, own] = kernel.bind(nu, True, table=table)(*(row[own] for row in inputs))
        return rows

    def _cdf_by_rho(self, first: Floats, second: Floats, rho: Floats) -> Floats:
        nu = self._value("nu")
        kernel = kernels.cdf_by_rho.bind(nu, table=_table(nu))
        relative = kernel(rho, *self._kernel_inputs(first).rows, *self._kernel_inputs(second).rows)[
            0
        ]
        return relative * special.expit(first) * special.expit(second)

    def _basis(self) -> Basis:
        basis = jacobi_basis((self._n_copies() - 2) / 2, 1.0)
        return basis._replace(nodes=self._from_odds(basis.nodes))

    def _searches(self) -> dict[str, Search]:
        return {"nu": Search((2,), 0.25, 50)}


@lru_cache(maxsize=8)
def _table(nu: float, order: int = 0) -> Table:
    # lambda / A^2 is at least (1 - rho)^2, and G steepens near 1 as the square of nu.
    octaves = Octaves(-108, 0, bits=max(3, math.ceil(2 * math.log2(nu) - 7.5)))
    return Table(octaves, legendre_coefficients(nu / 2, octaves.edges(), order))
