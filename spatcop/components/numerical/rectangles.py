"""The mean of a copula's density over rectangles, for a density that is written in NumPy."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from spatcop.components.intervals import log_probability, logit_within
from spatcop.components.numerical.copula import log_density, step
from spatcop.components.numerical.differences import STEP, partial_in, slope
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.parameters import Parametric

# The nodes gather at both ends of a piece, where a ridge or a corner of the density lies.
_PLAIN, _PLAIN_WEIGHTS = special.roots_sh_legendre(14)
_NODES = special.betainc(3, 3, _PLAIN)
_WEIGHTS = _PLAIN_WEIGHTS * 30 * (_PLAIN * (1 - _PLAIN)) ** 2
_PAIRS_AT_ONCE = 256


@np.errstate(all="ignore")
def interval_ratio(
    copula: Parametric, logits: Floats, rho: Floats, one: Indices, other: Indices
) -> Floats:
    """The rows of `copulas.rectangles`, by differences."""
    first, second = logits[:, one], logits[:, other]
    result = np.zeros((6 + len(copula._DECLARATIONS), len(rho)))
    exchange = (first[0] < first[1]) & ~(second[0] < second[1])  # so that a point comes first
    ends = np.where(exchange, np.vstack([second, first]), np.vstack([first, second]))
    for is_point in (True, False):
        chosen = np.flatnonzero((rho != 0) & ((ends[0] < ends[1]) != is_point))
        for run in slices(len(chosen), _PAIRS_AT_ONCE * (1 + 16 * is_point)):
            own = chosen[run]
            result[:, own] = _with_partials(copula, rho[own], ends[:, own], is_point)
    result[1:5] = np.where(exchange, result[[3, 4, 1, 2]], result[1:5])
    return result


def _with_partials(copula: Parametric, rho: Floats, ends: Floats, is_point: bool) -> Floats:
    mean: Callable[..., Floats] = partial(_log_mean, is_point=is_point)

    def with_end(k: int, logits: Floats) -> Floats:
        return mean(copula, rho, np.where(np.arange(4)[:, None] == k, logits, ends))

    rows = [mean(copula, rho, ends)]
    for k, end in enumerate(ends):
        moves = np.isfinite(end) & (k != 0 or not is_point)
        by_end = slope(partial(with_end, k), end, step(end)) if moves.any() else end
        rows.append(np.where(moves, by_end, 0.0))
    rho_step = np.maximum(3 * STEP * (1 - rho * rho), 1e-15)
    rows.append(slope(lambda rho: mean(copula, rho, ends), rho, rho_step))
    rows += [partial_in(n, copula, lambda own: mean(own, rho, ends)) for n in copula._DECLARATIONS]
    return np.array(rows)


def _log_mean(copula: Parametric, rho: Floats, ends: Floats, is_point: bool) -> Floats:
    outer, outer_weights = ends[1:2], np.ones((1, 1))
    if not is_point:
        edge = np.where(np.isfinite(ends[3]), ends[3], ends[2])
        outer, outer_weights = _rule(ends[:2], edge)
    inner, weights = _rule(ends[2:, None], outer)
    flat = (array.ravel() for array in np.broadcast_arrays(outer, inner, rho))
    values = log_density(copula, *flat).reshape(inner.shape)
    return special.logsumexp(values, b=weights * outer_weights, axis=(0, 1))


def _rule(ends: Floats, cut: Floats) -> tuple[Floats, Floats]:
    """Logits and weights along a new first axis, on both sides of `cut` if that lies within."""
    low, high = np.broadcast_arrays(*ends, cut)[:2]
    part = np.exp(log_probability(np.array([low, np.clip(cut, low, high)])))
    share = np.nan_to_num(part / np.exp(log_probability(np.array([low, high]))), nan=0.5)
    nodes, weights = (rule.reshape(-1, *[1] * share.ndim) for rule in (_NODES, _WEIGHTS))
    shares = np.clip(np.concatenate([share * nodes, share + (1 - share) * nodes]), 1e-15, 1 - 1e-15)
    logits = logit_within(np.array([low, high]), shares)
    return logits, np.concatenate([share * weights, (1 - share) * weights])
