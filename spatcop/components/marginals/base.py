"""What a marginal distribution gives a copula field.

A probability u travels between marginal and copula as logit(u), which keeps the digits of both
u and 1 - u, and stays finite for an outlier whose u would underflow.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.parameters import Parametric, Search


class MarginalTerms(NamedTuple):
    logit: Floats
    log_density: Floats
    partials: dict[str, tuple[Floats, Floats]]  # of both, by parameter or by PREDICTOR


@dataclass(frozen=True, repr=False)
class Marginal(Parametric, ABC):
    """A continuous distribution that may depend on the linear predictor eta."""

    # Whether eta does more than shift or scale the distribution.
    _CHANGES_SHAPE: ClassVar[bool] = False
    # Whether the log-likelihood includes the density of the values themselves.
    _HAS_DENSITY: ClassVar[bool] = True
    # Whether `_learned` takes anything from the data, and so must see all of them.
    _LEARNS: ClassVar[bool] = False

    @abstractmethod
    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms: ...

    @abstractmethod
    def _quantile(self, logit: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        """Where to look for the parameters, given a first guess at eta."""
        return {}

    def _linked(self, y: Floats) -> Floats:
        """The values on the scale of eta: least squares on these starts the coefficients."""
        return y

    def _may_vary(self) -> Collection[str]:
        return self._DOMAINS.keys()

    def _has_regression(self) -> bool:
        return True

    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _learned(self, y: Floats) -> Self:
        """The marginal after whatever it takes straight from the data."""
        return self

    def _in_units_of(self, y: Floats) -> Self:
        """The same family, rescaled to suit the data. It is asked only if no `coef` is given."""
        return self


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
