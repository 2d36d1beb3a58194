"""Maximising the likelihood of replicates: by ranks, in two steps, or jointly."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np

from spatcop.core.arrays import Indices
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Limit, Parameter, Search
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.estimate import (
    Estimate,
    Objective,
    Restart,
    RunOptions,
    best_of_starts,
)
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.parameterisation import Parameterisation
from spatcop.methods.estimation.regression import Regressors
from spatcop.models.factor.likelihood import MarginTerms, ReplicateLikelihood
from spatcop.models.factor.precision import SiteLags
from spatcop.models.factor.records import Records, Scores
from spatcop.models.factor.tables import reach_of
from spatcop.models.factor.with_margins import CopulaWithMargins, TableValues

# The gain in log-likelihood that may remain: an error of 0.0005 standard errors.
_TOLERANCE = 1e-7
_PILOT_REPLICATES = 128
_PILOT_VALUES = 4000
_NO_REGRESSORS = Regressors((), np.empty((0, 0)), np.empty((0, 0)))


@dataclass(frozen=True)
class FactorProblem(Objective):
    """A likelihood and the search over it. With `cells` the margins move with the copula."""

    asked: CopulaWithMargins
    likelihood: ReplicateLikelihood
    scores: Scores
    searches: Mapping[str, Search]
    limits: list[Limit]
    cells: TableValues | None = None
    given: Mapping[str, float] = field(default_factory=dict)  # starts that an earlier stage found

    @property
    def model(self) -> CopulaWithMargins:
        return self.asked

    def _terms(self, values: Mapping[str, float], wanted: list[str], threads: int) -> Evaluation:
        model, logit = self.model._replaced(values), self.scores.logit
        margins: Callable[[Indices | slice], MarginTerms]
        if self.cells is None or model.margin is None:
            margins, reach = lambda chosen: MarginTerms(logit[chosen]), reach_of(logit)
        else:
            names = model.margin_names
            own = [names[name] for name in wanted if name in names]
            margins = partial(self.cells.margins, model.margin, own)
            reach = reach_of(margins(self.cells.extremes).logit)
        copula = model.copula
        return self.likelihood.evaluate(
            copula.correlation, copula._factor, margins, reach, wanted, threads
        )

    @cached_property
    def parameterisation(self) -> Parameterisation:
        regressors = _NO_REGRESSORS if self.cells is None else self.cells.regressors
        return Parameterisation(self.model, self.searches, self.limits, regressors)

    @property
    def tolerance(self) -> float:
        # A smaller gain than this would be lost in the error of the tables.
        return _TOLERANCE + 1e-12 * self.likelihood.n_cells

    def evaluate(self, values: Mapping[str, float], threads: int) -> Evaluation:
        evaluation = self._terms(values, self.parameterisation.names, threads)
        return self.parameterisation.chained(evaluation, values)

    def with_params(self, values: Mapping[str, Parameter]) -> "FactorProblem":
        return replace(self, asked=self.model._replaced(values))

    def start(self, options: RunOptions) -> dict[str, float]:
        """From a few replicates spread over the table."""
        rows = np.flatnonzero((self.scores.levels >= 0).sum(axis=1) > 1)
        rows = rows[:: max(1, len(rows) // _PILOT_REPLICATES)]
        pilot = replace(
            self, likelihood=ReplicateLikelihood(self.likelihood.lags, self.scores, rows)
        )

        def along(trials: Iterator[dict[str, float]], name: str) -> Iterator[tuple[float, Any]]:
            # From the longest: a support shorter than every distance has no slope to leave by.
            for values in sorted(trials, key=itemgetter(name), reverse=True):
                value = pilot._terms(values, [], 1).value
                yield value if math.isfinite(value) else -math.inf, values

        searches = self.parameterisation.searches
        first = {name: self.given.get(name, search.starts[0]) for name, search in searches.items()}
        return best_of_starts(self.parameterisation, self.parameterisation.feasible(first), along)

    def restarts(self, values: dict[str, float]) -> list[Restart]:
        """With a larger factor.

        A faint factor only adds variance, and its skewness tells later. So "no factor" can be
        a maximum of its own, and a search that ends near it is tried against one kept away.
        """
        restarts = []
        for name, modest in self.model.copula._factor._restarts(values).items():
            _, lower, upper, _ = self.parameterisation.searches[name]
            if lower < modest < upper:
                ends = (modest, upper) if values[name] < modest else (lower, modest)
                restarts.append(Restart(values, {name: Free(modest, *ends)}))
        return restarts

    def vanished(self, values: Mapping[str, float]) -> dict[str, float]:
        factor, free = self.model.copula._factor, self.model._free()
        return factor._vanished(
            {
                name: value
                for name, value in values.items()
                if name in factor._DOMAINS and value not in (free[name].lower, free[name].upper)
            }
        )

    def why_not_finite(self, values: Mapping[str, float]) -> str:
        return (
            f"the likelihood of {self.model._replaced(values).copula!r} "
            "is not finite: some sites are all but perfectly correlated, or the factor is too "
            "heavy for the most extreme values. Add a nugget, shorten the scale, or give the "
            "factor a more moderate shape."
        )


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
    likelihood, given = ReplicateLikelihood(lags, scores), first.values if first else {}
    problem = FactorProblem(model, likelihood, scores, searches, limits, cells, given)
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


def _spacing(sites: Sites) -> float:
    """The usual distance from a place to the nearest other."""
    places, _ = sites.merged()
    if len(places) < 2:
        raise InputError("every site in coords is the same place, so there is no spatial model")
    return float(np.median(places.tree.query(places.points, [2])[0]))
