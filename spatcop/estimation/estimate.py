"""One fit: starting values, the climb, and the rounding of whole-number parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spatcop.arrays import Floats
from spatcop.errors import InputError, name_rows
from spatcop.estimation.coordinates import Coordinates
from spatcop.estimation.likelihood import Evaluation, Likelihood, PairwiseLikelihood
from spatcop.estimation.optimiser import maximise
from spatcop.inputs.design import INTERCEPT
from spatcop.model import Model
from spatcop.parameters import Limit

# A rival start is not worth a climb when it is this far behind, in log-likelihood with each
# site counted once.
_HOPELESS = 20.0


@dataclass(frozen=True)
class Estimate:
    values: dict[str, float]
    evaluation: Evaluation
    converged: bool
    n_evals: int
    reached: list[Limit]
    unrounded: dict[str, float]


@dataclass(frozen=True)
class Problem:
    """A model with free parameters and a likelihood, ready for any values on its sites."""

    model: Model
    likelihood: Likelihood
    coordinates: Coordinates
    limits: list[Limit]

    @classmethod
    def of(cls, model: Model, likelihood: Likelihood, y: Floats) -> "Problem":
        searches, eta = likelihood.regressors.start(model, y)
        of_correlation, limits = likelihood.searches(model)
        searches |= of_correlation
        if model._free().keys() - searches.keys():
            searches |= model._searches(y, eta)
        coordinates = Coordinates(model, searches, limits, likelihood.regressors)
        return cls(model, likelihood, coordinates, limits)

    def evaluate(self, values: Mapping[str, float], y: Floats, threads: int) -> Evaluation:
        """With derivatives in the coordinates."""
        model = self.model._replaced(values)
        evaluation = self.likelihood.evaluate(model, y, self.coordinates.names, threads)
        return self.coordinates.chained(evaluation, values)

    def learned(self, y: Floats) -> "Problem":
        return replace(self, model=self.model._learned(y))

    def starting_values(self, y: Floats) -> dict[str, float]:
        """Where there are several starts, the best on a sample of pairs, one name at a time."""
        searches = self.coordinates.searches
        best = {name: search.starts[0] for name, search in searches.items()}
        if INTERCEPT in best and self.model._free()[INTERCEPT].start is None:
            best = self._recentred(best, 0.0)
        choices = [name for name, search in searches.items() if len(search.starts) > 1]
        if not choices or not isinstance(self.likelihood, PairwiseLikelihood):
            return self._feasible(best)
        score = self._sample_score(self.likelihood.sample, y)
        for name in choices * min(len(choices), 2):
            trials = [self._feasible(best | {name: start}) for start in searches[name].starts]
            best = max(trials, key=score)
        return best

    def solve(
        self,
        y: Floats,
        start: Mapping[str, float],
        threads: int,
        advance: Callable[[], object] = lambda: None,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        """Maximise; then round what must be whole, and maximise over the rest."""
        first = self._climb(y, start, threads, advance, at_start)
        first = self._best_of_rivals(first, y, threads, advance)
        free = self.model._free()
        unrounded = {name: first.values[name] for name in free if free[name].integer}
        if not unrounded:
            return first
        rounded = {name: self._rounded(name, value) for name, value in unrounded.items()}
        model = self.model._replaced(rounded)
        rest = Coordinates(
            model, self.coordinates.searches, self.limits, self.likelihood.regressors
        )
        second = replace(self, model=model, coordinates=rest)._climb(
            y, first.values, threads, advance
        )
        # A whole number held at a bound is reported, but not one that rounding took off it.
        held = [
            limit
            for limit in first.reached
            if all(name in rounded and rounded[name] == unrounded[name] for name in limit.weights)
        ]
        return Estimate(
            first.values | second.values | rounded,
            second.evaluation,
            first.converged and second.converged,
            first.n_evals + second.n_evals,
            held + second.reached,
            unrounded,
        )

    def _climb(
        self,
        y: Floats,
        start: Mapping[str, float],
        threads: int,
        advance: Callable[[], object],
        at_start: Evaluation | None = None,
    ) -> Estimate:
        def evaluate(point: Floats) -> Evaluation:
            advance()
            return self.evaluate(self.coordinates.values(point), y, threads)

        point = self.coordinates.point(start)
        current = at_start or evaluate(point)
        if not current.is_finite():
            raise InputError(self._why_not_finite(self.coordinates.values(point), y))
        point, evaluation, converged, n_evals = maximise(
            evaluate, point, current, self.coordinates.constraints
        )
        values, reached = self.coordinates.values(point), self.coordinates.reached(point)
        return Estimate(values, evaluation, converged, n_evals, reached, {})

    def _best_of_rivals(
        self, first: Estimate, y: Floats, threads: int, advance: Callable[[], object]
    ) -> Estimate:
        best, n_evals = first, first.n_evals
        margin = _HOPELESS * max(1, 2 * self.likelihood.n_pairs / len(y))
        for changes in self.model._rivals(first.values):
            offset = self.model._replaced(first.values)._linked_offset()
            start = self._feasible(self._recentred(first.values | changes, offset))
            at_start = self.evaluate(start, y, threads)
            if not at_start.is_finite() or at_start.value < best.evaluation.value - margin:
                n_evals += 1
                continue
            rival = self._climb(y, start, threads, advance, at_start)
            n_evals += rival.n_evals
            best = max(best, rival, key=lambda estimate: estimate.evaluation.value)
        return replace(best, n_evals=n_evals)

    def _recentred(self, values: dict[str, float], offset: float) -> dict[str, float]:
        """The values, with an intercept that suited `offset` moved to suit their own."""
        if INTERCEPT not in values:
            return values
        change = offset - self.model._replaced(values)._linked_offset()
        column = float(self.likelihood.regressors.rows[0, 0])
        return values | {INTERCEPT: values[INTERCEPT] + change / column}

    def _feasible(self, values: Mapping[str, float]) -> dict[str, float]:
        return self.coordinates.values(self.coordinates.point(values))

    def _sample_score(
        self, sample: PairwiseLikelihood, y: Floats
    ) -> Callable[[Mapping[str, float]], float]:
        """The log-likelihood of the sample. The site stage is redone only when it changes."""
        of_correlation = self.model.correlation._declared()
        stages = {}

        @np.errstate(all="ignore")
        def score(values: Mapping[str, float]) -> float:
            model = self.model._replaced(values)
            key = tuple(f"{v:.12g}" for name, v in values.items() if name not in of_correlation)
            if key not in stages:
                stages[key] = [sample.site_stage(model, y, b.sites, ()) for b in sample.blocks]
            parts = [
                sample.pair_stage(model, block, stage, ())
                for block, stage in zip(sample.blocks, stages[key], strict=True)
            ]
            total = sum(part.value for part in parts)
            # A support shorter than every pair has no gradient to leave it by.
            usable = math.isfinite(total) and any(part.dependence for part in parts)
            return total if usable else -math.inf

        return score

    def _rounded(self, name: str, value: float) -> float:
        search = self.coordinates.searches[name]
        lowest, highest = np.ceil(search.lower), np.floor(search.upper)
        if lowest > highest:
            raise InputError(f"no whole number lies between the bounds of {name}")
        return float(np.clip(round(value), lowest, highest))

    @np.errstate(all="ignore")
    def _why_not_finite(self, values: Mapping[str, float], y: Floats) -> str:
        model = self.model._replaced(values)
        stage = self.likelihood.site_stage(model, y, np.arange(len(y)), list(values))
        terms = np.vstack([stage.latent, stage.log_density, stage.d_latent, stage.d_log_density])
        bad = np.sort(self.likelihood.sites.rows[~np.isfinite(terms**2).all(axis=0)])
        cause = (
            f"y has no density in {name_rows(bad)}. Check those values, or choose another law."
            if len(bad)
            else "some pairs are perfectly correlated. Add a nugget, or shorten the scale."
        )
        return f"the likelihood of {model!r} is not finite: {cause}"
