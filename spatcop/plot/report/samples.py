"""A fit's data as the report shows and names them, where they are limits, counts or on a mass."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.observations import Observations
from spatcop.methods.prediction.result import Prediction
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit
from spatcop.plot.marks import ABOVE, BELOW, BETWEEN, Readings, masses_in, rate_label


class Event(NamedTuple):
    """That a new value lies between two bounds. `words` follow "the chance that it is"."""

    words: str
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Samples:
    """Counts are all shown as if their exposure or trials were `size`."""

    data: Observations
    possible: ValueSet
    name: str
    size: float
    has_trials: bool
    has_masses: bool  # whether a model gives the ends of the support a probability

    @classmethod
    def of(cls, fit: Fit[Any] | AutoFit, name: str, size: float) -> Self:
        data, possible = fit.data, fit._values
        models = [fit.model] if isinstance(fit, Fit) else [m.model for m in fit._ensemble.members]
        has_trials = any(model._size_name() == "trials" for model in models)
        has_trials |= possible.is_whole and possible.high == 1
        has_masses = any(model._values().has_atoms for model in models)
        return cls(data, possible, name, size, has_trials, has_masses)

    @cached_property
    def readings(self) -> Readings:
        values, kinds = Readings.of_data(self.data)
        return Readings(values * self.size, kinds)

    @property
    def is_presence(self) -> bool:
        return self.has_trials and self.data.size is None

    @property
    def label(self) -> str:
        if self.is_presence:
            return f"presence of {self.name}"
        if self.size == 1 or self.data.size_kind is None:
            return rate_label(self.data, self.name)
        return f"{self.name} {self.size_words(self.size)}"

    @property
    def masses(self) -> list[float]:
        return masses_in(self.data.y[~self.data.is_censored], self.possible)

    @property
    def events(self) -> list[Event]:
        """Each mass, and the commonest limit on each side."""
        if self.is_presence:  # whose mean is the chance
            return []
        events = [Event(f"exactly {end:g}", end, end) for end in self.masses if self.has_masses]
        for kind, side in ((BELOW, 1), (ABOVE, 0)):
            if self.data.size is None and len(rows := np.flatnonzero(self.readings.kinds == kind)):
                limits = self.data.ends[rows, side]
                _, firsts, counts = np.unique(limits, return_index=True, return_counts=True)
                ends, first = [-np.inf, np.inf], firsts[counts.argmax()]
                ends[side] = limits[first]
                events.append(Event(self.value_words(rows[first]), *ends))
        return events

    def chance_above(self, result: Prediction, threshold: float) -> Floats:
        """At each target, of a threshold in the map's units."""
        if self.data.size is None:
            return 1 - _cdf(result, threshold)
        sizes = 1.0 if result._targets.size is None else result._targets.size
        # Rounded, so that a whole number does not fall just short of itself.
        return 1 - _cdf(result, np.round(threshold * sizes / self.size, 9))

    def size_words(self, size: float) -> str:
        assert self.data.size_kind is not None
        name, column = self.data.size_kind
        if name == "trials":
            return "in 1 trial" if size == 1 else f"in {size:,.0f} trials"
        return f"where {column} is {size:,.6g}" if column else f"at an exposure of {size:,.6g}"

    def value_words(self, row: int) -> str:
        """What the row recorded, as "below 0.5" or "3 in 20 trials"."""
        data, kind = self.data, self.readings.kinds[row]
        lower, upper = (data.y[row],) * 2 if data.bounds is None else data.bounds[row]
        if kind == BELOW:
            is_strict = upper < data.y[row]
            text = f"below {data.y[row]:.7g}" if is_strict else f"at most {upper:.7g}"
        elif kind == ABOVE:
            text = f"{'above' if lower > data.y[row] else 'at least'} {data.y[row]:.7g}"
        else:
            text = f"between {lower:.7g} and {upper:.7g}" if kind == BETWEEN else f"{lower:.7g}"
        return text if data.size is None else f"{text} {self.size_words(data.size[row])}"

    def positions(self, table: pd.DataFrame) -> Indices:
        """In the data, of each line of a cross-validation."""
        return np.searchsorted(self.data.rows, table["row"].to_numpy())

    def rescaled(self, table: pd.DataFrame) -> pd.DataFrame:
        """A cross-validation's lines, with their values in the map's units and their `kind`."""
        rows = self.positions(table)
        factor = 1.0 if self.data.size is None else self.size / self.data.size[rows]
        scaled = {name: table[name] * factor for name in ("observed", "mean", "lower", "upper")}
        return table.assign(**scaled, kind=self.readings.kinds[rows])


def chance_of(result: Prediction, lower: float, upper: float) -> Floats:
    """Of a closed interval, at each target."""
    upto = np.ones(len(result._targets)) if np.isinf(upper) else _cdf(result, upper)
    return upto if np.isinf(lower) else upto - _cdf(result, np.nextafter(lower, -np.inf))


def _cdf(result: Prediction, values: float | Floats) -> Floats:
    column = np.broadcast_to(values, len(result._targets))[:, None]
    return special.ndtr(result._each(result._distribution.normal, column))[:, 0]
