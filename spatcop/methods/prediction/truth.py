"""Held-out rows, as a prediction is scored on them."""

from typing import NamedTuple, Self

import numpy as np

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.data.inputs.observations import Observations
from spatcop.methods.prediction.mixture import within
from spatcop.methods.prediction.result import Prediction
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

    @property
    def reported(self) -> Floats:
        """Each value, held at its row's limits."""
        y, bounds, limits, _ = self
        if bounds is None or limits is None:
            return y
        y = np.where(bounds[:, 1] == limits[:, 0], bounds[:, 1], np.clip(y, *limits.T))
        return np.where(bounds[:, 0] == limits[:, 1], bounds[:, 0], y)

    @property
    def happened(self) -> Mask | None:
        """Whether each row lay within the `event`, if there is one."""
        if self.bounds is None or self.event is None:
            return None
        return (self.bounds[:, 0] >= self.event[:, 0]) & (self.bounds[:, 1] <= self.event[:, 1])

    def as_reported(self, prediction: Prediction) -> Prediction:
        """The prediction of `reported`."""
        if self.limits is None or not np.isfinite(self.limits).any():
            return prediction
        return within(prediction, self.limits)
