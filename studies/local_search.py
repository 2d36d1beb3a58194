"""The two-piece Gaussian pairwise likelihood in NumPy, maximised by Nelder and Mead's simplex.

It shares no code with spatcop, and stops at the nearest of the likelihood's many peaks.
"""

import numpy as np
from scipy import optimize, spatial, special


class TwoPieceLikelihood:
    """A function of the mode, scale, sill and skew, for the correlation (1 - h / scale)^4."""

    def __init__(self, y: np.ndarray, coords: np.ndarray, cutoff: float) -> None:
        pairs = spatial.KDTree(coords).query_pairs(cutoff, output_type="ndarray").T
        self._values = y[pairs]
        self._distances = np.linalg.norm(coords[pairs[0]] - coords[pairs[1]], axis=1)

    def __call__(self, point: np.ndarray) -> float:
        mode, scale, sill, skew = point
        if min(scale, sill, 1 - abs(skew)) <= 0:
            return -np.inf
        rho = np.maximum(1 - self._distances / scale, 0) ** 4
        above = self._values >= mode
        widths = np.sqrt(sill) * np.where(above, 1 - skew, 1 + skew)
        a, b = np.abs(self._values - mode) / widths
        e = 1 - rho**2
        cross = rho * a * b / e
        sizes = np.logaddexp(cross, -cross) - (a**2 + b**2) / (2 * e) - np.log(np.pi * np.sqrt(e))
        chance = (1 - skew) / 2
        mixed = 2 * special.owens_t(special.ndtri(chance), np.sqrt((1 - rho) / (1 + rho)))
        signs = np.choose(above.sum(axis=0), [1 - chance - mixed, mixed, chance - mixed])
        return np.sum(sizes + np.log(signs / widths.prod(axis=0)))

    def maximise(self, start: np.ndarray, step: float) -> np.ndarray:
        """`step` is the side of the first simplex, which sets how many peaks are in reach."""
        simplex = start + step * np.eye(5, 4, k=-1)
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-2}
        return optimize.minimize(lambda p: -self(p), start, method="Nelder-Mead", options=options).x
