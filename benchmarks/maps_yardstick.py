"""The yardstick: ordinary kriging with an exponential correlation and a nugget, by dense REML.

It imports nothing of spatcop, so that no fault or gain there can move it.
"""

from typing import NamedTuple

import numpy as np
from maps_scores import Forecast, Task, student
from scipy import linalg, optimize
from scipy.spatial.distance import cdist


class Profile(NamedTuple):
    """The mean and the sill that are best for a scale and a nugget."""

    scale: float
    nugget: float
    mean: float
    sill: float
    deviance: float
    factor: np.ndarray
    ones: np.ndarray  # whitened by the factor, as are the residuals
    residuals: np.ndarray


def profile(y: np.ndarray, distances: np.ndarray, scale: float, nugget: float) -> Profile:
    n = len(y)
    correlation = (1 - nugget) * np.exp(-distances / scale) + nugget * np.eye(n)
    factor = linalg.cholesky(correlation, lower=True)
    ones, values = linalg.solve_triangular(factor, np.column_stack([np.ones(n), y]), lower=True).T
    mean = ones @ values / (ones @ ones)
    residuals = values - mean * ones
    sill = residuals @ residuals / (n - 1)
    deviance = (n - 1) * np.log(sill) + 2 * np.log(np.diag(factor)).sum() + np.log(ones @ ones)
    return Profile(scale, nugget, mean, sill, deviance, factor, ones, residuals)


def fit(y: np.ndarray, coords: np.ndarray) -> Profile:
    distances = cdist(coords, coords)
    extent = distances.max()

    def at(point: np.ndarray) -> Profile:
        return profile(y, distances, extent * np.exp(point[0]), point[1])

    bounds = [(np.log(1e-3), np.log(10)), (1e-6, 0.999)]
    found = optimize.minimize(
        lambda point: at(point).deviance, [np.log(0.1), 0.2], method="L-BFGS-B", bounds=bounds
    )
    return at(found.x)


def yardstick(task: Task) -> Forecast:
    best = fit(task.y, task.coords)
    cross = (1 - best.nugget) * np.exp(-cdist(task.coords, task.targets) / best.scale)
    cross = linalg.solve_triangular(best.factor, cross, lower=True)
    from_mean = (1 - best.ones @ cross) ** 2 / (best.ones @ best.ones)
    variance = best.sill * (1 - (cross**2).sum(axis=0) + from_mean)
    return student(best.mean + best.residuals @ cross, np.sqrt(variance), len(task.y) - 1)
