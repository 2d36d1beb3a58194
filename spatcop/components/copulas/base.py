"""What every spatial copula offers, from the few things that each must supply."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.copulas import measures, rectangles
from spatcop.components.expansion.bases import Basis
from spatcop.components.expansion.correlation import expanded_correlation
from spatcop.components.level_sets import Constraint
from spatcop.components.numerical import contract
from spatcop.components.numerical import copula as numerical
from spatcop.components.numerical import rectangles as by_quadrature
from spatcop.components.numerical.integrals import PairIntegrals
from spatcop.components.numerical.pair_kernel import NumPyKernel
from spatcop.components.numerical.pool import Construction
from spatcop.components.numerical.searches import searches_by_range
from spatcop.components.predictors import Predictors
from spatcop.components.terms import IntervalRatio, ObservedCorrelation, PairKernel
from spatcop.core.arrays import Floats, as_floats_within, broadcast
from spatcop.core.errors import InputError
from spatcop.core.parameters import Parametric, Search
from spatcop.special._normal_scores import normal_logit, normal_score


@dataclass(frozen=True)
class KernelInputs:
    """What a pair kernel reads of each site, with the partials of its first row."""

    rows: Floats
    by_logit: Floats
    by_shape: dict[str, Floats]


@dataclass(frozen=True, repr=False)
class Copula(Parametric):
    """The base of spatial copulas: uniform fields made from copies of one Gaussian field.

    A subclass gives its construction, as `n_copies` and `from_copies`, and the `log_density` of two
    values that this leads to. It declares its parameters with `sc.parameter`. With a field
    `reflected: bool = False` it can also be turned over, to 1 - U.

    The other methods broadcast, and come from those three. For a subclass they are good to about
    five digits; `kendall`, and all of them where the density jumps, to about three.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import special
    >>> class Normal(Copula):
    ...     n_copies = 1
    ...
    ...     def from_copies(self, copies):
    ...         return special.ndtr(copies[0])
    ...
    ...     def log_density(self, u, v, rho):
    ...         x, y, rest = special.ndtri(u), special.ndtri(v), 1 - rho**2
    ...         return (y**2 - (y - rho * x) ** 2 / rest - np.log(rest)) / 2
    >>> print(Normal().blomqvist(0.5).round(4))
    0.3333
    """

    _KIND: ClassVar[str] = "copula"
    _HAS_JOINT_DENSITY: ClassVar[bool] = False
    _EVEN: ClassVar[bool] = True  # whether rho and -rho give the same copula

    def __post_init__(self) -> None:
        needed = "log_density", "n_copies", "from_copies"
        contract.require_contract(self, Copula, "_pair_kernel", needed)
        super().__post_init__()
        contract.require_hashable(self)
        if not isinstance(reflected := getattr(self, "reflected", False), bool | np.bool_):
            raise InputError(f"reflected must be True or False; got {reflected!r}")

    @property
    def n_copies(self) -> int:
        """How many independent copies of the Gaussian field make the copula's."""
        return self._n_copies()

    def from_copies(self, copies: ArrayLike) -> Floats:
        """U before any reflection, from standard normal copies along the first axis.

        A subclass gets an array of shape (n_copies, n).
        """
        return special.expit(self._from_copies(contract.as_copies(copies, self._n_copies())))

    def log_density(self, u: ArrayLike, v: ArrayLike, rho: ArrayLike) -> Floats:
        """The log-density before any reflection, where the copies have correlation rho.

        A subclass gets flat arrays, with u and v no nearer to 0 or 1 than 1e-10. Beyond that its
        result is continued in a straight line in their logits.
        """
        u, v, rho = _checked(u, v, rho, closed=False)
        return self._logpdf(special.logit(u), special.logit(v), rho)[()]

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
        if self._is_in_numpy:
            return _each(self._integrals().spearman, _correlation(rho))[()]
        return measures.spearman(self._cdf_by_rho, _correlation(rho))[()]

    def kendall(self, rho: ArrayLike) -> Floats:
        """Kendall's tau."""
        if self._is_in_numpy:
            return _each(self._integrals().kendall, _correlation(rho))[()]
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

    @property
    def _is_in_numpy(self) -> bool:
        """A built-in family gives the hooks below instead, in terms of logit(u)."""
        return not contract.overrides(self, Copula, "_pair_kernel")

    def _n_copies(self) -> int:
        return contract.count_of_copies(self)

    def _from_copies(self, copies: Floats) -> Floats:
        """logit(u), from the copies along the first axis."""
        return Construction(self, numerical.level, len(copies)).level(copies)

    def _constraint(self) -> Constraint | None:
        """For the normal score of u, reflected if the copula is."""
        level_set = Construction(self, numerical.level, self._n_copies())
        if self._sign > 0 and level_set.is_the_copy:
            return None
        return Constraint(
            level_set,
            lambda logit: normal_score(self._sign * logit),
            lambda score: normal_logit(self._sign * score)[0],
        )

    def _kernel_inputs(self, logit: Floats) -> KernelInputs:
        return KernelInputs(logit[None], np.ones_like(logit), {})

    def _pair_kernel(self) -> PairKernel:
        kernel = NumPyKernel(self, numerical.log_density, None, numerical.step)
        return PairKernel(kernel, tuple(self._DECLARATIONS))

    def _interval_ratio(self, logits: Floats) -> IntervalRatio:
        """For pairs among the intervals whose ends are the two rows of `logits`."""
        if self._is_in_numpy:
            return partial(by_quadrature.interval_ratio, self, logits)
        # Without covariates, counts and non-detects have only a few intervals between them.
        distinct, own = np.unique(logits.T.copy().view(complex)[:, 0], return_inverse=True)
        ends = np.array([distinct.real, distinct.imag])
        intervals = rectangles.Intervals(self, len(self._DOMAINS), ends)
        return lambda rho, first, second: intervals.ratio(rho, own.take(first), own.take(second))

    def _tail_inputs(self, logits: Floats) -> Floats:
        return logits[None]

    def _tail_ratio(
        self, rho: Floats, first: Floats, second: Floats, sides: Floats, given_first: bool
    ) -> Floats:
        raise NotImplementedError

    def _point_ratio(self, rho: Floats, first: Floats, second: Floats) -> Floats:
        one, other, (kernel, shapes) = (
            *map(self._kernel_inputs, (first, second)),
            self._pair_kernel(),
        )
        rows = kernel(rho, *one.rows, *other.rows)
        for row, name in zip(rows[4:], shapes, strict=True):
            row += rows[1] * one.by_shape[name] + rows[2] * other.by_shape[name]
        rows[1:3] *= one.by_logit, other.by_logit
        return rows

    def _cdf_by_rho(self, first: Floats, second: Floats, rho: Floats) -> Floats:
        """The derivative of the cdf in rho. Without it, the density is integrated."""
        raise NotImplementedError

    def _basis(self) -> Basis | None:
        """The polynomials that make the density diagonal, with logits for nodes."""
        return None

    def _searches(self) -> dict[str, Search]:
        return searches_by_range(self)

    def _integrals(self) -> PairIntegrals:
        return PairIntegrals(self._logpdf, self._from_copies, self._n_copies)

    def _observed_correlation(
        self,
        standardised: Callable[[Predictors, Floats], Floats],
        span: Predictors,
        has_steps: bool = False,
    ) -> ObservedCorrelation:
        """Of the field that is `standardised(predictors, logit(u))`, before any reflection."""
        if (basis := self._basis()) is None:
            return self._integrals().correlation(standardised, span, has_steps)
        return expanded_correlation(basis, standardised, span, has_steps)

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
        is_extreme = rho == 1 if self._is_in_numpy else np.abs(rho) == 1
        inside = (np.minimum(u, v) > 0) & (np.maximum(u, v) < 1) & ~is_extreme
        first, second = (self._sign * special.logit(side[inside]) for side in (u, v))
        if self._is_in_numpy:
            excess[inside] = _each(self._integrals().excess, first, second, rho[inside])
        else:
            excess[inside] = measures.excess(self._cdf_by_rho, first, second, rho[inside])
        return excess


_correlation = partial(as_floats_within, name="rho", lower=-1, upper=1)


def _checked(u: ArrayLike, v: ArrayLike, rho: ArrayLike, closed: bool) -> tuple[Floats, ...]:
    return broadcast(
        u=as_floats_within(u, "u", 0, 1, closed=closed),
        v=as_floats_within(v, "v", 0, 1, closed=closed),
        rho=_correlation(rho, closed=closed),
    )


def _each(function: Callable[..., float], *arrays: Floats) -> Floats:
    return np.vectorize(function, otypes=[float])(*arrays)
