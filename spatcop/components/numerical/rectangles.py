"""The mean of a copula's density over rectangles, for a density that is written in NumPy."""

import numpy as np
from scipy import special

from spatcop.components.intervals import log_probability
from spatcop.components.numerical.copula import log_density, step
from spatcop.components.numerical.differences import STEP, partial_in, slope
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.parameters import Parametric

_NODES, _WEIGHTS = special.roots_sh_legendre(7)
_PANEL = 1.0  # its length, in asinh(distance / the width of what it must resolve)
_REACH = 20.0  # of an open end, in logits
_POINT = 1e-7  # an interval of fewer logits is taken at its middle
_PAIRS_AT_ONCE = 128


@np.errstate(all="ignore")
def interval_ratio(
    copula: Parametric, logits: Floats, rho: Floats, one: Indices, other: Indices
) -> Floats:
    """The rows of `copulas.rectangles`."""
    result = np.zeros((6 + len(copula._DECLARATIONS), len(rho)))
    logits = np.where(logits[1] - logits[0] < _POINT, logits.mean(axis=0), logits)
    is_told = np.isfinite(logits[0]) | np.isfinite(logits[1])
    chosen = np.flatnonzero((rho != 0) & is_told[one] & is_told[other])
    for own in (chosen[run] for run in slices(len(chosen), _PAIRS_AT_ONCE)):
        result[:, own] = _with_partials(
            copula, rho[own], logits[:, one[own]], logits[:, other[own]]
        )
    return result


def _with_partials(copula: Parametric, rho: Floats, first: Floats, second: Floats) -> Floats:
    log_mean = _LogMean(rho, first, second)
    value = log_mean(copula, rho)
    rho_step = np.maximum(3 * STEP * (1 - rho * rho), 1e-15)
    return np.array(
        [
            value,
            *_by_ends(copula, rho, first, second, value),
            *_by_ends(copula, rho, second, first, value),
            slope(lambda rho: log_mean(copula, rho), rho, rho_step),
            *(partial_in(n, copula, lambda own: log_mean(own, rho)) for n in copula._DECLARATIONS),
        ]
    )


def _by_ends(copula: Parametric, rho: Floats, ends: Floats, other: Floats, value: Floats) -> Floats:
    """An end that moves out adds the mean along its edge. A point is differenced."""
    result, is_point = np.zeros(ends.shape), ends[0] == ends[1]
    for k, end in enumerate(ends):
        if len(own := np.flatnonzero(np.isfinite(end) & ~is_point)):
            edge = _LogMean(rho[own], ends[[k, k]][:, own], other[:, own])(copula, rho[own])
            share = np.exp(_log_logistic(end[own]) - log_probability(ends[:, own]))
            result[k, own] = (2 * k - 1) * share * np.expm1(edge - value[own])
    if len(own := np.flatnonzero(is_point)):
        log_mean, steps = _LogMean(rho[own], ends[:, own], other[:, own]), step(ends[1, own])
        result[1, own] = slope(lambda shift: log_mean(copula, rho[own], shift), 0.0, steps)
    return result


class _LogMean:
    """A rule over each rectangle. Its nodes stay put while the density is differenced."""

    def __init__(self, rho: Floats, first: Floats, second: Floats) -> None:
        pairs, outer, outer_weights = _rule(first, second, rho)
        owners, self.inner, weights = _rule(second[:, pairs], outer[None], rho[pairs])
        self.pairs, self.outer = pairs[owners], outer[owners]
        self.weights = outer_weights[owners] * weights
        self.starts = np.searchsorted(self.pairs, np.arange(len(rho)))

    def __call__(self, copula: Parametric, rho: Floats, shift: Floats | None = None) -> Floats:
        outer = self.outer if shift is None else self.outer + shift[self.pairs]
        values = log_density(copula, outer, self.inner, rho[self.pairs])
        peaks = np.nan_to_num(np.maximum.reduceat(values, self.starts))
        total = np.add.reduceat(self.weights * np.exp(values - peaks[self.pairs]), self.starts)
        return peaks + np.log(total)


def _rule(ends: Floats, given: Floats, rho: Floats) -> tuple[Indices, Floats, Floats]:
    """Each node's interval, in order; its logit; and its share of that interval's probability.

    Panels grow away from where the integrand may change quickly: the middle of the scale, and the
    ridge of the density at each `given` logit, or opposite it where rho is negative.
    """
    low, high = ends
    spread = np.sqrt((1 - rho) * (1 + rho))
    ridges = np.vstack([given, np.sign(rho) * given])
    held = np.clip(np.where(np.isinf(ridges), 0.0, ridges), low, high)
    # On the flank of a ridge the density falls faster than on its crest.
    widths = spread / np.minimum(1 + np.abs(ridges - held) / spread, 30)
    cuts = np.sort(np.vstack([low, held, np.clip(0.0, low, high), high]), axis=0)
    scales = np.where(np.isinf(ridges), 1.0, widths + np.abs(cuts[:, None] - held)).min(axis=1)
    halves = np.minimum(np.diff(cuts, axis=0) / 2, _REACH)
    origins, scales = (np.vstack([a[:-1], a[1:]]).T for a in (cuts, np.minimum(scales, 1.0)))
    spans = np.arcsinh(np.vstack([halves, -halves]).T / scales)
    counts = np.where(np.isfinite(origins), np.ceil(np.abs(spans) / _PANEL), 0).astype(np.intp)

    pieces = np.repeat(np.arange(counts.size), counts.ravel())
    origin, scale, length = (a.ravel()[pieces, None] for a in (origins, scales, spans / counts))
    t = length * ((np.arange(len(pieces)) - np.searchsorted(pieces, pieces))[:, None] + _NODES)
    logits, points = origin + scale * np.sinh(t), np.flatnonzero(low == high)
    owners = pieces // counts.shape[1]
    relative = np.exp(_log_logistic(logits) - log_probability(ends)[owners, None])
    weights = np.r_[
        (np.abs(length) * scale * np.cosh(t) * _WEIGHTS * relative).ravel(), 0 * points + 1
    ]
    owners = np.r_[np.repeat(owners, len(_NODES)), points]
    weights /= np.bincount(owners, weights)[owners]
    order = np.argsort(owners, kind="stable")
    return owners[order], np.r_[logits.ravel(), high[points]][order], weights[order]


def _log_logistic(logits: Floats) -> Floats:
    """The log-density of the logit of a uniform value."""
    return -np.abs(logits) - 2 * np.log1p(np.exp(-np.abs(logits)))
