"""What every spatial copula offers, from the few things that each must supply."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.copulas import measures
from spatcop.components.expansion.bases import Basis
from spatcop.components.level_sets import Constraint
from spatcop.components.terms import PairKernel
from spatcop.core.arrays import Floats, as_floats_within, broadcast
from spatcop.core.errors import InputError
from spatcop.core.parameters import Parametric, Search


@dataclass(frozen=True)
class KernelInputs:
    """What a pair kernel reads of each site, with the partials of its first row."""

    rows: Floats
    by_logit: Floats
    by_shape: dict[str, Floats]


@dataclass(frozen=True, repr=False)
class Copula(Parametric, ABC):
    """The joint distribution of two uniform values, given the underlying correlation.

    Every method broadcasts. A family describes its plain form, in terms of logit(u).
    """

    _HAS_JOINT_DENSITY: ClassVar[bool] = False
    _EVEN: ClassVar[bool] = True  # whether rho and -rho give the same copula

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(reflected := getattr(self, "reflected", False), bool | np.bool_):
            raise InputError(f"reflected must be True or False; got {reflected!r}")

    def logpdf(self, u: ArrayLike, v: ArrayLike, rho: ArrayLike) -> Floats:
        """The log-density, for u and v in (0, 1) and rho in (-1, 1)."""
        u, v, rho = _checked(u, v, rho, closed=False)
        return self._logpdf(self._sign * special.logit(u), self._sign * special.logit(v), rho)[()]

    def cdf(self, u: ArrayLike, v: ArrayLike, rho: ArrayLike) -> Floats:
        """P(U <= u, V <= v)."""
        u, v, rho = _checked(u, v, rho, closed=True)
        # The clip to Fréchet's bounds removes rounding only.
        cdf = u * v + self._excess(u, v, rho)
        return np.clip(cdf, np.maximum(u + v - 1, 0), np.minimum(u, v))[()]

    def spearman(self, rho: ArrayLike) -> Floats:
        """Spearman's rho, which is also the correlation of the uniform field."""
        return measures.spearman(self._cdf_by_rho, _correlation(rho))[()]

    def kendall(self, rho: ArrayLike) -> Floats:
        """Kendall's tau."""
        return measures.kendall(self._cdf_by_rho, self._logpdf, _correlation(rho))[()]

    def blomqvist(self, rho: ArrayLike) -> Floats:
        """Blomqvist's beta, 4 C(1/2, 1/2) - 1."""
        return 4 * self._excess(*_checked(0.5, 0.5, rho, closed=True))[()]

    def tail_dependence(self, rho: ArrayLike, q: ArrayLike) -> Floats:
        """The chance that one site lies beyond its q-quantile given that the other does.

        Below q = 1/2 that is the lower tail, P(V <= q | U <= q); above it the upper tail,
        P(V > q | U > q).
        """
        q, rho = broadcast(q=as_floats_within(q, "q", 0, 1, closed=False), rho=_correlation(rho))
        tail = np.minimum(q, 1 - q)
        return np.clip(tail + self._excess(q, q, rho) / tail, 0, 1)[()]

    @abstractmethod
    def _n_copies(self) -> int:
        """How many independent copies of the Gaussian field make the copula field."""

    @abstractmethod
    def _from_copies(self, copies: Floats) -> Floats:
        """logit(u), from the copies along the first axis."""

    @abstractmethod
    def _constraint(self) -> Constraint | None:
        """For the normal score of u, reflected if the copula is."""

    @abstractmethod
    def _kernel_inputs(self, logit: Floats) -> KernelInputs: ...

    @abstractmethod
    def _pair_kernel(self) -> PairKernel: ...

    @abstractmethod
    def _cdf_by_rho(self, first: Floats, second: Floats, rho: Floats) -> Floats:
        """The derivative of the cdf in rho."""

    @abstractmethod
    def _basis(self) -> Basis:
        """The polynomials that make the density diagonal, with logits for nodes."""

    def _searches(self) -> dict[str, Search]:
        return {}

    @property
    def _sign(self) -> int:
        """Reflecting u to 1 - u changes the sign of its logit."""
        return -1 if getattr(self, "reflected", False) else 1

    def _logpdf(self, first: Floats, second: Floats, rho: Floats) -> Floats:
        kernel = self._pair_kernel().kernel
        return kernel(rho, *self._kernel_inputs(first).rows, *self._kernel_inputs(second).rows)[0]

    def _excess(self, u: Floats, v: Floats, rho: Floats) -> Floats:
        """C(u, v) - uv, which is the same for the reflected copula at (1 - u, 1 - v)."""
        extreme = np.where((rho > 0) | self._EVEN, np.minimum(u, v), np.maximum(u + v - 1, 0))
        excess = np.array(extreme - u * v)  # right on the edges, and where |rho| is 1
        inside = (np.minimum(u, v) > 0) & (np.maximum(u, v) < 1) & (np.abs(rho) < 1)
        first, second = (self._sign * special.logit(side[inside]) for side in (u, v))
        excess[inside] = measures.excess(self._cdf_by_rho, first, second, rho[inside])
        return excess


_correlation = partial(as_floats_within, name="rho", lower=-1, upper=1)


def _checked(u: ArrayLike, v: ArrayLike, rho: ArrayLike, closed: bool) -> tuple[Floats, ...]:
    return broadcast(
        u=as_floats_within(u, "u", 0, 1, closed=closed),
        v=as_floats_within(v, "v", 0, 1, closed=closed),
        rho=_correlation(rho, closed=closed),
    )
