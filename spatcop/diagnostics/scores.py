"""Scoring predictions against what was held out."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.observations import Observations
from spatcop.methods.inference.summary import Contents, Summarised
from spatcop.methods.prediction.mixture import within
from spatcop.methods.prediction.result import Prediction, share_covered
from spatcop.methods.simulation.limits import Limits


class Truth(NamedTuple):
    """What some held-out rows recorded. Only data with intervals or atoms have the last three."""

    y: Floats
    bounds: Floats | None = None
    limits: Floats | None = None  # at which each row would censor a value, in two columns
    event: Floats | None = None  # the two bounds of a non-detect or a zero, for the Brier score

    @classmethod
    def of(cls, data: Observations, values: ValueSet) -> Self:
        if data.bounds is None and not values.is_atom(data.y).any():
            return cls(data.y)
        limits = Limits.of(data, values).ends
        event = np.tile([-np.inf, np.inf], (len(data.y), 1))
        if np.isfinite(below := limits[:, 0]).any():
            event[:, 1] = np.maximum(below, below[np.isfinite(below)].min())
        elif np.isfinite(above := limits[:, 1]).any():
            event[:, 0] = np.minimum(above, above[np.isfinite(above)].max())
        elif values.has_atoms and len(ends := np.intersect1d(data.y, values[:2])):
            event[:] = ends[0]
        else:
            return cls(data.y, data.ends, limits)
        return cls(data.y, data.ends, limits, event)

    def take(self, rows: Indices) -> "Truth":
        return Truth._make(None if part is None else part[rows] for part in self)


def scored(prediction: Prediction, truth: Truth, level: float) -> dict[str, Floats]:
    y, bounds, limits, event = truth
    if bounds is None or limits is None:
        return _plain_scores(prediction, y, level)
    reported = prediction
    if np.isfinite(limits).any():
        reported, y = within(prediction, limits), np.clip(y, *limits.T)
        y = np.where(bounds[:, 1] == limits[:, 0], bounds[:, 1], y)
        y = np.where(bounds[:, 0] == limits[:, 1], bounds[:, 0], y)
    below, upto = prediction._pit_range(*bounds.T)
    shares = np.random.default_rng(zlib.crc32(below.tobytes())).uniform(size=len(y))
    columns = _plain_scores(reported, y, level) | {
        "pit": below + shares * (upto - below),
        "covered": share_covered(below, upto, level),
        "censored": np.less(*bounds.T),
    }
    if event is None:
        return columns
    happened = (bounds[:, 0] >= event[:, 0]) & (bounds[:, 1] <= event[:, 1])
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
