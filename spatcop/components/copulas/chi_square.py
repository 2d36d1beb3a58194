"""The chi-square copula."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop._kernels import chi_square as kernels
from spatcop.components.copulas.base import Copula, KernelInputs
from spatcop.components.copulas.gaussian import GaussianCopula, bivariate_normal_density
from spatcop.components.expansion.bases import Basis, folded_hermite_basis
from spatcop.components.level_sets import Constraint, Sphere
from spatcop.components.terms import IntervalRatio, PairKernel
from spatcop.core.arrays import Floats, Indices
from spatcop.core.registry import register
from spatcop.special._normal_scores import mills_ratio, normal_logit, normal_score


@register
@dataclass(frozen=True, repr=False)
class ChiSquareCopula(Copula):
    """U = erf(|G| / sqrt(2)), which binds high values more than low ones (Bárdossy 2006).

    `reflected` takes 1 - U.

    >>> print(ChiSquareCopula().tail_dependence(0.8, [0.05, 0.95]).round(2))
    [0.08 0.44]
    """

    reflected: bool = False

    def kendall(self, rho: ArrayLike) -> Floats:
        # |G| > |G'| is decided by the signs of G - G' and G + G', which are independent.
        return GaussianCopula().kendall(rho) ** 2

    def _n_copies(self) -> int:
        return 1

    def _from_copies(self, copies: Floats) -> Floats:
        size = np.abs(copies[0])
        return np.log(special.erf(size / math.sqrt(2)) / 2) - special.log_ndtr(-size)

    def _constraint(self) -> Constraint:
        return Constraint(
            Sphere(1),
            lambda square: normal_score(self._sign * self._from_copies(np.sqrt(square)[None])),
            lambda score: self._kernel_inputs(normal_logit(self._sign * score)[0]).rows[0] ** 2,
        )

    def _kernel_inputs(self, logit: Floats) -> KernelInputs:
        u = special.expit(logit)
        upper = -special.ndtri_exp(special.log_expit(-logit) - math.log(2))
        size = np.where(logit < 0, math.sqrt(2) * special.erfinv(u), upper)
        return KernelInputs(size[None], u * mills_ratio(size), {})

    def _pair_kernel(self) -> PairKernel:
        return PairKernel(kernels.pair)

    def _interval_ratio(self, logits: Floats) -> IntervalRatio:
        """The mean of the Gaussian copula's at rho and -rho, on the upper half of its scale."""
        doubled = logits + math.log(2)
        of_gaussian = GaussianCopula()._interval_ratio(np.logaddexp(0, doubled))
        slopes = special.expit(doubled)

        def ratio(rho: Floats, first: Indices, second: Indices) -> Floats:
            plus, minus = of_gaussian(rho, first, second), of_gaussian(-rho, first, second)
            minus[5] *= -1
            share = special.expit(plus[0] - minus[0])
            rows = share * plus + (1 - share) * minus
            rows[0] = np.logaddexp(plus[0], minus[0]) - math.log(2)
            rows[1:5] *= np.vstack([slopes[:, first], slopes[:, second]])
            return rows

        return ratio

    def _cdf_by_rho(self, first: Floats, second: Floats, rho: Floats) -> Floats:
        x1, x2, r = (
            self._kernel_inputs(first).rows[0],
            self._kernel_inputs(second).rows[0],
            np.abs(rho),
        )
        unequal = -np.expm1(-2 * r * x1 * x2 / ((1 - r) * (1 + r)))
        return 2 * np.sign(rho) * bivariate_normal_density(x1, x2, r) * unequal

    def _basis(self) -> Basis:
        basis = folded_hermite_basis()
        return basis._replace(nodes=self._from_copies(basis.nodes[None]))
