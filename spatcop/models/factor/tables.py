"""The quantile function and the cdf of W, tabulated once for each value of the factor.

Nothing is inverted: the cdf is computed at nodes in w, and the same nodes are then read as
nodes in logit(u). A piece is halved until its polynomials have converged.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from spatcop._kernels import factor as kernels
from spatcop._kernels.factor import TERMS
from spatcop._kernels.table import TO_POWERS
from spatcop.core.arrays import Floats
from spatcop.models.factor.base import CommonFactor, OutOfReachError

_FRACTIONS = (1 + chebyshev.chebpts2(TERMS)) / 2
_FIRST_EDGES = np.array([*np.arange(0.5, 5, 0.5), *np.arange(5, 9), 10, 12, 14, 17, 20, 24, 28])
# The last coefficients of a piece, which overstate its error. Where rounding in the distribution
# itself keeps them from the first figure, the second is enough.
_TOLERANCE, _ROUNDED_TOLERANCE = 2e-11, 1e-7
_MOST_HALVINGS, _MOST_PIECES = 7, 2000


class Piecewise(NamedTuple):
    edges: Floats
    powers: Floats
    n_functions: int

    def __call__(self, x: Floats) -> Floats:
        """The functions, along a new first axis."""
        rows = kernels.piecewise(self.edges, self.powers, np.ascontiguousarray(x).ravel())
        return rows[: self.n_functions].reshape(self.n_functions, *np.shape(x))


@lru_cache(maxsize=32)
def quantile_table(factor: CommonFactor, reach: float, wanted: tuple[str, ...] = ()) -> Piecewise:
    """Pairs of rows, for w and its log-density, at logits within `reach` of zero.

    The first pair holds their values, the next their partials in each `wanted` parameter at a
    fixed u, and the last their derivatives in the logit.
    """
    rows = [list(factor._DOMAINS).index(name) for name in wanted]

    def at(w: Floats) -> Floats:
        density = factor._site_density(w)
        by_logit = np.exp(
            special.log_expit(density.logit)
            + special.log_expit(-density.logit)
            - density.log_density
        )
        columns = [density.logit, w, density.log_density]
        for row in rows:
            shift = -density.logit_by[row] * by_logit
            columns += [shift, density.density_by[row] + density.slope * shift]
        return np.array([*columns, by_logit, density.slope * by_logit])

    return _tabulate(
        factor, at, _edges(factor, lambda w: factor._site_density(w).logit, -reach, reach)
    )


def quantiles(factor: CommonFactor, logit: Floats) -> Floats:
    """w at these logits."""
    return quantile_table(factor, reach_of(logit))(logit)[0]


def logits(factor: CommonFactor, w: Floats) -> Floats:
    """logit(u) at these values of W."""
    if w.size < 500:
        return factor._site_density(w.ravel()).logit.reshape(w.shape)
    return _logit_table(factor, tuple(_edges(factor, lambda x: x, w.min(), w.max())))(w)[0]


@lru_cache(maxsize=32)
def _logit_table(factor: CommonFactor, edges: tuple[float, ...]) -> Piecewise:
    return _tabulate(
        factor, lambda w: np.array([w, factor._site_density(w).logit]), np.array(edges)
    )


def reach_of(logit: Floats) -> float:
    """A whole number, so that nearby requests share a table."""
    return float(np.ceil(np.fmax.reduce(np.abs(logit), axis=None, initial=1)))


@np.errstate(all="ignore")
def _edges(
    factor: CommonFactor, argument: Callable[[Floats], Floats], lowest: float, highest: float
) -> Floats:
    """The ends of the first pieces in w, over which a rising `argument` covers this range."""
    edges = np.concatenate([-_FIRST_EDGES[::-1], [0.0], _FIRST_EDGES])
    x, growth = argument(edges), 1.3 ** np.arange(1, 5)
    while x[0] > lowest or x[-1] < highest:
        further = edges[0 if x[0] > lowest else -1] * growth
        if abs(further[0]) > 1e100:
            raise OutOfReachError.of(factor)
        edges, x = np.append(edges, further), np.append(x, argument(further))
        order = np.argsort(edges)
        edges, x = edges[order], x[order]
    first, last = np.flatnonzero(x <= lowest).max(initial=0), np.argmax(x >= highest)
    return edges[first : max(last, first + 1) + 1]


@np.errstate(all="ignore")
def _tabulate(factor: CommonFactor, at: Callable[[Floats], Floats], edges: Floats) -> Piecewise:
    """`at(w)` gives the argument, which rises with w, then the functions; two are checked."""
    lower, upper, pieces = edges[:-1], edges[1:], []
    for halvings in range(_MOST_HALVINGS + 1):
        w = lower[:, None] + (upper - lower)[:, None] * _FRACTIONS
        sampled = at(w.ravel()).reshape(-1, *w.shape)
        x, values = sampled[0], np.moveaxis(sampled[1:], 0, -1)
        if not np.isfinite(sampled).all() or (np.diff(x) <= 0).any():
            raise OutOfReachError.of(factor)
        local = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1
        series = np.linalg.solve(chebyshev.chebvander(local, TERMS - 1), values)
        sizes = np.maximum(np.abs(series[:, :1, :2]), 1)
        error = (np.abs(series[:, -2:, :2]) / sizes).max(axis=(1, 2))
        is_last = halvings == _MOST_HALVINGS or len(lower) > _MOST_PIECES
        done = error < (_ROUNDED_TOLERANCE if is_last else _TOLERANCE)
        pieces.append((x[done, 0], x[done, -1], series[done]))
        if done.all():
            break
        if is_last:
            raise OutOfReachError.of(factor)
        middle = (lower + upper)[~done] / 2
        lower, upper = np.append(lower[~done], middle), np.append(middle, upper[~done])
    starts, ends, series = map(np.concatenate, zip(*pieces, strict=True))
    order, count = np.argsort(starts), series.shape[2]
    powers = np.zeros((len(order), TERMS, count + -count % 4))
    powers[..., :count] = TO_POWERS @ series[order]
    grouped = powers.reshape(len(order), TERMS, -1, 4).transpose(0, 2, 1, 3)
    return Piecewise(np.append(starts[order], ends.max()), np.ascontiguousarray(grouped), count)
