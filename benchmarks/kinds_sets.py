"""Non-detects, zeros, counts and bounded values, split into fitted and predicted rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from harness import read
from kinds_scores import Kind, Split, Task
from maps_scores import COORDS
from maps_sets import MIDDLE

SEED = 17
WEED_COVARIATES = ("y_scaled", "organic")


def split(
    frame: pd.DataFrame, is_held: np.ndarray, response: str, kind: Kind, **roles: Any
) -> Split:
    known, held = frame[~is_held], frame[is_held]
    task = Task(known, held, response, kind, **roles)
    given = [name for name in (*COORDS, *task.covariates, task.exposure) if name]
    hidden = [name for name in (response, task.censored) if name]
    below = held[task.censored].to_numpy(bool) if task.censored else np.zeros(len(held), bool)
    task = replace(task, known=known[given + hidden], held=held[given])
    return Split(task, held[response].to_numpy(float), below)


def folds(frame: pd.DataFrame, count: int, response: str, kind: Kind, **roles: Any) -> list[Split]:
    labels = np.random.default_rng(SEED).permutation(len(frame)) % count
    return [split(frame, labels == fold, response, kind, **roles) for fold in range(count)]


def missouri(shrink: float = 1) -> list[Split]:
    """The strip is 3,555 long and 65 wide. `shrink` divides distances along it."""
    frame = read("kinds/missouri.csv").astype({"below_limit": bool})
    return folds(
        frame.assign(x=frame["x"] / shrink), 10, "tcdd", "censored", censored="below_limit"
    )


def fulmar() -> list[Split]:
    """Five folds of 1998, then five of 1999: each year is its own survey."""
    surveys = [survey for _, survey in read("kinds/fulmar.csv").groupby("year")]
    return [part for survey in surveys for part in folds(survey, 5, "fulmar", "zeros")]


def weed(covariates: tuple[str, ...] = ()) -> list[Split]:
    return folds(read("kinds/weed.csv"), 10, "count", "counts", covariates=covariates)


def weed_test(covariates: tuple[str, ...] = ()) -> list[Split]:
    frame = read("kinds/weed.csv")
    return [split(frame, frame["test"].to_numpy() == 1, "count", "counts", covariates=covariates)]


def rongelap() -> list[Split]:
    return folds(read("kinds/rongelap.csv"), 10, "count", "counts", exposure="seconds")


def cover(known: int = 1000, held: int = 1000, among: int = 31_000) -> list[Split]:
    """BCEF's tree cover, in percent, at a sample of the `among` rows nearest its middle."""
    # Full cover is stored with rounding errors on both sides of 100.
    frame = read("bcef.csv.gz").round({"PTC": 9})
    nearest = np.argsort(np.hypot(*(frame[COORDS].to_numpy() - MIDDLE).T), kind="stable")[:among]
    sample = frame.iloc[np.random.default_rng(SEED).choice(nearest, known + held, replace=False)]
    return [split(sample, np.arange(len(sample)) >= known, "PTC", "bounded", upper=100)]


SETS: dict[str, Callable[[], list[Split]]] = {
    "missouri": missouri,
    "missouri-shrunk": partial(missouri, 100),
    "weed-test": weed_test,
    "weed-test-covariates": partial(weed_test, WEED_COVARIATES),
    "weed": weed,
    "weed-covariates": partial(weed, WEED_COVARIATES),
    "rongelap": rongelap,
    "fulmar": fulmar,
    "cover": cover,
}
