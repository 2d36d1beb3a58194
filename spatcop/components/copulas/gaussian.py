"""The Gaussian copula."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from spatcop._kernels import gaussian as kernels
from spatcop._kernels import gaussian_tails
from spatcop.components.copulas.base import Copula, KernelInputs
from spatcop.components.expansion.bases import Basis, hermite_basis
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats, as_floats_within
from spatcop.core.registry import register
from spatcop.special._normal_scores import normal_logit, normal_score


@register
@dataclass(frozen=True, repr=False)
class GaussianCopula(Copula):
    """U = Phi(G): high and low values are bound together alike.

    >>> print(GaussianCopula().kendall(0.5).round(4))
    0.3333
    """

    _HAS_JOINT_DENSITY: ClassVar = True
    _EVEN: ClassVar = False

    def spearman(self, rho: ArrayLike) -> Floats:
        return 6 / math.pi * np.arcsin(as_floats_within(rho, "rho", -1, 1) / 2)

    def kendall(self, rho: ArrayLike) -> Floats:
        return 2 / math.pi * np.arcsin(as_floats_within(rho, "rho", -1, 1))

    def _n_copies(self) -> int:
        return 1

    def _from_copies(self, copies: Floats) -> Floats:
        return normal_logit(copies[0])[0]

    def _constraint(self) -> None:
        return None

    def _kernel_inputs(self, logit: Floats) -> KernelInputs:
        z = normal_score(logit)
        return KernelInputs(z[None], 1 / normal_logit(z)[1], {})

    def _pair_kernel(self) -> PairKernel:
        return PairKernel(kernels.pair)

    def _tail_inputs(self, logits: Floats) -> Floats:
        """The logits, their scores and those scores' slopes."""
        inputs = self._kernel_inputs(logits)
        return np.vstack([logits, inputs.rows, inputs.by_logit])

    def _tail_ratio(
        self, rho: Floats, first: Floats, second: Floats, sides: Floats, given_first: bool
    ) -> Floats:
        kernel = gaussian_tails.conditional if given_first else gaussian_tails.quadrant
        return kernel(rho, first[1], second[1], *sides, first[0], second[0], first[2], second[2])

    def _cdf_by_rho(self, first: Floats, second: Floats, rho: Floats) -> Floats:
        return bivariate_normal_density(normal_score(first), normal_score(second), rho)

    def _basis(self) -> Basis:
        basis = hermite_basis()
        return basis._replace(nodes=normal_logit(basis.nodes)[0])


def bivariate_normal_density(z1: Floats, z2: Floats, rho: Floats) -> Floats:
    """By Plackett's identity, also the derivative of the bivariate normal cdf in rho."""
    return np.exp(kernels.pair(rho, z1, z2)[0] - (z1**2 + z2**2) / 2) / (2 * math.pi)
