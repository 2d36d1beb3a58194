"""The joint density of the skew-Gaussian field at a few sites (Bevilacqua et al. 2020)."""

import itertools
import math

import numpy as np
from scipy import linalg, special

from spatcop.core.arrays import Floats, Indices
from spatcop.special._bivariate_normal import log_bivariate_cdf
from spatcop.special._normal_scores import mills_ratio

MAX_SITES = 8

_REPLICATES = 8
# Each further site doubles the number of orthants, so each gets fewer points.
_LOG2_POINTS = {3: 12, 4: 11, 5: 10, 6: 10, 7: 9, 8: 8}


@np.errstate(over="ignore")  # Mills' ratio is rightly infinite where a limit does not bind
def joint_logpdf(
    z: Floats, slant: float, folded: Floats, noise: Floats, places: Indices
) -> tuple[float, float]:
    """The log-density of z = slant |G1|[places] + G2, and its standard error.

    `folded` and `noise` are the correlation matrices of G1 and G2. Given the signs of G1, z is
    normal, so each choice of signs adds a normal density times the orthant probability that G1
    has those signs given z.
    """
    size = len(folded)
    noise_root, folded_root = np.linalg.cholesky(noise), np.linalg.cholesky(folded)
    white = linalg.solve_triangular(noise_root, z, lower=True)
    loadings = slant * linalg.solve_triangular(noise_root, np.eye(size)[places], lower=True)
    log_points = _log_points(size)
    terms = []
    for signs in itertools.product((1.0, -1.0), repeat=size - 1):
        # |G1| = root @ w, with w standard normal: a ridge regression of the white values on w.
        root = np.array([1.0, *signs])[:, None] * folded_root
        design = np.vstack([loadings @ root, np.eye(size)])
        target = np.append(white, np.zeros(size))
        basis, triangle = np.linalg.qr(design)
        projection = basis.T @ target
        spread = root @ np.linalg.inv(triangle)
        misfit = np.sum((target - basis @ projection) ** 2)
        log_normal = -misfit / 2 - np.log(np.abs(np.diag(triangle))).sum()
        terms.append(log_normal + _log_orthant(spread @ projection, spread, log_points))
    replicates = special.logsumexp(terms, axis=0)
    total = special.logsumexp(replicates) - math.log(_REPLICATES)
    constant = math.log(2) - np.log(np.diag(noise_root) * math.sqrt(2 * math.pi)).sum()
    error = np.exp(replicates - total).std(ddof=1) / math.sqrt(_REPLICATES)
    return float(total + constant), float(error)


def _log_points(size: int) -> Floats:
    """Logarithms of fixed, scrambled Sobol points: (size - 2, replicates, points)."""
    if size <= 2:
        return np.empty((0, _REPLICATES, 1))
    from scipy.stats import qmc  # slow to import

    sets = [qmc.Sobol(size - 2, rng=k).random_base2(_LOG2_POINTS[size]) for k in range(_REPLICATES)]
    return np.log(np.transpose(sets, (2, 0, 1)) + 2.0**-31)  # the middles of Sobol's cells


def _log_orthant(mean: Floats, spread: Floats, log_points: Floats) -> Floats:
    """log P(mean + spread @ w > 0) for standard normal w, once for each replicate.

    The variables are drawn one by one within their limits (Genz 1992), and the last two are
    integrated exactly.
    """
    if len(mean) == 1:
        return np.full(_REPLICATES, special.log_ndtr(mean[0] / abs(spread[0, 0])))
    mean, root = _tightest_first(mean, spread)
    mean, root = mean / np.diag(root), root / np.diag(root)[:, None]
    draws, log_weights = np.empty_like(log_points), np.zeros(log_points.shape[1:])
    for k, tilt in enumerate(_tilts(mean, root)[:-2]):
        log_mass = special.log_ndtr(mean[k] + tilt + np.tensordot(root[k, :k], draws[:k], 1))
        draws[k] = tilt - special.ndtri_exp(log_points[k] + log_mass)
        log_weights += log_mass + tilt * (tilt / 2 - draws[k])
    first, second = mean[-2:, None, None] + np.tensordot(root[-2:, :-2], draws, 1)
    width = math.hypot(root[-1, -2], 1)
    log_weights += log_bivariate_cdf(first, second / width, root[-1, -2] / width)
    return special.logsumexp(log_weights, axis=1) - math.log(log_points.shape[-1])


def _tightest_first(mean: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The mean and a Cholesky factor, ordered so that the least likely limits come first."""
    order: list[int] = []
    columns, left, centre, rest = [], list(range(len(mean))), mean, spread
    while left:
        widths = np.linalg.norm(rest, axis=1)
        k = left.pop(int(np.argmin(centre[left] / widths[left])))
        direction = rest[k] / widths[k]
        order.append(k)
        columns.append(rest @ direction)
        centre = centre + columns[-1] / mills_ratio(-centre[k] / widths[k])
        rest = rest - np.outer(columns[-1], direction)
    return mean[order], np.tril(np.transpose(columns)[order])


def _tilts(mean: Floats, root: Floats) -> Floats:
    """Means for the draws that keep the weights level in the tails (Botev 2017).

    Any tilt gives the right expectation, so Newton's method need not have converged.
    """
    identity = np.eye(len(mean))
    coupling, limits = root @ root.T - identity, -mean
    for _ in range(30):
        hazard = 1 / mills_ratio(limits)
        slopes = np.clip(hazard * (hazard - limits), 0, 1)  # only rounding takes them outside
        step = np.linalg.solve(identity + coupling * slopes, limits + coupling @ hazard + mean)
        limits = limits - step
        if np.abs(step).max() < 1e-6:
            break
    return (root.T - identity) @ (1 / mills_ratio(limits))
