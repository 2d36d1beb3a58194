"""The distribution of one number, from its density alone."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError

_DISTANCES = 10.0 ** np.arange(-30, 30, 1 / 8)
_PANELS_PER_UNIT, _REACH = 64, 40
_LAST_SCORE = 35.0  # beyond it, a density that is written without logarithms underflows


def centre_and_width(log_density: Callable[[Floats], Floats]) -> tuple[float, float]:
    """Roughly, the median and half the interquartile range, in whatever units. NaN if none."""
    offsets, centre, width = np.r_[-_DISTANCES[::-1], _DISTANCES], 0.0, math.nan
    for _ in range(6):
        logs = log_density(centre + offsets) + np.log(np.abs(offsets))
        if not (usable := np.isfinite(logs)).any():
            break
        mass = special.softmax(logs[usable])
        low, middle, high = np.interp([0.25, 0.5, 0.75], mass.cumsum() - mass / 2, offsets[usable])
        centre, width = centre + middle, (high - low) / 2
        if abs(middle) < width:
            break
    return centre, width


class ScoreTable:
    """Between x and its normal score, as splines in t, where x = centre + width sinh(t)."""

    def __init__(self, log_density: Callable[[Floats], Floats], of: object) -> None:
        centre, self._width = centre_and_width(log_density)
        self._centre = 0.0 if abs(centre) < 4 * self._width else centre  # any kink is likely at 0
        t = np.arange(-_REACH * _PANELS_PER_UNIT, _REACH * _PANELS_PER_UNIT + 1) / _PANELS_PER_UNIT

        def in_t(t: Floats) -> Floats:
            logs = log_density(self._x(t.ravel())).reshape(t.shape)
            return np.where(np.isfinite(logs), logs + np.log(self._width * np.cosh(t)), -np.inf)

        nodes, weights = special.roots_legendre(6)
        with np.errstate(all="ignore"):
            logs = in_t(t[:-1, None] + (1 + nodes) / (2 * _PANELS_PER_UNIT))
            panels = special.logsumexp(logs + np.log(weights / (2 * _PANELS_PER_UNIT)), axis=1)
            below, above = (np.logaddexp.accumulate(panels[::side])[::side] for side in (1, -1))
        if not abs((mass := math.exp(below[-1])) - 1) < 1e-3:
            raise InputError(
                f"log_density of {of!r} at rho = 0 must be a product of two densities, and each "
                f"integrates to {mass:.4g}. Check its constant and its support."
            )
        below, above, t = below[:-1] - below[-1], above[1:] - below[-1], t[1:-1]
        scores = np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
        kept = np.flatnonzero(np.abs(scores) < _LAST_SCORE)
        kept = kept[np.diff(scores[kept], prepend=-np.inf) > 1e-12]
        t, scores = t[kept], scores[kept]
        slopes = np.exp(in_t(t) + (scores**2 + math.log(2 * math.pi)) / 2) / mass
        slopes = np.where(slopes > 0, slopes, np.gradient(scores, t))  # a formula may be 0 / 0 at 0
        self._to_score = _Monotone(t, scores, slopes)
        self._to_t = _Monotone(scores, t, 1 / slopes)

    def score(self, x: Floats) -> Floats:
        return self._to_score(np.arcsinh((x - self._centre) / self._width))

    def value(self, score: Floats) -> Floats:
        return self._x(self._to_t(score))

    @np.errstate(over="ignore")
    def _x(self, t: Floats) -> Floats:
        return self._centre + self._width * np.sinh(t)


class _Monotone:
    """A cubic Hermite spline that always rises (Fritsch and Carlson 1980), with straight ends."""

    def __init__(self, x: Floats, y: Floats, slopes: Floats) -> None:
        from scipy.interpolate import CubicHermiteSpline  # slow to import

        chords = np.diff(y) / np.diff(x)
        most = 3 * np.minimum(np.r_[chords[0], chords], np.r_[chords, chords[-1]])
        self._spline: Any = CubicHermiteSpline(x, y, np.minimum(slopes, most))
        self._ends, self._end_slopes = x[[0, -1]], chords[[0, -1]]

    def __call__(self, x: Floats) -> Floats:
        held = np.clip(x, *self._ends)
        return self._spline(held) + (x - held) * np.where(x < held, *self._end_slopes)
