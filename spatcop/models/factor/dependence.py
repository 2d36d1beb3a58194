"""What a factor copula says without data: draws, densities and measures of dependence."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatcop.components.correlations.base import Correlation
from spatcop.components.model import require_part
from spatcop.core.arrays import (
    Floats,
    as_count,
    as_floats,
    as_floats_within,
    as_generator,
    broadcast,
)
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import Parametric, fixed_value
from spatcop.data.inputs.columns import read_points
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.factor import NotPositiveDefiniteError
from spatcop.models.factor import measures
from spatcop.models.factor.additive import AdditiveFactor
from spatcop.models.factor.base import CommonFactor
from spatcop.models.factor.draws import Sampler, uniform
from spatcop.models.factor.exponential import NO_FACTOR, ExponentialFactor
from spatcop.models.factor.likelihood import MarginTerms, ReplicateLikelihood
from spatcop.models.factor.precision import SiteLags
from spatcop.models.factor.records import Scores, cell_levels, read_records
from spatcop.models.factor.tables import reach_of

_DEFAULT_FACTOR = ExponentialFactor()
_correlation = partial(as_floats_within, name="rho", lower=-1, upper=1)


@dataclass(frozen=True, repr=False)
class FactorDependence(Parametric):
    """All of `FactorCopula` but its fitting."""

    correlation: Correlation
    factor: CommonFactor | None = _DEFAULT_FACTOR

    def __post_init__(self) -> None:
        require_part(self.correlation, Correlation, "correlation", "Exponential()")
        if self.factor is not None:
            require_part(self.factor, CommonFactor, "factor", "ExponentialFactor(), or None")

    def simulate(self, coords: Any, *, size: int | None = None, seed: Any = None) -> Floats:
        """Replicates on the uniform scale: shape (size, sites), or (sites,) without a size."""
        count, rng = 1 if size is None else as_count(size, "size", least=0), as_generator(seed)
        points, on_sphere = read_points(coords)
        correlation = self.correlation._located(on_sphere)
        require_memory(40.0 * count * len(points), f"Holding {count:,} draws", "Lower size.")
        factor, draws = self._fixed_factor(), np.empty((count, len(points)))
        if draws.size:
            draws = uniform(Sampler(correlation, factor, points).logits(count, rng))
        return draws[0] if size is None else draws

    def logpdf(self, u: Any, coords: Any) -> Floats:
        """The log-density of each row of `u`, or of a single one. NaN leaves a site out."""
        is_single = as_floats(u, "u").ndim == 1
        records = read_records([as_floats(u, "u")] if is_single else u, coords, name="u")
        values = as_floats_within(records.values[records.observed], "u", 0, 1, closed=False)
        scores = Scores(logit := special.logit(values), cell_levels(records.observed))
        correlation = self.correlation._located(records.sites.on_sphere)
        correlation._require_valid_at(Sites(records.sites.coords, correlation._metric))
        likelihood = ReplicateLikelihood(SiteLags(records.sites.coords, correlation), scores)
        try:
            terms = likelihood.terms(
                correlation, self._fixed_factor(), lambda k: MarginTerms(logit[k]), reach_of(logit)
            )
        except NotPositiveDefiniteError:
            raise InputError(
                "some sites in coords are all but perfectly correlated: add a nugget"
            ) from None
        return terms[0, 0] if is_single else terms[0]

    def spearman(self, rho: ArrayLike) -> Floats:
        """Spearman's rho. The common factor keeps it above zero where `rho` is zero."""
        return self._measure(measures.spearman, _correlation(rho), 1.0)

    def zeta(self, rho: ArrayLike) -> Floats:
        """E (U1 + U2 - 1)^3: positive where the upper tail is the more dependent."""
        return self._measure(measures.zeta, _correlation(rho), 0.0)

    def tail_weighted(self, rho: ArrayLike, tail: str) -> Floats:
        """The correlation of (1 - 2 U1)^6 and (1 - 2 U2)^6, given that both lie in one half.

        `tail` is "lower" or "upper" (Krupskii and Joe 2015).
        """
        measure = partial(measures.tail_weighted, side=_side(tail))
        return self._measure(measure, _correlation(rho), 1.0)

    def tail_dependence(self, rho: ArrayLike, q: ArrayLike) -> Floats:
        """The chance that one site lies beyond its q-quantile given that the other does.

        Below q = 1/2 that is the lower tail, and above it the upper tail. At q = 0 and q = 1 it
        is the limit: the coefficient of lower or upper tail dependence.
        """
        q, rho = broadcast(q=as_floats_within(q, "q", 0, 1), rho=_correlation(rho))
        result = np.empty(q.shape)
        for level in np.unique(q):
            here = q == level
            if 0 < level < 1:
                measure = partial(measures.tail_dependence, q=level)
                result[here] = self._measure(measure, rho[here], 1.0)
            else:
                result[here] = self._fixed_factor()._tail_limit(rho[here], 1 if level else -1)
        return result[()]

    def asymmetry(self, rho: ArrayLike, q: ArrayLike) -> Floats:
        """A(q): the dependence below the q-quantile over that above the (1 - q)-quantile.

        For q in (0, 1/2]. It exceeds 1 where the lower tail is the more dependent.
        """
        q = as_floats_within(q, "q", 1e-15, 0.5)
        return self.tail_dependence(rho, q) / self.tail_dependence(rho, 1 - q)

    def husler_reiss(
        self, x1: ArrayLike, x2: ArrayLike, rho: ArrayLike, tail: str = "upper"
    ) -> Floats:
        """The limit of P(U1 > 1 - q x1 or U2 > 1 - q x2) / q as q falls to 0, or its mirror.

        For an exponential factor this is the stable tail dependence function of Hüsler and Reiss
        (1989), with parameter rate * sqrt(2 (1 - rho)). A heavier factor gives its extreme
        max(x1, x2), and a lighter one or none gives x1 + x2.
        """
        factor = self._fixed_factor()
        if not isinstance(factor, AdditiveFactor):
            raise InputError(f"the limit of {factor!r} is not Hüsler-Reiss: use tail_dependence")
        x1, x2, rho = broadcast(
            x1=as_floats_within(x1, "x1", 0, 1e300),
            x2=as_floats_within(x2, "x2", 0, 1e300),
            rho=_correlation(rho),
        )
        spread = factor._husler_reiss(rho, _side(tail))
        with np.errstate(all="ignore"):
            tilt = np.where((x1 == x2) | np.isinf(spread), 0, (np.log(x1) - np.log(x2)) / spread)
        return x1 * special.ndtr(spread / 2 + tilt) + x2 * special.ndtr(spread / 2 - tilt)

    @property
    def _factor(self) -> CommonFactor:
        return NO_FACTOR if self.factor is None else self.factor

    def _fixed_factor(self) -> CommonFactor:
        for name, parameter in self._factor.parameters.items():
            fixed_value(parameter, name)
        return self._factor

    def _measure(
        self, measure: Callable[[CommonFactor, Floats], Floats], rho: Floats, at_one: float
    ) -> Floats:
        factor, result = self._fixed_factor(), np.full(rho.shape, at_one)
        if (rho < -0.95).any():
            raise InputError(f"rho must be at least -0.95 for this measure; got {rho.min():g}")
        if (below := rho < 1).any():
            result[below] = measure(factor, rho[below])
        return result[()]


def _side(tail: Any) -> int:
    if not isinstance(tail, str) or tail not in ("lower", "upper"):
        raise InputError(f'tail must be "lower" or "upper"; got {tail!r}')
    return 1 if tail == "upper" else -1
