"""Measures of dependence between two sites: of a model by quadrature, and of data by ranks.

The plane of (W1, W2) is cut at a quantile into quadrants. Where both lie on one side, the nodes
are those of the one nearer the cut and of the gap to the other, which follows the ridge along
the diagonal however narrow it is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.models.factor.base import CommonFactor, Statistics
from spatcop.models.factor.records import rank_scores
from spatcop.models.factor.tables import logits, quantile_table

_POWER = 6  # of the tail-weighted measure (Krupskii and Joe 2015)
_DEPTH = 19.0  # how far the logit goes beyond the cut
_INTERPOLATED = 16
MEASURES = ("spearman", "lower", "upper")


class Quadrant(NamedTuple):
    """A rule over a quadrant, or with its mirror image in the diagonal, for any correlation."""

    factor: CommonFactor
    w: Floats  # (2, nodes)
    area: Floats

    def centred(self) -> Floats:
        """2u - 1 at each node."""
        return np.tanh(logits(self.factor, self.w) / 2)

    def masses(self, rho: float) -> Floats:
        first, second = self.w
        ones = np.ones_like(first)
        spread = (first - second) ** 2 / (2 * (1 - rho))
        density = self.factor._joint_density(
            Statistics(spread, (first + second) / 2, 2 / (1 + rho) * ones, 2 * ones)
        )
        return self.area * np.exp(density.value) / math.sqrt((1 - rho) * (1 + rho))


def _gaps(narrowest: float, widest: float) -> tuple[Floats, Floats]:
    step, bend = 0.16, math.log(narrowest) - 2
    t = np.arange(bend - 3.2, math.log(widest) + step, step)
    gaps = np.exp(t - np.exp(bend - t))
    return gaps, step * gaps * (1 + np.exp(bend - t))


def _narrowest(rho: Floats) -> float:
    return math.sqrt(1 - np.abs(rho).max())


def concordant(factor: CommonFactor, cut: float, side: int, rho: Floats) -> Quadrant:
    """Both beyond the logit `cut`: above it for side 1, below it for -1."""
    step = 0.25
    t = np.arange(-6, _DEPTH / 2, step)
    squeezed = t - np.exp(-3 - t)
    offsets = 2 * np.logaddexp(0, squeezed)
    widths = 2 * step * special.expit(squeezed) * (1 + np.exp(-3 - t))
    nearer, _, slope, _ = quantile_table(factor, math.ceil(abs(cut) + _DEPTH))(cut + side * offsets)
    gaps, gap_widths = _gaps(_narrowest(rho), min(factor._WIDEST_GAP, 20 * np.abs(nearer).max()))
    w = np.array(np.broadcast_arrays(nearer[:, None], nearer[:, None] + side * gaps))
    return Quadrant(factor, w.reshape(2, -1), 2 * np.outer(widths * slope, gap_widths).ravel())


def discordant(factor: CommonFactor, rho: Floats) -> Quadrant:
    """One on each side of the median."""
    median, furthest = quantile_table(factor, _DEPTH)(np.array([0.0, _DEPTH]))[0]
    gaps, widths = _gaps(_narrowest(rho), min(factor._WIDEST_GAP, 5 * (furthest - median)))
    w = np.array(np.meshgrid(median - gaps, median + gaps))
    return Quadrant(factor, w.reshape(2, -1), 2 * np.outer(widths, widths).ravel())


def plane_moment(factor: CommonFactor, rho: Floats, of: Callable[..., Floats]) -> Floats:
    """The expectation of a symmetric function of 2 U1 - 1 and 2 U2 - 1."""
    parts = [*(concordant(factor, 0, side, rho) for side in (1, -1)), discordant(factor, rho)]
    values = np.concatenate([of(*part.centred()) for part in parts])

    def at(r: float) -> float:
        masses = np.concatenate([part.masses(r) for part in parts])
        if not abs(masses.sum() - 1) < 1e-4:
            raise InputError(f"{factor!r} at rho = {r:.6g} is too extreme for this to be computed")
        return float(masses @ values)

    return _over(at, rho)


def spearman(factor: CommonFactor, rho: Floats) -> Floats:
    return plane_moment(factor, rho, lambda first, second: 3 * first * second)


def zeta(factor: CommonFactor, rho: Floats) -> Floats:
    return plane_moment(factor, rho, lambda first, second: ((first + second) / 2) ** 3)


def tail_weighted(factor: CommonFactor, rho: Floats, side: int) -> Floats:
    quadrant = concordant(factor, 0, side, rho)
    first, second = quadrant.centred() ** _POWER
    moments = np.array([(first + second) / 2, (first**2 + second**2) / 2, first * second])

    def at(r: float) -> float:
        masses = quadrant.masses(r)
        mean, square, product = moments @ masses / masses.sum()
        return float((product - mean**2) / (square - mean**2))

    return _over(at, rho)


def tail_dependence(factor: CommonFactor, rho: Floats, q: float) -> Floats:
    quadrant = concordant(factor, special.logit(q), 1 if q > 0.5 else -1, rho)
    return np.array([quadrant.masses(r).sum() for r in rho]) / min(q, 1 - q)


def _over(at: Callable[[float], float], rho: Floats) -> Floats:
    """The function at each correlation. For many, it is a smooth function of acos(rho)."""
    distinct, position = np.unique(rho, return_inverse=True)
    angles = np.arccos(distinct)
    if len(distinct) <= _INTERPOLATED or np.ptp(angles) < 1e-9:
        return np.array([at(r) for r in distinct])[position]
    curve = Chebyshev.interpolate(
        lambda nodes: np.array([at(math.cos(node)) for node in nodes]),
        _INTERPOLATED - 1,
        [angles[-1], angles[0]],
    )
    return np.asarray(curve(angles))[position]


def empirical(values: Floats, measure: str) -> Floats:
    """The matrix over the replicates that each pair shares. NaN where these are too few."""
    centred = np.tanh(rank_scores(values).table() / 2)
    if measure == "spearman":
        used, power = ~np.isnan(centred), 1
    else:
        used, power = (centred > 0 if measure == "upper" else centred < 0), _POWER
    x, weights = np.where(used, centred**power, 0), used.astype(float)
    with np.errstate(all="ignore"):
        counts = weights.T @ weights
        means, squares = x.T @ weights / counts, (x**2).T @ weights / counts
        variances = squares - means**2
        variances[(counts < 3) | (variances < 1e-12 * squares)] = np.nan
        matrix = (x.T @ x / counts - means * means.T) / np.sqrt(variances * variances.T)
    np.fill_diagonal(matrix, 1.0)
    return matrix
