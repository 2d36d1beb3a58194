"""The optimiser's coordinates: logarithms of positive parameters, and sizeable units of others."""

import math
from collections.abc import Mapping

import numpy as np

from spatcop.arrays import Floats
from spatcop.errors import InputError
from spatcop.estimation.likelihood import Evaluation
from spatcop.estimation.optimiser import Constraints, nearest_feasible
from spatcop.estimation.regression import Regressors
from spatcop.model import Model
from spatcop.parameters import Domain, Free, Limit, Search

_ON_BOUND = 1e-7


class Coordinates:
    """Maps the free parameters of a model to points, and their bounds to linear constraints.

    A parameter, or its logarithm, is `basis @ point + origin`.
    """

    def __init__(
        self,
        model: Model,
        searches: Mapping[str, Search],
        limits: list[Limit],
        regressors: Regressors,
    ) -> None:
        declared, free = model._declared(), model._free()
        self.names = list(free)
        self.searches = {
            name: _as_asked(searches[name], free[name], declared[name][1]) for name in free
        }
        self._domains = [declared[name][1] for name in free]
        self._logarithmic = np.array([domain.logarithmic for domain in self._domains], dtype=bool)
        self._lower, self._upper, self._units = (
            np.array([search[k] for search in self.searches.values()], dtype=float)
            for k in (1, 2, 3)
        )
        coefficients = [k for k, name in enumerate(regressors.names) if name in free]
        unmixing = np.eye(len(free))
        count = len(coefficients)  # they come first
        unmixing[:count, :count] = np.linalg.inv(regressors.mixing)[coefficients][:, coefficients]
        self._basis = unmixing * self._units
        self._origin = self._transformed({name: s.starts[0] for name, s in self.searches.items()})

        self._limits = [limit for limit in limits if not free.keys().isdisjoint(limit.weights)]
        for name, search in self.searches.items():
            for sign, bound, side in ((1, search.lower, "lower"), (-1, search.upper, "upper")):
                if math.isfinite(bound):
                    least = sign * declared[name][1].coordinate(bound)
                    message = f"{name} has {side} bound {bound:.6g}"
                    self._limits.append(Limit({name: sign}, least, message))
        weights = np.zeros((len(self._limits), len(free)))
        least_values = np.array([limit.least for limit in self._limits], dtype=float)
        for k, limit in enumerate(self._limits):
            for name, weight in limit.weights.items():
                value, domain = declared[name]
                if isinstance(value, Free):
                    weights[k, self.names.index(name)] = weight
                else:
                    least_values[k] -= weight * domain.coordinate(value)
        rows = weights @ self._basis
        norms = np.linalg.norm(rows, axis=1)
        self.constraints = Constraints(
            rows / norms[:, None], (least_values - weights @ self._origin) / norms
        )

    def point(self, values: Mapping[str, float]) -> Floats:
        """The feasible point nearest to these values."""
        point = np.linalg.solve(self._basis, self._transformed(values) - self._origin)
        rows, least = self.constraints
        shift = nearest_feasible(rows, least - rows @ point)
        if shift is None:
            reasons = "; ".join(limit.message for limit in self._limits)
            raise InputError(f"no values of the free parameters meet all of these: {reasons}")
        return point + shift

    def values(self, point: Floats) -> dict[str, float]:
        values = self._basis @ point + self._origin
        np.exp(values, out=values, where=self._logarithmic)
        # Steps reach a bound only to within rounding.
        slack = 1e-9 * np.where(self._logarithmic, values, self._units)
        values = np.where(values < self._lower + slack, self._lower, values)
        values = np.where(values > self._upper - slack, self._upper, values)
        return dict(zip(self.names, values.tolist(), strict=True))

    def jacobian(self, values: Mapping[str, float]) -> Floats:
        """The derivatives of the parameters in the coordinates."""
        return self._stretch(values)[:, None] * self._basis

    def chained(self, evaluation: Evaluation, values: Mapping[str, float]) -> Evaluation:
        """The evaluation with its derivatives in the coordinates."""
        slopes = self._stretch(values) * self._units
        with np.errstate(all="ignore"):
            return evaluation._replace(
                gradient=evaluation.gradient * slopes,
                information=evaluation.information * slopes * slopes[:, None],
            )

    def reached(self, point: Floats) -> list[Limit]:
        """The limits that the point lies on."""
        room = self.constraints.rows @ point - self.constraints.least
        return [limit for limit, left in zip(self._limits, room, strict=True) if left < _ON_BOUND]

    def _stretch(self, values: Mapping[str, float]) -> Floats:
        return np.where(self._logarithmic, [values[name] for name in self.names], 1.0)

    def _transformed(self, values: Mapping[str, float]) -> Floats:
        pairs = zip(self.names, self._domains, strict=True)
        return np.array([domain.coordinate(values[name]) for name, domain in pairs], dtype=float)


def _as_asked(search: Search, free: Free, domain: Domain) -> Search:
    """The user's start and bounds, and the data's where none is given or it is out of reach."""
    asked = [v for v in (free.lower, free.start, free.upper) if v is not None and v in domain]
    lower, upper = search.lower, search.upper
    widen = (lambda v, side: v * 100.0**side) if domain.logarithmic else (lambda v, side: v + side)
    if asked and min(asked) <= lower and (wider := widen(min(asked), -1)) in domain:
        lower = wider
    if asked and max(asked) >= upper and (wider := widen(max(asked), 1)) in domain:
        upper = wider
    lower = free.lower if free.lower in asked else min([lower, *asked])
    upper = free.upper if free.upper in asked else max([upper, *asked])
    starts = search.starts if free.start is None else (free.start,)
    starts = tuple(dict.fromkeys(min(max(start, lower), upper) for start in starts))
    return Search(starts, lower, upper, search.unit)
