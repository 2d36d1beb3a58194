"""Scoring predictions against what was held out."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.methods.inference.summary import Contents, Summarised
from spatcop.methods.prediction.result import Prediction, share_covered
from spatcop.methods.prediction.truth import Truth


def scored(prediction: Prediction, truth: Truth, level: float) -> dict[str, Floats]:
    y, bounds, _, event = truth
    if bounds is None:
        return _plain_scores(prediction, y, level)
    below, upto = prediction._pit_range(*bounds.T)
    shares = np.random.default_rng(zlib.crc32(below.tobytes())).uniform(size=len(y))
    columns = _plain_scores(truth.as_reported(prediction), truth.reported, level) | {
        "pit": below + shares * (upto - below),
        "covered": share_covered(below, upto, level),
        "censored": np.less(*bounds.T),
    }
    if event is None or (happened := truth.happened) is None:
        return columns
    return columns | {
        "brier": (np.diff(prediction._pit_range(*event.T), axis=0)[0] - happened) ** 2
    }


def _plain_scores(prediction: Prediction, y: Floats, level: float) -> dict[str, Floats]:
    lower, upper = prediction.interval(level)
    missed = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return {
        "observed": y,
        "mean": prediction.mean,
        "variance": prediction.variance,
        "lower": lower,
        "upper": upper,
        "pit": prediction.cdf(y),
        "crps": prediction.crps(y),
        "interval_score": upper - lower + 2 / (1 - level) * missed,
        "rhat": prediction.rhat,
    }


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Summarised):
    """What `cross_validate` returns. Lower is better for every score but `coverage`.

    `rmse` and `mae` are of the predictive mean. `crps` and `interval_score` are those of Gneiting
    and Raftery (2007). `coverage` is the share of the values inside their central interval, and
    should be near `level`.

    Censored values, counts and masses add `brier`, the Brier score of a non-detect or else of a
    zero. A value is then scored as its row would report it, held at its limit; one that is known
    only between two bounds, at their middle. A row counts towards `coverage` by the share of its
    range of the predictive cdf that the interval holds (Czado, Gneiting and Held 2009).
    """

    level: float
    _table: pd.DataFrame
    _facts: dict[str, str]
    _notes: tuple[str, ...]

    @property
    def scores(self) -> pd.Series:
        """Over all the held-out values."""
        return _scores(self._table)

    @property
    def by_split(self) -> pd.DataFrame:
        """The scores of each fold or hold-out."""
        return pd.DataFrame({k: _scores(part) for k, part in self._table.groupby("split")}).T

    @property
    def pit(self) -> Floats:
        """The predictive cdf at each held-out value: uniform if the predictions are calibrated.

        For a censored value, a count or a value on a mass it is randomised, as in `Prediction.pit`.
        """
        return self._table["pit"].to_numpy(copy=True)

    def to_frame(self) -> pd.DataFrame:
        """A line for each held-out value: its `row` in the data, its prediction and scores."""
        return self._table.copy()

    def _contents(self) -> Contents:
        return Contents(self._facts, self.scores.to_frame(), self._notes)


def _scores(table: pd.DataFrame) -> pd.Series:
    errors = table["observed"] - table["mean"]
    scores = {
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": errors.abs().mean(),
        "crps": table["crps"].mean(),
        "interval_score": table["interval_score"].mean(),
        "coverage": table["observed"].between(table["lower"], table["upper"]).mean(),
    }
    if "covered" in table:
        scores["coverage"] = table["covered"].mean()
    if "brier" in table:
        scores["brier"] = table["brier"].mean()
    return pd.Series(scores, name="score")
