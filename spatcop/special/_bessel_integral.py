"""Appell's F4 for positive parameters and variables, as one integral of Bessel functions.

The Mellin transform of K gives (a)_n (b)_n as the mean of s^(2n) under the weight

    w(s) = 4 s^(a+b) K_(a-b)(2s) / (Γ(a) Γ(b))    per unit of log s,

so F4 - 1 is the mean of 0F1(; c1; x s²) 0F1(; c2; y s²) - 1. That is positive, smooth, and decays
at both ends, which suits the trapezoid rule in log s.
"""

import math

import numpy as np
from scipy.special import ive, kve

from spatcop.core.arrays import Floats

# Above this range SciPy's scaled Bessel functions overflow where no short series replaces them.
# Its lower end keeps 1/c, and so the series for 0F1, far from overflow.
SMALLEST_PARAMETER, LARGEST_PARAMETER = 1e-100, 150.0
# SciPy gives NaN beyond about 1e9. From here Hankel's terms fall by a factor of 80 or more.
HANKEL_FROM = 1e6
# The integrand falls at least as s² towards zero.
SMALLEST_NODE = 1e-9


def covers(a: float, b: float, c1: float, c2: float, x: float, y: float) -> bool:
    """Whether `log_f4` applies."""
    parameters = (a, b, c1, c2)
    return min(x, y) >= 0 and all(SMALLEST_PARAMETER <= p <= LARGEST_PARAMETER for p in parameters)


def log_f4(a: float, b: float, c1: float, c2: float, x: float, y: float, gap: float) -> float:
    """log F4, given gap = 1 - √x - √y to full relative accuracy."""
    # No peak is narrower, or further out, than that of s^power exp(-2 gap s).
    power = a + b + 4
    step = 0.5 / math.sqrt(power + 4)
    largest = (power + 10 * math.sqrt(power) + 40) / (2 * gap)
    log_s = step * np.arange(math.log(SMALLEST_NODE) // step, math.log(largest) / step)
    s = np.exp(log_s)

    with np.errstate(divide="ignore", under="ignore"):
        first, first_scaled = _log_0f1(c1, math.sqrt(x) * s)
        second, second_scaled = _log_0f1(c2, math.sqrt(y) * s)
        # The three exponentials nearly cancel, and `gap` is what they leave.
        logs = (a + b) * log_s + _log_scaled_k(abs(a - b), s) - 2 * gap * s
        logs += first_scaled + second_scaled + np.log(-np.expm1(-first - second))
        peak = logs.max()
        if peak == -math.inf:
            return 0.0
        area = 4 * step * np.exp(logs - peak).sum()
        return float(np.logaddexp(0.0, peak + math.log(area) - math.lgamma(a) - math.lgamma(b)))


def _log_0f1(c: float, r: Floats) -> tuple[Floats, Floats]:
    """log 0F1(; c; r²), and that less 2r, each without cancellation. `r` ascends."""
    near, middle, far = np.split(r, np.searchsorted(r, [1.0, HANKEL_FROM / 2]))
    k = np.arange(14)
    series = np.log1p(_tail(near[:, None] ** 2 / ((c + k) * (k + 1))))
    log_i = np.concatenate(
        [np.log(ive(c - 1, 2 * middle)), _log_hankel(c - 1, -2 * far) - np.log(4 * np.pi * far) / 2]
    )
    rest = r[len(near) :]
    scaled = math.lgamma(c) + (1 - c) * np.log(rest) + log_i
    # Rounding must not take the logarithm below its true bound of zero.
    plain = np.maximum(scaled + 2 * rest, 0.0)
    return np.concatenate([series, plain]), np.concatenate([series - 2 * near, scaled])


def _log_scaled_k(order: float, s: Floats) -> Floats:
    """log K(2s) + 2s. `s` ascends."""
    middle, far = np.split(s, np.searchsorted(s, [HANKEL_FROM / 2]))
    logs = np.log(kve(order, 2 * middle))
    overflowed = ~np.isfinite(logs)
    if overflowed.any():
        # Only for an order above 25 and s below 1, where K is its singular series alone.
        near, k = middle[overflowed], np.arange(8)
        series = np.log1p(_tail(near[:, None] ** 2 / ((1 - order + k) * (k + 1))))
        logs[overflowed] = math.lgamma(order) - math.log(2) - order * np.log(near)
        logs[overflowed] += series + 2 * near
    return np.concatenate([logs, _log_hankel(order, 2 * far) + np.log(np.pi / (4 * far)) / 2])


def _log_hankel(order: float, z: Floats) -> Floats:
    """The logarithm of Hankel's large-argument series: K's at z, or I's at -z."""
    k = np.arange(1, 8)
    return np.log1p(_tail((4 * order**2 - (2 * k - 1) ** 2) / (8 * k * z[:, None])))


def _tail(ratios: Floats) -> Floats:
    """The sum of a series after its leading 1, from each row's ratios of successive terms."""
    return np.cumprod(ratios, axis=1).sum(axis=1)
