"""The one driver of every fit: starts, restarts, and a second stage with some values held."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Limit, Parameter, Parametric
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.optimiser import Optimum, maximise
from spatcop.methods.estimation.parameterisation import Parameterisation

# Of log-likelihood, for a restart that only has to show whether it leads higher.
_ROUGH_TOLERANCE = 0.02


@dataclass(frozen=True)
class Estimate:
    values: dict[str, float]
    evaluation: Evaluation
    converged: bool
    n_evals: int
    reached: list[Limit]
    unrounded: dict[str, float] = field(default_factory=dict)
    nugget_of_pairs: float | None = None  # if the nugget was then taken from neighbours
    monte_carlo_error: float | None = None  # in standard errors, if chains gave the estimate

    @classmethod
    def at(cls, optimum: Optimum, parameterisation: Parameterisation) -> "Estimate":
        point, evaluation, converged, n_evals = optimum
        values, reached = parameterisation.values(point), parameterisation.reached(point)
        return cls(values, evaluation, converged, n_evals, reached)

    def then(self, second: "Estimate", held: Mapping[str, float]) -> "Estimate":
        """The whole of a fit whose second stage held some values where this one put them."""
        # A value held on a bound is reported, but not one that rounding took off it.
        still_reached = [
            limit
            for limit in self.reached
            if all(held.get(name) == self.values.get(name, np.nan) for name in limit.weights)
        ]
        return Estimate(
            self.values | second.values | dict(held),
            second.evaluation,
            self.converged and second.converged,
            self.n_evals + second.n_evals,
            still_reached + second.reached,
            self.unrounded | second.unrounded,
            monte_carlo_error=second.monte_carlo_error,
        )


class RunOptions(NamedTuple):
    """How to run a fit: on how many threads, and what to call at each evaluation."""

    threads: int = 1
    advance: Callable[[], object] = lambda: None


class Restart(NamedTuple):
    """A start towards another maximum. `bounds` keep its search from sliding back."""

    values: Mapping[str, float]
    bounds: Mapping[str, Free] = {}


class Objective(ABC):
    """A log-likelihood on given data. A subclass says what it is, and this maximises it."""

    @property
    @abstractmethod
    def model(self) -> Parametric: ...

    @property
    @abstractmethod
    def parameterisation(self) -> Parameterisation: ...

    @property
    @abstractmethod
    def tolerance(self) -> float:
        """The gain in log-likelihood that may remain."""

    @property
    def hopeless(self) -> float:
        """How far behind the best a restart may begin and still be worth optimising."""
        return math.inf

    @abstractmethod
    def evaluate(self, values: Mapping[str, float], threads: int) -> Evaluation:
        """With derivatives in the coordinates of the parameterisation."""

    @abstractmethod
    def with_params(self, values: Mapping[str, Parameter]) -> "Objective":
        """The same, with some parameters held or bounded anew."""

    @abstractmethod
    def start(self, options: RunOptions) -> dict[str, float]: ...

    @abstractmethod
    def restarts(self, values: dict[str, float]) -> list[Restart]: ...

    @abstractmethod
    def why_not_finite(self, values: Mapping[str, float]) -> str: ...

    def vanished(self, values: Mapping[str, float]) -> dict[str, float]:
        """The limits to hold parameters at, where the search has run off towards them."""
        return {}

    def at(self, point: Floats, options: RunOptions) -> Evaluation:
        options.advance()
        return self.evaluate(self.parameterisation.values(point), options.threads)

    def search(
        self, point: Floats, current: Evaluation, options: RunOptions, tolerance: float
    ) -> Optimum:
        evaluate = partial(self.at, options=options)
        return maximise(evaluate, point, current, self.parameterisation.constraints, tolerance)

    def solve(
        self,
        start: Mapping[str, float] | None,
        options: RunOptions,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        """The maximum, found again once whole numbers are rounded and vanished parts removed."""
        first = self.optimise(start, options, at_start)
        unrounded = self.model._to_round(first.values)
        if not (held := self.parameterisation.rounded(unrounded) | self.vanished(first.values)):
            return first
        return self.solve_rest(replace(first, unrounded=unrounded), held, first.values, options)

    def solve_rest(
        self,
        first: Estimate,
        held: dict[str, float],
        start: Mapping[str, float] | None,
        options: RunOptions,
    ) -> Estimate:
        """The second stage: maximise over the rest while some values are held."""
        whole = first.then(self.with_params(held).solve(start, options), held)
        return replace(whole, values={k: whole.values[k] for k in self.parameterisation.names})

    def optimise(
        self,
        start: Mapping[str, float] | None,
        options: RunOptions,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        """The best of the search from `start` and of its restarts."""
        point = self.parameterisation.point(self.start(options) if start is None else start)
        current = at_start or self.at(point, options)
        if not current.is_finite():
            raise InputError(self.why_not_finite(self.parameterisation.values(point)))
        optimum = self.search(point, current, options, self.tolerance)
        best, n_evals = Estimate.at(optimum, self.parameterisation), optimum.n_evals
        for values, bounds in self.restarts(best.values):
            height = best.evaluation.value
            if bounds:
                rough = self.with_params(bounds)._from(values, -math.inf, options, _ROUGH_TOLERANCE)
                n_evals, values = n_evals + rough.n_evals, rough.values
                if not rough.evaluation.value > height:
                    continue
            found = self._from(values, height - self.hopeless, options, self.tolerance)
            n_evals += found.n_evals
            best = found if found.evaluation.value > height else best
        return replace(best, n_evals=n_evals)

    def _from(
        self, values: Mapping[str, float], least: float, options: RunOptions, tolerance: float
    ) -> Estimate:
        """A search, unless its start is no higher than `least`."""
        point = self.parameterisation.point(values)
        current = self.at(point, options)
        if current.is_finite() and current.value > least:
            optimum = self.search(point, current, options, tolerance)
        else:
            optimum = Optimum(point, current._replace(value=-math.inf), False, 1)
        return Estimate.at(optimum, self.parameterisation)


def best_of_starts(
    parameterisation: Parameterisation,
    values: dict[str, float],
    along: Callable[[Iterator[dict[str, float]], str], Iterable[tuple[float, dict[str, float]]]],
) -> dict[str, float]:
    """The best of each parameter's starts, one parameter at a time.

    `along(trials, name)` scores the trials of one parameter, as far as they are worth trying.
    """
    searches = parameterisation.searches
    choices = [name for name, search in searches.items() if len(search.starts) > 1]
    for name in choices * min(len(choices), 2):
        trials = [values | {name: start} for start in searches[name].starts]
        values = max(along(map(parameterisation.feasible, trials), name), key=itemgetter(0))[1]
    return values if choices else parameterisation.feasible(values)
