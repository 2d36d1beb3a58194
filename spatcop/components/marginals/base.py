"""What a marginal distribution gives a copula field.

A probability u travels between marginal and copula as logit(u), which keeps the digits of both
u and 1 - u, and stays finite for an outlier whose u would underflow.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.numerical import contract
from spatcop.components.numerical import marginal as numerical
from spatcop.components.numerical.links import Link
from spatcop.components.numerical.moments import moments_of_any
from spatcop.components.terms import MarginalTerms as MarginalTerms
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, as_floats, as_floats_within, broadcast
from spatcop.core.errors import InputError
from spatcop.core.parameters import Parametric, Search
from spatcop.special._normal_scores import normal_logit, normal_score


@dataclass(frozen=True, repr=False)
class Marginal(Parametric):
    """The base of continuous marginal distributions, which depend on eta = X'coef.

    A subclass defines `log_density`, `cdf` and `quantile`, on flat arrays, and declares its
    parameters with `sc.parameter`. One that a user gives as a formula arrives as an array like eta.
    Probabilities too near 0 or 1 for `cdf` and `quantile` are integrated from the density.

    It may also have a `support`, (low, high), which is otherwise the whole line; `moments`, to
    spare a quadrature; and a method `link(y)`, which puts values roughly on the scale of eta. By
    default that is y on the whole line, its logarithm on a half-line and its logit on an interval.

    Examples
    --------
    >>> import numpy as np
    >>> class Rayleigh(Marginal):
    ...     support = (0, np.inf)
    ...
    ...     def log_density(self, y, eta):
    ...         return np.log(2 * y) - 2 * eta - (y / np.exp(eta)) ** 2
    ...
    ...     def cdf(self, y, eta):
    ...         return -np.expm1(-((y / np.exp(eta)) ** 2))
    ...
    ...     def quantile(self, p, eta):
    ...         return np.exp(eta) * np.sqrt(-np.log1p(-p))
    >>> print(Rayleigh().moments(0)[0].round(6))  # sqrt(pi) / 2
    0.886227
    """

    _KIND: ClassVar[str] = "marginal"
    # Whether eta does more than shift or scale the distribution.
    _CHANGES_SHAPE: ClassVar[bool] = False
    # Whether the log-likelihood includes the density of the values themselves.
    _HAS_DENSITY: ClassVar[bool] = True
    # Whether `_learned` takes anything from the data, and so must see all of them.
    _LEARNS: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "quantile" in vars(cls):
            cls._CHANGES_SHAPE = True  # for all that is known

    def __post_init__(self) -> None:
        needed, optional = ("log_density", "cdf", "quantile"), ("moments", "link")
        contract.require_contract(self, Marginal, "_terms", needed, optional)
        super().__post_init__()
        if self._is_in_numpy:
            self._support()

    def log_density(self, y: ArrayLike, eta: ArrayLike) -> Floats:
        """The logarithm of the density, or of the probability of a count or another atom.

        It is -inf where a parameter rules y out.
        """
        if not self._HAS_DENSITY:
            raise InputError(f"{self!r} has no density")
        return _flatly(lambda *rows: self._terms(*rows).log_density, "y", y, self._values(), eta)

    def cdf(self, y: ArrayLike, eta: ArrayLike) -> Floats:
        """P(Y <= y), for y inside the support."""
        return special.expit(
            _flatly(self._logit, "y", y, self._values()._replace(is_whole=False), eta)
        )

    def quantile(self, p: ArrayLike, eta: ArrayLike) -> Floats:
        """The inverse of `cdf`, for p in (0, 1)."""
        unit = ValueSet(0.0, 1.0)
        return _flatly(lambda p, eta: self._quantile(special.logit(p), eta), "p", p, unit, eta)

    def moments(self, eta: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and the variance, which are inf where the tails are too heavy for them."""
        eta = as_floats_within(eta, "eta", -math.inf, math.inf, closed=False)
        mean, variance = self._by_quadrature(eta) if self._is_in_numpy else self._moments(eta)
        return np.asarray(mean)[()], np.asarray(variance)[()]

    @property
    def _is_in_numpy(self) -> bool:
        """A built-in family gives `_terms`, `_quantile`, `_moments` and `_searches` instead."""
        return not contract.overrides(self, Marginal, "_terms")

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        return MarginalTerms(*numerical.terms(self, y, eta))

    def _logit(self, y: Floats, eta: Floats) -> Floats:
        """Of P(Y <= y). With atoms, y may be any number."""
        if self._is_in_numpy:
            return numerical.logit(self, y, eta)
        if not (values := self._values()).has_atoms:
            return self._terms(y, eta).logit
        y = np.floor(y) if values.is_whole else y
        is_inside = (y >= values.low) & (y < values.high)
        with np.errstate(all="ignore"):  # the partials, which are not wanted, may overflow
            logit = self._terms(np.where(is_inside, y, values.some_value), eta).logit
        return np.where(is_inside, logit, np.where(y < values.low, -math.inf, math.inf))

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        return numerical.quantile(self, logit, eta)

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        if not contract.overrides(self, Marginal, "moments"):
            return self._by_quadrature(eta)
        return numerical.given_moments(self, eta)

    def _by_quadrature(self, eta: Floats) -> tuple[Floats, Floats]:
        return moments_of_any(self, lambda own, z, eta: own._quantile(normal_logit(z)[0], eta), eta)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        """Where to look for the parameters, given a first guess at eta."""
        return numerical.searches(self, y, eta) if self._is_in_numpy else {}

    def _linked(self, y: Floats) -> Floats:
        """The values on the scale of eta: least squares on these starts the coefficients."""
        return numerical.linked(self, y) if self._is_in_numpy else y

    def _may_vary(self) -> Collection[str]:
        return self._DOMAINS.keys()

    def _has_regression(self) -> bool:
        return True

    def _support(self) -> tuple[float, float]:
        return Link.of(self)

    def _values(self) -> ValueSet:
        return ValueSet(*self._support())

    def _size_name(self) -> str | None:
        """The keyword, "exposure" or "trials", if a row's distribution depends on one."""
        return None

    def _of_size(self, size: Floats) -> Self:
        return self

    def _learns(self) -> bool:
        return self._LEARNS

    def _learned(self, y: Floats) -> Self:
        """The marginal after whatever it takes straight from the data."""
        return self

    def _in_units_of(self, y: Floats) -> Self:
        """The same family, rescaled to suit the data. It is asked only if no `coef` is given."""
        return self


@dataclass(frozen=True, repr=False)
class TransformedNormal(Marginal):
    """An increasing function of a standard normal score, which needs no probability on the way."""

    @abstractmethod
    def _at_score(self, score: Floats, eta: Floats) -> Floats: ...

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        return self._at_score(normal_score(logit), eta)


@dataclass(frozen=True, repr=False)
class PositiveMarginal(Marginal):
    """A distribution on the positive numbers that exp(eta) scales."""

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _linked(self, y: Floats) -> Floats:
        logs = np.log(y)
        return logs + (np.log(y.mean()) - logs.mean())


def from_nearer_tail(
    logit: Floats, lower: Callable[..., Floats], upper: Callable[..., Floats], *shapes: Floats
) -> Floats:
    """`lower(*shapes, u)` below the median, `upper(*shapes, 1 - u)` above it."""
    logit, *arguments = np.broadcast_arrays(logit, *shapes)
    arguments.append(special.expit(-np.abs(logit)))
    result = np.empty(logit.shape)
    for side, function in ((logit <= 0, lower), (logit > 0, upper)):
        result[side] = function(*(np.asarray(argument)[side] for argument in arguments))
    return result


def _flatly(
    function: Callable[[Floats, Floats], Floats],
    name: str,
    values: ArrayLike,
    allowed: ValueSet,
    eta: ArrayLike,
) -> Floats:
    """A hook's result, for arguments that a user gave."""
    x = as_floats(values, name)
    if not (is_allowed := allowed.holds(x)).all():
        raise InputError(f"{name} must lie in {allowed}; got {float(x[~is_allowed][0])!r}")
    x, eta = broadcast(
        **{name: x},
        eta=as_floats_within(eta, "eta", -math.inf, math.inf, closed=False),
    )
    return function(x.ravel(), eta.ravel()).reshape(x.shape)[()]
