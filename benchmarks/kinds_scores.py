"""What an entrant is given of non-detects, zeros, counts or bounded values, and how it is scored.

An entrant returns quantiles: a row for each target, a column for each of `levels(columns)`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from maps_scores import Rows

Kind = Literal["censored", "zeros", "counts", "bounded"]


@dataclass(frozen=True)
class Task(Rows):
    """The rows of `held` lack `censored` too."""

    kind: Kind
    covariates: tuple[str, ...] = ()
    censored: str | None = None  # the column that is True where the response is only an upper limit
    exposure: str | None = None
    upper: float = np.inf

    @property
    def below(self) -> np.ndarray:
        if self.censored is None:
            return np.zeros(len(self.known), bool)
        return self.known[self.censored].to_numpy(bool)

    def design(self, table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([np.ones(len(table)), *(table[name] for name in self.covariates)])

    def exposures(self, table: pd.DataFrame) -> np.ndarray:
        return table[self.exposure].to_numpy(float) if self.exposure else np.ones(len(table))


class Split(NamedTuple):
    task: Task
    truth: np.ndarray
    below: np.ndarray  # where `truth` is only an upper limit


Entrant = Callable[[Task], np.ndarray]


def levels(count: int = 1000) -> np.ndarray:
    """The middles of `count` equal parts of (0, 1)."""
    return (np.arange(count) + 0.5) / count


def crps(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Of each row, exactly, for the distribution with equal masses on its quantiles."""
    excess = np.sort(quantiles, axis=1) - truth[:, None]
    return 2 * np.mean(((excess > 0) - levels(quantiles.shape[1])) * excess, axis=1)


def row_scores(splits: list[Split], quantiles: list[np.ndarray]) -> pd.DataFrame:
    """A row for each target of all the splits, so that entrants can be compared in pairs.

    With non-detects, `crps` is of the exact rows alone, which rewards forecasts that are too high.
    `brier` is of lying below the row's limit, taken for an exact row to be the median limit.
    `crps_above` is of max(value, highest limit), which every row gives, so it is a proper score.
    Otherwise `brier` is of lying on the atom: zero, or the upper bound if there is one.
    """
    task, forecast = splits[0].task, np.vstack(quantiles)
    truth = np.concatenate([split.truth for split in splits])
    below = np.concatenate([split.below for split in splits])
    if len(forecast) != len(truth) or not np.isfinite(forecast).all():
        raise ValueError("every target needs a row of finite quantiles")
    scores = {"crps": np.where(below, np.nan, crps(forecast, truth))}
    if task.kind == "censored":
        limits, highest = np.where(below, truth, np.median(truth[below])), truth[below].max()
        chance, event = np.mean(forecast < limits[:, None], axis=1), below | (truth < limits)
        scores["crps_above"] = crps(np.maximum(forecast, highest), np.maximum(truth, highest))
    elif task.kind == "bounded":
        chance, event = np.mean(forecast >= task.upper, axis=1), truth >= task.upper
    else:
        chance, event = np.mean(forecast <= 0, axis=1), truth <= 0
    return pd.DataFrame(scores).assign(brier=(chance - event) ** 2)
