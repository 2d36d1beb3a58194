"""The exponential factor copula's estimate from ranks, in plain NumPy.

It shares no code with spatcop. Parameters are the paper's: both rates, theta_Z and the exponent.
"""

import numpy as np
from scipy import linalg, optimize, special
from scipy.spatial.distance import cdist

# Wide enough for rates above 0.4 at 2,000 rows.
_NODES = np.linspace(-25, 25, 10_001)


def draw(truth: np.ndarray, coords: np.ndarray, rows: int, rng: np.random.Generator) -> np.ndarray:
    upper, lower = rng.exponential(1 / truth[:2], (rows, 2)).T
    gaussian = rng.standard_normal((rows, len(coords))) @ _root(truth, cdist(coords, coords)).T
    return gaussian + (upper - lower)[:, None]


def estimate(values: np.ndarray, coords: np.ndarray, start: np.ndarray) -> np.ndarray:
    ranks, lags = values.argsort(axis=0).argsort(axis=0), cdist(coords, coords)
    levels = (np.arange(len(values)) + 0.5) / len(values)

    def loss(logs: np.ndarray) -> float:
        theta = np.exp(logs)
        w, root = np.interp(levels, _cdf(_NODES, *theta[:2]), _NODES), _root(theta, lags)
        inverse = linalg.solve_triangular(root, np.eye(len(coords)), lower=True)
        joint = _log_density(w[ranks] @ inverse.T, inverse.sum(axis=1), *theta[:2])
        margin = _log_density(w[:, None], np.ones(1), *theta[:2])
        return float(np.log(root.diagonal()).sum() + len(coords) * margin.mean() - joint.mean())

    options = {"eps": 1e-6, "gtol": 1e-4}
    return np.asarray(np.exp(optimize.minimize(loss, np.log(start), options=options).x))


def _root(theta: np.ndarray, lags: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(np.exp(-theta[2] * lags ** theta[3]))


def _cdf(w: np.ndarray, upper: float, lower: float) -> np.ndarray:
    above = lower * np.exp(upper**2 / 2 - upper * w + special.log_ndtr(w - upper))
    below = upper * np.exp(lower**2 / 2 + lower * w + special.log_ndtr(-w - lower))
    return np.asarray(special.ndtr(w) + (below - above) / (upper + lower))


def _log_density(z: np.ndarray, ones: np.ndarray, upper: float, lower: float) -> np.ndarray:
    """Of whitened rows, up to a constant. `ones` is a row of ones, whitened."""
    size, along = np.linalg.norm(ones), z @ ones
    sides = np.array([along - upper, -along - lower]) / size
    factor = np.logaddexp(*(sides**2 / 2 + special.log_ndtr(sides)))
    front = np.log(upper * lower / (upper + lower) / size)
    return np.asarray(front + factor - np.einsum("ij,ij->i", z, z) / 2)
