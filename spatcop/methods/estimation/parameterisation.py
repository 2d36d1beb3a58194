"""The optimiser's coordinates: logarithms of positive parameters, and sizeable units of others."""

import math
from collections.abc import Mapping

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Domain, Free, Limit, Parametric, Search
from spatcop.methods.estimation.constraints import Constraints
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.regression import Regressors

_ON_BOUND = 1e-7


class Parameterisation:
    """Maps the free parameters of a model to points, and their bounds to linear constraints.

    Each parameter, in the coordinate of its domain, is `basis @ point + origin`.
    """

    def __init__(
        self,
        model: Parametric,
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
        self._units = np.array([search.unit for search in self.searches.values()], dtype=float)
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
        if (feasible := self.constraints.nearest(point)) is None:
            reasons = "; ".join(limit.message for limit in self._limits)
            raise InputError(f"no values of the free parameters meet all of these: {reasons}")
        return feasible

    def values(self, point: Floats) -> dict[str, float]:
        coordinates = (self._basis @ point + self._origin).tolist()
        values = {}
        for name, domain, coordinate in zip(self.names, self._domains, coordinates, strict=True):
            _, lower, upper, unit = self.searches[name]
            slack = 1e-9 * unit  # steps reach a bound only to within rounding
            if coordinate < domain.coordinate(lower) + slack:
                values[name] = float(lower)
            elif coordinate > domain.coordinate(upper) - slack:
                values[name] = float(upper)
            else:
                values[name] = domain.value(coordinate)
        return values

    def feasible(self, values: Mapping[str, float]) -> dict[str, float]:
        return self.values(self.point(values))

    def rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each at the nearest whole number within its bounds."""
        whole = {}
        for name, value in values.items():
            search = self.searches[name]
            lowest, highest = np.ceil(search.lower), np.floor(search.upper)
            if lowest > highest:
                raise InputError(f"no whole number lies between the bounds of {name}")
            whole[name] = float(np.clip(round(value), lowest, highest))
        return whole

    def jacobian(self, values: Mapping[str, float]) -> Floats:
        """The derivatives of the parameters in the coordinates."""
        return self._stretch(values)[:, None] * self._basis

    def slopes(self, values: Mapping[str, float]) -> Floats:
        """What turns a likelihood's partials into those in the coordinates."""
        return self._stretch(values) * self._units

    def chained(self, evaluation: Evaluation, values: Mapping[str, float]) -> Evaluation:
        """The evaluation with its derivatives in the coordinates."""
        slopes = self.slopes(values)
        with np.errstate(all="ignore"):
            return evaluation._replace(
                gradient=evaluation.gradient * slopes,
                information=evaluation.information * slopes * slopes[:, None],
            )

    def reached(self, point: Floats) -> list[Limit]:
        """The limits that the point lies on."""
        room = self.constraints.room(point)
        return [limit for limit, left in zip(self._limits, room, strict=True) if left < _ON_BOUND]

    def _stretch(self, values: Mapping[str, float]) -> Floats:
        pairs = zip(self.names, self._domains, strict=True)
        return np.array([domain.slope(values[name]) for name, domain in pairs], dtype=float)

    def _transformed(self, values: Mapping[str, float]) -> Floats:
        pairs = zip(self.names, self._domains, strict=True)
        return np.array([domain.coordinate(values[name]) for name, domain in pairs], dtype=float)


def _as_asked(search: Search, free: Free, domain: Domain) -> Search:
    """The user's start and bounds, and the data's where none is given."""
    asked = [v for v in (free.lower, free.start, free.upper) if v is not None and v in domain]
    asked = [value for value in asked if math.isfinite(domain.coordinate(value))]

    def bound(given: float | None, default: float, side: int) -> float:
        if given is not None and given in asked:
            return given
        outermost = side * max((side * value for value in asked), default=-math.inf)
        if side * outermost < side * default:
            return default
        # The default would shut out what was asked for.
        wider = domain.value(domain.coordinate(outermost) + 5 * side * search.unit)
        return wider if wider in domain else outermost

    lower, upper = bound(free.lower, search.lower, -1), bound(free.upper, search.upper, 1)
    starts = search.starts if free.start is None else (free.start,)
    starts = tuple(dict.fromkeys(min(max(start, lower), upper) for start in starts))
    return Search(starts, lower, upper, search.unit)
