"""What an entrant of the map benchmark is given, what it returns, and how that is scored."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

COORDS = ["x", "y"]
LEVEL = 0.9


@dataclass(frozen=True)
class Rows:
    """Predict `response` at the rows of `held`, which lack that column."""

    known: pd.DataFrame
    held: pd.DataFrame
    response: str

    @property
    def y(self) -> np.ndarray:
        return self.known[self.response].to_numpy(float)

    @property
    def coords(self) -> np.ndarray:
        return self.known[COORDS].to_numpy(float)

    @property
    def targets(self) -> np.ndarray:
        return self.held[COORDS].to_numpy(float)


@dataclass(frozen=True)
class Task(Rows):
    response: str = "value"
    covariate: str | None = None


class Split(NamedTuple):
    task: Task
    truth: np.ndarray


class Forecast(NamedTuple):
    mean: np.ndarray
    interval: tuple[np.ndarray, np.ndarray]
    crps: Callable[[np.ndarray], np.ndarray]


Entrant = Callable[[Task], Forecast]


def normal(mean: np.ndarray, variance: np.ndarray) -> Forecast:
    # At a site itself, some peers give a variance of zero or just below it.
    width = np.sqrt(np.maximum(variance, 1e-30))
    half = stats.norm.ppf((1 + LEVEL) / 2) * width

    def crps(y: np.ndarray) -> np.ndarray:
        z = (y - mean) / width
        return width * (z * special.erf(z / math.sqrt(2)) + 2 * stats.norm.pdf(z) - math.pi**-0.5)

    return Forecast(mean, (mean - half, mean + half), crps)


def student(mean: np.ndarray, width: np.ndarray, df: int) -> Forecast:
    standard = stats.t(df)
    half = standard.ppf((1 + LEVEL) / 2) * width
    spread = 2 * math.sqrt(df) * special.beta(0.5, df - 0.5) / special.beta(0.5, df / 2) ** 2

    def crps(y: np.ndarray) -> np.ndarray:
        z = (y - mean) / width
        tails = (2 * standard.pdf(z) * (df + z**2) - spread) / (df - 1)
        return width * (z * (2 * standard.cdf(z) - 1) + tails)

    return Forecast(mean, (mean - half, mean + half), crps)


def score(forecast: Forecast, truth: np.ndarray) -> dict[str, float]:
    """Means over the targets, with their number, so that folds can be pooled."""
    lower, upper = forecast.interval
    return {
        "targets": len(truth),
        "crps": float(np.mean(forecast.crps(truth))),
        "mse": float(np.mean((truth - forecast.mean) ** 2)),
        "coverage": float(np.mean((lower <= truth) & (truth <= upper))),
    }
