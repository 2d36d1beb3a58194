"""What the verdict says of non-detects, zeros and counts: how many, and what was done with them."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.data.inputs.sizes import is_like, typical_size
from spatcop.methods.prediction.truth import Truth
from spatcop.plot.marks import ABOVE, BELOW, BETWEEN, Readings
from spatcop.plot.report.samples import Samples

_FEWEST_EVENTS = 5
_NO_SKILL = 0.02  # of the Brier score of one chance for everywhere
_MOSTLY = 0.8


def treatment_of(samples: Samples) -> str:
    """Empty for exact values of a continuous distribution."""
    return " ".join([*_of_censoring(samples), *_of_counts(samples), *_of_masses(samples)])


def doubts_of_censoring(samples: Samples) -> list[str]:
    kinds = samples.readings.kinds
    if (share := np.isin(kinds, (BELOW, ABOVE)).mean()) < _MOSTLY:
        return []
    return [
        f"{share:.0%} of the samples are known only by a limit. Beyond it, the map's values come "
        "from the model's shape and not from measurements: rely on the chance of passing the limit"
    ]


def doubts_of_size(samples: Samples, of_targets: Floats | None) -> list[str]:
    """The field acts on a count of any size, so a small one follows it further than a rate does."""
    if samples.data.size is None or samples.data.size_kind is None:
        return []
    size, typical = typical_size(of_targets), typical_size(samples.data.size)
    if is_like(size, samples.data.size):
        return []
    return [
        f"the map is of counts {samples.size_words(size)}, and no sample was nearly of that size. "
        f"Its highs and lows are not the samples' in proportion: for those, predict with "
        f"{samples.data.size_kind.name}={typical:g}"
    ]


class Brier(NamedTuple):
    """The score of held-out chances of an `event`, and that of one chance for everywhere."""

    event: str
    score: float
    plain: float

    @classmethod
    def of(cls, samples: Samples, table: pd.DataFrame) -> Self | None:
        if "brier" not in table:
            return None
        truth = Truth.of(samples.data, samples.possible).take(samples.positions(table))
        if truth.event is None or (happened := truth.happened) is None:
            return None
        if min(happened.sum(), (~happened).sum()) < _FEWEST_EVENTS:
            return None
        lower, upper = truth.event[0]
        if samples.is_presence:
            words = "a presence"
        elif lower == upper:
            words = "a zero" if lower == 0 else f"exactly {lower:g}"
        else:
            words = "a non-detect" if np.isinf(lower) else "a value above its limit"
        return cls(words, float(table["brier"].mean()), float(happened.var()))

    @property
    def question(self) -> str:
        return f"Can it tell where to expect {self.event}?"

    @property
    def answer(self) -> str:
        gain = 1 - self.score / self.plain
        verdict = "No." if gain < _NO_SKILL else "A little." if gain < 0.25 else "Yes."
        return (
            f"{verdict} Its Brier score is {self.score:.2g}, where giving every place the same "
            f"chance would score {self.plain:.2g}. That score is the average squared gap between "
            f"the chance of {self.event} at a hidden sample and what happened there, counted as 1 "
            "or 0. So 0 is perfect, and lower is better."
        )


def _how_many(count: int | np.integer[Any], total: int) -> str:
    if count == total:
        return f"All {total:,} samples were"
    share = f"{count / total:.0%}" if 0.01 <= count / total <= 0.99 else f"{count / total:.2%}"
    return f"{count:,} of the {total:,} samples ({share}) {'was' if count == 1 else 'were'}"


def _of_censoring(samples: Samples) -> list[str]:
    data, said = samples.data, []
    limits, kinds = Readings.of(data.y, data.bounds)
    for kind, words in ((BELOW, "below a detection limit"), (ABOVE, "above an upper limit")):
        if len(own := limits[kinds == kind]):
            span = f"of {own[0]:g}" if not np.ptp(own) else f"from {own.min():g} to {own.max():g}"
            name = "non-detects, " if kind == BELOW and len(own) > 1 else ""
            said.append(f"{_how_many(len(own), len(kinds))} {name}{words} {span}.")
    if count := np.count_nonzero(kinds == BETWEEN):
        said.append(f"{_how_many(count, len(kinds))} known only to lie between two bounds.")
    if said:
        said.append(
            "No number was put in their place: the model uses just what is known of each. The map "
            "is of true values, which may lie beyond a limit."
        )
    return said


def _of_counts(samples: Samples) -> list[str]:
    data = samples.data
    if samples.is_presence:
        return [
            f"{_how_many(np.count_nonzero(data.y), len(data.y))} presences, and the rest "
            "absences. The map gives the chance of a presence, from 0 to 1."
        ]
    if not samples.possible.is_whole:
        return []
    said = ["The values are counts, so a new sample is a whole number; the map gives its average."]
    if data.size is not None and data.size_kind is not None:
        name = "number of trials" if data.size_kind.name == "trials" else "exposure"
        low, high = data.size.min(), data.size.max()
        span = f"{low:,.6g}" if low == high else f"from {low:,.6g} to {high:,.6g}"
        said.append(
            f"The model allows for each sample's {name} ({span}). The map, its samples and the "
            f"misses below are all of “{samples.label}”."
        )
    return said


def _of_masses(samples: Samples) -> list[str]:
    if samples.is_presence or not samples.masses:
        return []
    data = samples.data
    exact, said = data.y[~data.is_censored], []
    for end in samples.masses:
        name = "zero" if end == 0 else f"{end:g}"
        said.append(f"{_how_many(np.count_nonzero(exact == end), len(data.y))} exactly {name}.")
    if not samples.has_masses:
        return [*said, "The models have no place for such a value, and took it as very nearly so."]
    return [
        *said,
        "They were kept as they are: the model gives such a value a chance of its own, which "
        "changes from place to place. The map's average includes it, and another layer shows it.",
    ]
