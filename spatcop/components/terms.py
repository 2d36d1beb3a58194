"""What a family hands to the shared estimation and prediction code."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from spatcop._kernels.kernel import Kernel
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices

# The key of partials in the linear predictor X'coef; no parameter can have this name.
PREDICTOR = ""


class MarginalTerms(NamedTuple):
    """At an atom `log_density` is its log-probability.

    `logit` is of P(Y <= y); but on the upper end of the support, where that is 1, of P(Y < y).
    """

    logit: Floats
    log_density: Floats
    partials: dict[str, tuple[Floats, Floats]]  # of both, by parameter or by PREDICTOR


class Ends(NamedTuple):
    """Two rows of logits, which bound each site's uniform value and are equal if it is known."""

    logits: Floats
    partials: dict[str, Floats]


class SiteTerms(NamedTuple):
    """The result of the site stage."""

    latent: Floats  # (k, n): what the pair kernel reads of each site
    log_density: Floats
    partials: dict[str, tuple[Floats, Floats]]  # of latent[0] and of log_density
    ends: Ends | None = None  # as the copula sees them, where some rows may be intervals


class LagTerms(NamedTuple):
    """The result of the lag stage."""

    names: list[str]
    rho: Floats
    partials: Floats  # a row for each name


class Uncompiled(Protocol):
    """What may stand in for a compiled pair kernel. A call need give only the first row."""

    def __call__(self, rho: Floats, first: Floats, second: Floats, /) -> Floats: ...

    @property
    def sum_pairs(self) -> Callable[..., tuple[float, float, Floats, Floats]]: ...


# Of rho and the positions of both intervals. `copulas.rectangles` describes the rows that it gives.
IntervalRatio: TypeAlias = Callable[[Floats, Indices, Indices], Floats]


class PairKernel(NamedTuple):
    """A kernel as `_kernels.pair_sum` describes it, and the names of its shape parameters."""

    kernel: Kernel | Uncompiled
    shapes: tuple[str, ...] = ()


class ObservedCorrelation(NamedTuple):
    """The correlation of two observations: `between(rho, site_coefs(i), site_coefs(j))`.

    Site coefficients are a few numbers a site, along a new first axis, for fields whose correlation
    depends on the linear predictors.
    """

    between: Callable[[Floats, Floats, Floats], Floats]
    site_coefs: Callable[[Predictors], Floats]

    @classmethod
    def of(cls, function: Callable[[Floats], Floats]) -> "ObservedCorrelation":
        """For a field whose correlation is a function of rho alone."""
        return cls(lambda rho, first, second: function(rho), lambda rows: rows.eta[None][:0])
