"""Integrals over a pair of values, from their density or their construction.

Both are in terms of logit(u), for the uniform value u.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from spatcop.components.expansion.correlation import principal_directions
from spatcop.components.predictors import Predictors
from spatcop.components.terms import ObservedCorrelation
from spatcop.core.arrays import Floats, slices
from spatcop.special._normal_scores import normal_logit

_STEP = 1 / 3
# A rule on the density is trusted if it finds all the mass to within this. It does not where the
# density jumps, or gathers off the diagonal.
_MASS_TOLERANCE = 1e-4
_SCORES = np.linspace(-7.4, 7.4, 297)
_SCORES_FOR_STEPS = np.linspace(-6, 6, 4001)
# Values of atanh|rho| at which a covariance is found.
_REACHES = 7 * np.linspace(0, 1, 33) ** 1.5


@dataclass(frozen=True)
class PairIntegrals:
    """To about six digits by the trapezoid rule, or else to three by quasi-random draws."""

    log_copula: Callable[[Floats, Floats, Floats], Floats]
    from_copies: Callable[[Floats], Floats]
    n_copies: Callable[[], int]

    def spearman(self, rho: float) -> float:
        first, second, weights = self._rule(rho)
        return float(1 - 6 * weights @ (special.expit(first) - special.expit(second)) ** 2)

    def kendall(self, rho: float) -> float:
        from scipy.stats import kendalltau  # slow to import

        return float(kendalltau(*self._draws(rho)[:2]).statistic) if rho else 0.0

    def excess(self, first: float, second: float, rho: float) -> float:
        """C(u, v) - uv, from the nearer corner, so that it keeps its digits in both tails."""
        side = -1.0 if first + second > 0 else 1.0
        low, high = sorted((side * first, side * second))
        if self._by_density(rho) is None:
            a, b, weights = self._draws(rho)
            corner = weights @ ((side * a <= low) & (side * b <= high))
        else:
            # The square below `low` is two triangles, so that the diagonal is an edge of each.
            gaps, widths = _geometric(-22, 26)
            shares = special.expit(np.pi * np.sinh(t := np.arange(-3, 3.01, 0.1)))
            spans = (high - low) * 0.1 * np.pi * np.cosh(t) * shares * (1 - shares)
            inner, area = (low - gaps)[:, None], widths[:, None]
            triangle = self._mass(side * (inner - gaps), side * inner, area * widths, rho)
            strip = self._mass(
                side * inner, side * (low + (high - low) * shares), area * spans, rho
            )
            corner = 2 * triangle[2].sum() + strip[2].sum()
        return float(corner - special.expit(low) * special.expit(high))

    def correlation(
        self,
        standardised: Callable[[Predictors, Floats], Floats],
        span: Predictors,
        has_steps: bool = False,
    ) -> ObservedCorrelation:
        """As `expanded_correlation`, for a field that is `standardised(predictors, logits)`."""
        from scipy.interpolate import CubicSpline  # slow to import

        scores = _SCORES_FOR_STEPS if has_steps else _SCORES
        logits, roots = normal_logit(scores)[0], np.sqrt(special.softmax(-(scores**2) / 2))
        directions, site_coefs = principal_directions(
            lambda rows: standardised(rows, logits) * roots, span, has_steps
        )
        functions = CubicSpline(logits, directions / roots, axis=1)

        def semivariances(rho: float) -> Floats:
            """Over 1 - rho, which keeps their relative accuracy as they vanish."""
            if not rho:
                return np.eye(len(directions))
            # The trapezoid rule is for smooth functions.
            *ends, weights = self._draws(rho) if has_steps else self._rule(rho)
            first, second = (functions(np.clip(end, logits[0], logits[-1])) for end in ends)
            return ((first - second) * weights) @ (first - second).T / (2 * (1 - rho))

        @cache
        def curves(sign: int) -> Any:
            return CubicSpline(_REACHES, [semivariances(sign * math.tanh(t)) for t in _REACHES])

        def between(rho: Floats, first: Floats, second: Floats) -> Floats:
            shape = np.broadcast_shapes(np.shape(rho), first.shape[1:], second.shape[1:])
            a, b = (
                np.broadcast_to(np.moveaxis(each, 0, -1), (*shape, len(each))).reshape(
                    -1, len(each)
                )
                for each in (first, second)
            )
            flat = np.broadcast_to(rho, shape).ravel()
            result = np.zeros(len(flat))
            for sign in (1, -1):
                own = np.flatnonzero(sign * flat > 0)
                for rows in (own[run] for run in slices(len(own), 2**14)):
                    reach = np.arctanh(np.minimum(np.abs(flat[rows]), math.tanh(_REACHES[-1])))
                    lost = np.einsum("nr,nrs,ns->n", a[rows], curves(sign)(reach), b[rows])
                    result[rows] = (a[rows] * b[rows]).sum(axis=1) - (1 - flat[rows]) * lost
            return result.reshape(shape)

        return ObservedCorrelation(between, site_coefs)

    def _rule(self, rho: float) -> tuple[Floats, Floats, Floats]:
        """Pairs and their weights, for a function that is the same if the two are exchanged."""
        return self._by_density(rho) or self._draws(rho)

    def _by_density(self, rho: float) -> tuple[Floats, Floats, Floats] | None:
        if abs(rho) == 1:
            return None
        # Half the gap between the logits: geometric towards the diagonal, where the mass gathers.
        centres, (gaps, widths) = np.arange(-24, 24, _STEP)[:, None], _geometric(-22, 16)
        first, second, mass = self._mass(centres - gaps, centres + gaps, 4 * _STEP * widths, rho)
        return (first, second, mass / mass.sum()) if abs(mass.sum() - 1) < _MASS_TOLERANCE else None

    @np.errstate(all="ignore")
    def _mass(
        self, first: Floats, second: Floats, area: Floats, rho: float
    ) -> tuple[Floats, Floats, Floats]:
        first, second, area = (array.ravel() for array in np.broadcast_arrays(first, second, area))
        mass = area * np.exp(self.log_copula(first, second, np.full(len(first), rho)))
        mass /= (4 * np.cosh(first / 2) * np.cosh(second / 2)) ** 2
        # A formula may overflow where there is no mass. If there was some, the total shows it.
        return first, second, np.where(np.isfinite(mass), mass, 0.0)

    def _draws(self, rho: float) -> tuple[Floats, Floats, Floats]:
        own, other = self._normals
        first, second = map(self.from_copies, (own, rho * own + math.sqrt(1 - rho**2) * other))
        return first, second, np.full(len(first), 1 / len(first))

    @cached_property
    def _normals(self) -> Floats:
        from scipy.stats import qmc  # slow to import

        uniforms = qmc.Sobol(2 * self.n_copies(), rng=0).random(2**16) + 2.0**-31
        return special.ndtri(uniforms.T).reshape(2, self.n_copies(), -1)


def _geometric(least: float, most: float) -> tuple[Floats, Floats]:
    """A trapezoid rule on the positive numbers, even far from zero and geometric near it."""
    steps = np.arange(least, most, _STEP)
    return np.logaddexp(0, steps), _STEP * special.expit(steps)
