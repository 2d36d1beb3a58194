"""A pairwise fit, carried on to the maximum of the full likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from spatcop.components.level_sets import Constraint
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.methods.estimation.estimate import Estimate, RunOptions
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.monte_carlo.normal_scores import (
    NormalScoreLikelihood,
    ScoreCorrelation,
)
from spatcop.methods.estimation.monte_carlo.score import CompleteScore, MovingChains
from spatcop.methods.estimation.monte_carlo.search import Draw, find_root
from spatcop.methods.estimation.optimiser import Optimum
from spatcop.methods.estimation.problem import OnValues, Problem
from spatcop.methods.estimation.vecchia import VecchiaLikelihood
from spatcop.methods.prediction.mcmc.chains import Schedule

_SCHEDULE = Schedule(1, 3, False)
_BURN, _STATES = 12, 4
_START_TOLERANCE = 1e-2  # of log-likelihood
# The most steps are this over the squared tolerance, or 200 at the default, but at least so many.
_PATIENCE, _LEAST_PATIENCE = 32.0, 50


@dataclass(frozen=True, kw_only=True)
class MonteCarloProblem(Problem):
    """`likelihood` is that of the pairs, and `copies` that of one Gaussian copy."""

    copies: VecchiaLikelihood
    tolerance: float
    seed: int

    def solve(
        self,
        y: Floats,
        start: Mapping[str, float] | None,
        options: RunOptions,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        """The chains give no value of the likelihood, so the pairwise maximum is kept."""
        first = super().solve(y, start, options, at_start)
        held = {name: first.values[name] for name in first.unrounded}
        if len(held) == len(first.values):
            return first
        model = self.model._replaced(first.values)
        constraint = cast(Constraint, model._constraint())
        copies = self.copies
        scores = NormalScoreLikelihood(
            *(copies.regressors, copies.order, copies.terms, copies.nearby, False),
            ScoreCorrelation.of(constraint, model._n_copies()),
        )
        objective = OnValues(self.on(scores), y).with_params(held)
        values = _with_correlation_of_scores(objective, first.values, options)
        second = self._by_chains(objective, constraint, values, options)
        whole = first.then(second, held)
        return replace(whole, evaluation=first.evaluation)

    def _by_chains(
        self,
        objective: OnValues,
        constraint: Constraint,
        start: Mapping[str, float],
        options: RunOptions,
    ) -> Estimate:
        parameterisation, y = objective.parameterisation, objective.y
        likelihood, names = objective.problem.likelihood, parameterisation.names

        @np.errstate(all="ignore")
        def score_at(values: Mapping[str, float]) -> CompleteScore:
            model = objective.model._replaced(values)
            stage = likelihood.site_stage(model, y, np.arange(len(y)), names)
            return CompleteScore.of(self.copies, model, constraint, stage, names)

        if not (first := score_at(start)).is_finite():
            raise InputError(objective.why_not_finite(start))
        chains = MovingChains(
            objective.model._replaced(start),
            constraint.level_set,
            self.sites,
            first.levels[0],
            self.copies.terms.neighbors,
            np.random.default_rng(self.seed),
        )
        chains.burn(_BURN, _SCHEDULE)

        def draw(point: Floats) -> Draw | None:
            values, guide = parameterisation.values(point), objective.at(point, options)
            if not guide.is_finite() or not (score := score_at(values)).is_finite():
                return None
            chains.move_to(score)
            chains.keep(1, _SCHEDULE)  # they lag behind the step
            states = (chains.keep(1, _SCHEDULE)[..., 0].astype(float) for _ in range(_STATES))
            scores = sum(map(score, states)) / _STATES
            return Draw(scores * parameterisation.slopes(values)[:, None], guide.information)

        most_steps = max(_LEAST_PATIENCE, round(_PATIENCE / self.tolerance**2))
        point, error, n_steps = find_root(
            draw,
            parameterisation.point(start),
            parameterisation.constraints,
            self.tolerance,
            most_steps,
        )
        optimum = Optimum(point, objective.at(point, options), error <= self.tolerance, n_steps)
        return replace(Estimate.at(optimum, parameterisation), monte_carlo_error=error)


def _with_correlation_of_scores(
    objective: OnValues, values: dict[str, float], options: RunOptions
) -> dict[str, float]:
    """These values, with the correlation's parameters refitted to the normal scores."""
    model = objective.model
    own = model._in_whole("correlation", model.correlation._free())
    rest = objective.with_params({name: v for name, v in values.items() if name not in own})
    point = rest.parameterisation.point(values)
    if not (current := rest.at(point, options)).is_finite():
        return values
    found = rest.search(point, current, options, _START_TOLERANCE)
    return values | rest.parameterisation.values(found.point)
