"""Maximising the likelihood of replicates: by ranks, in two steps, or jointly."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Limit, Search
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.estimate import Estimate, RunOptions
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.optimiser import maximise
from spatcop.methods.estimation.parameterisation import Parameterisation
from spatcop.methods.estimation.regression import Regressors
from spatcop.models.factor.likelihood import Margins, ReplicateLikelihood
from spatcop.models.factor.precision import SiteLags
from spatcop.models.factor.records import Records, Scores
from spatcop.models.factor.tables import reach_of
from spatcop.models.factor.with_margins import CopulaWithMargins, TableValues

# The gain in log-likelihood that may remain: an error of 0.0005 standard errors.
_TOLERANCE = 1e-7
_ROUGH_TOLERANCE = 0.02
_PILOT_REPLICATES = 128
_PILOT_VALUES = 4000
_NO_REGRESSORS = Regressors((), np.empty((0, 0)), np.empty((0, 0)))


@dataclass(frozen=True)
class FactorProblem:
    """A likelihood and the search over it. With `cells` the margins move with the copula."""

    model: CopulaWithMargins
    likelihood: ReplicateLikelihood
    scores: Scores
    searches: Mapping[str, Search]
    limits: list[Limit]
    cells: TableValues | None = None

    def evaluate(self, values: Mapping[str, float], wanted: list[str], threads: int) -> Evaluation:
        model, logit = self.model._replaced(values), self.scores.logit
        margins: Callable[[Indices | slice], Margins]
        if self.cells is None or model.margin is None:
            margins, reach = lambda chosen: Margins(logit[chosen]), reach_of(logit)
        else:
            names = model.margin_names
            own = [names[name] for name in wanted if name in names]
            margins = partial(self.cells.margins, model.margin, own)
            reach = reach_of(margins(self.cells.extremes).logit)
        copula = model.copula
        return self.likelihood.evaluate(
            copula.correlation, copula._factor, margins, reach, wanted, threads
        )

    def parameterisation(self) -> Parameterisation:
        regressors = _NO_REGRESSORS if self.cells is None else self.cells.regressors
        return Parameterisation(self.model, self.searches, self.limits, regressors)

    def best_start(self, given: Mapping[str, float]) -> dict[str, float]:
        """The best of each parameter's starts, one parameter at a time."""
        parameterisation = self.parameterisation()
        searches, feasible = parameterisation.searches, parameterisation.feasible

        def score(values: Mapping[str, float]) -> float:
            value = self.evaluate(values, [], 1).value
            return value if math.isfinite(value) else -math.inf

        best = feasible({name: given.get(name, s.starts[0]) for name, s in searches.items()})
        choices = [name for name, search in searches.items() if len(search.starts) > 1]
        for name in choices * min(len(choices), 2):
            # From the longest: a support shorter than every distance has no slope to leave by.
            starts = sorted(searches[name].starts, reverse=True)
            best = max((feasible(best | {name: start}) for start in starts), key=score)
        return best

    def run(
        self, start: Mapping[str, float], options: RunOptions, tolerance: float = _TOLERANCE
    ) -> Estimate:
        parameterisation = self.parameterisation()

        def evaluate(point: Floats) -> Evaluation:
            options.advance()
            values = parameterisation.values(point)
            evaluation = self.evaluate(values, parameterisation.names, options.threads)
            return parameterisation.chained(evaluation, values)

        point = parameterisation.point(start)
        if not (current := evaluate(point)).is_finite():
            raise InputError(
                f"the likelihood of {self.model._replaced(start).copula!r} "
                "is not finite: some sites are all but perfectly correlated, or the factor is too "
                "heavy for the most extreme values. Add a nugget, shorten the scale, or give the "
                "factor a more moderate shape."
            )
        # A smaller gain than this would be lost in the error of the tables.
        tolerance += 1e-12 * self.likelihood.n_cells
        optimum = maximise(evaluate, point, current, parameterisation.constraints, tolerance)
        return Estimate.at(optimum, parameterisation)

    def restarted(self, best: Estimate, options: RunOptions) -> Estimate:
        """The estimate, or a better one with a larger factor.

        A faint factor only adds variance, and its skewness tells later. So "no factor" can be
        a maximum of its own, and a problem that ends near it is tried against one kept away.
        """
        n_evals, searches = best.n_evals, self.parameterisation().searches
        for name, modest in self.model.copula._factor._restarts(best.values).items():
            _, lower, upper, _ = searches[name]
            if not lower < modest < upper:
                continue
            away = Free(
                modest, *((modest, upper) if best.values[name] < modest else (lower, modest))
            )
            kept_away = replace(self, model=self.model._replaced({name: away}))
            restart = kept_away.run(best.values, options, _ROUGH_TOLERANCE)
            n_evals += restart.n_evals
            if restart.evaluation.value > best.evaluation.value:
                best = self.run(restart.values, options)
                n_evals += best.n_evals
        return replace(best, n_evals=n_evals)

    def solve(self, start: Mapping[str, float], options: RunOptions) -> Estimate:
        """The problem, and another with whole numbers rounded and vanished factors removed."""
        first, free = self.restarted(self.run(start, options), options), self.model._free()
        unrounded = self.model._to_round(first.values)
        unbounded = {
            name: value
            for name, value in first.values.items()
            if name in self.model.copula._factor._DOMAINS
            and value not in (free[name].lower, free[name].upper)
        }
        vanished = self.model.copula._factor._vanished(unbounded)
        if not (held := self.parameterisation().rounded(unrounded) | vanished):
            return first
        second = replace(self, model=self.model._replaced(held)).solve(first.values, options)
        return replace(first, unrounded=unrounded).then(second, held)


def estimate(
    model: CopulaWithMargins,
    records: Records,
    start: Mapping[str, float] | None,
    options: RunOptions,
) -> Estimate:
    """Every step of a fit, from `start` or from values found in the data."""
    correlation = model.copula.correlation
    sites = Sites(records.sites.coords, correlation._metric)
    correlation._require_valid_at(sites)
    lags = SiteLags(records.sites.coords, correlation)
    searches = correlation._searches(sites, _spacing(sites)) | model.copula._factor._searches()
    limits = correlation._limits(sites.metric._space(sites.dimension))

    first, cells, marginal = None, None, 0.0
    if model.margin is not None and model.margin._free():
        cells = TableValues(model, records)
        first, of_margin = _fit_margin(model, cells, sites, start, options)
        searches |= of_margin
    if cells is not None and model.joint:
        scores = Scores(cells.y, cells.levels)  # the logits are found at each evaluation
    else:
        model, cells = model._replaced(first.values if first else {}), None
        scores, marginal = model.scores(records)
    problem = FactorProblem(
        model, ReplicateLikelihood(lags, scores), scores, searches, limits, cells
    )
    if start is None:
        start = _pilot(problem, first.values if first else {})
    found = problem.solve(start, options)
    value = found.evaluation.value + marginal
    found = replace(found, evaluation=found.evaluation._replace(value=value))
    return found if first is None or model.joint else first.then(found, first.values)


def _fit_margin(
    model: CopulaWithMargins,
    cells: TableValues,
    sites: Sites,
    start: Mapping[str, float] | None,
    options: RunOptions,
) -> tuple[Estimate, dict[str, Search]]:
    """As if every value were independent. To start a joint fit, a sample of them is enough."""
    chosen = np.arange(len(cells.y))
    if model.joint and len(chosen) > _PILOT_VALUES:
        chosen = np.random.default_rng(0).choice(chosen, _PILOT_VALUES, replace=False)
    problem, names = cells.independent(sites, chosen), model.margin_names
    public = {name: key for key, name in names.items()}
    own = start and {names[key]: value for key, value in start.items() if key in names}
    found = problem.solve(cells.y[chosen], own, options)

    def renamed(items: Mapping[str, Any]) -> dict[str, Any]:
        return {public[name]: item for name, item in items.items()}

    reached = [limit._replace(weights=renamed(limit.weights)) for limit in found.reached]
    found = replace(
        found, values=renamed(found.values), reached=reached, unrounded=renamed(found.unrounded)
    )
    return found, renamed(problem.parameterisation.searches)


def _pilot(problem: FactorProblem, given: Mapping[str, float]) -> dict[str, float]:
    """A start from a few replicates spread over the table."""
    counts = (problem.scores.levels >= 0).sum(axis=1)
    rows = np.flatnonzero(counts > 1)
    stride = max(1, len(rows) // _PILOT_REPLICATES)
    likelihood = ReplicateLikelihood(problem.likelihood.lags, problem.scores, rows[::stride])
    return replace(problem, likelihood=likelihood).best_start(given)


def _spacing(sites: Sites) -> float:
    """The usual distance from a place to the nearest other."""
    places, _ = sites.merged()
    if len(places) < 2:
        raise InputError("every site in coords is the same place, so there is no spatial model")
    return float(np.median(places.tree.query(places.points, [2])[0]))
