"""One fit: the search, and the stages that some parameters need before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows
from spatcop.core.parameters import Limit, Search
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood
from spatcop.methods.estimation.optimiser import TOLERANCE, Optimum, maximise
from spatcop.methods.estimation.parameterisation import Parameterisation
from spatcop.methods.estimation.peaks import PeakSearch
from spatcop.methods.estimation.starts import restart_values, starting_values

# A restart is not worth optimising when it is this far behind, in log-likelihood with each
# site counted once.
_HOPELESS = 20.0


@dataclass(frozen=True)
class Estimate:
    values: dict[str, float]
    evaluation: Evaluation
    converged: bool
    n_evals: int
    reached: list[Limit]
    unrounded: dict[str, float] = field(default_factory=dict)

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
        )


class RunOptions(NamedTuple):
    """How to run a fit: on how many threads, and what to call at each evaluation."""

    threads: int = 1
    advance: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class Problem:
    """A model with free parameters and a likelihood, ready for any values on its sites.

    Two moments hardly identify a shape, so under a Gaussian approximation the shapes are taken
    from `marginal`, the problem of the marginal distribution alone.
    """

    model: Model
    sites: Sites
    likelihood: Likelihood
    parameterisation: Parameterisation
    limits: list[Limit]
    marginal: "Problem | None" = None

    @classmethod
    def of(
        cls,
        model: Model,
        sites: Sites,
        likelihood: Likelihood,
        y: Floats,
        least_squares: tuple[dict[str, Search], Floats] | None = None,
    ) -> "Problem":
        """`least_squares` is what the regressors' `start` gives, if that is at hand."""
        regressors = likelihood.regressors
        searches, eta = least_squares or regressors.start(model, y)
        limits = []
        if sample := likelihood.sample:
            searches |= model.correlation._searches(sites, sample.typical_lag() or sites.extent)
            limits = model.correlation._limits(sites.metric._space(sites.dimension))
        if model._free().keys() - searches.keys():
            searches |= model._searches(y, eta)
        problem = cls(
            model, sites, likelihood, Parameterisation(model, searches, limits, regressors), limits
        )
        if not likelihood.approximate or not problem.shapes:
            return problem
        marginal = cls.of(model._without_dependence(), sites, likelihood.marginal(), y)
        return replace(problem, marginal=marginal)

    def on(self, likelihood: Likelihood) -> "Problem":
        """The same search on other terms."""
        marginal = self.marginal and self.marginal.on(likelihood.marginal())
        return replace(self, likelihood=likelihood, marginal=marginal)

    @property
    def shapes(self) -> list[str]:
        """The family's own free parameters, but for the sill."""
        return [
            name
            for name in self.parameterisation.names
            if name in self.model._DOMAINS.keys() - {"sill"}
        ]

    @property
    def jumps(self) -> bool:
        """Whether the likelihood jumps as a free coefficient moves."""
        exact = self.likelihood.sums_pairs and not self.likelihood.approximate
        return exact and self.model._JUMPS and bool(self._free_coefficients())

    def evaluate(self, values: Mapping[str, float], y: Floats, threads: int = 1) -> Evaluation:
        """With derivatives in the coordinates."""
        model = self.model._replaced(values)
        evaluation = self.likelihood.evaluate(model, y, self.parameterisation.names, threads)
        return self.parameterisation.chained(evaluation, values)

    def by_window(
        self, values: Mapping[str, float], y: Floats, count: int, threads: int
    ) -> list[Evaluation]:
        model = self.model._replaced(values)
        windows = self.likelihood.by_window(model, y, self.parameterisation.names, count, threads)
        return [self.parameterisation.chained(window, values) for window in windows]

    def learned(self, y: Floats) -> "Problem":
        return replace(self, model=self.model._learned(y))

    def solve(
        self,
        y: Floats,
        start: Mapping[str, float] | None,
        options: RunOptions,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        """Maximise, from `start`, evaluated as `at_start`, or from values found in the data."""
        if self.marginal is not None:
            first = self.marginal.solve(y, start, options)
            shapes = {name: first.values[name] for name in self.shapes}
            return self._given(first, shapes, y, start, options)
        first = self._optimise(y, start, options, at_start)
        if not (unrounded := self.model._to_round(first.values)):
            return first
        rounded = self.parameterisation.rounded(unrounded)
        return self._given(replace(first, unrounded=unrounded), rounded, y, first.values, options)

    def _given(
        self,
        first: Estimate,
        held: dict[str, float],
        y: Floats,
        start: Mapping[str, float] | None,
        options: RunOptions,
    ) -> Estimate:
        """The second stage: maximise over the rest while some values are held."""
        model = self.model._replaced(held)
        searches, regressors = self.parameterisation.searches, self.likelihood.regressors
        parameterisation = Parameterisation(model, searches, self.limits, regressors)
        rest = replace(self, model=model, parameterisation=parameterisation, marginal=None)
        whole = first.then(rest.solve(y, start, options), held)
        return replace(
            whole, values={name: whole.values[name] for name in self.parameterisation.names}
        )

    def _optimise(
        self,
        y: Floats,
        start: Mapping[str, float] | None,
        options: RunOptions,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        def evaluate(point: Floats, bandwidth: float = 0.0) -> Evaluation:
            options.advance()
            problem = replace(self, model=self.model._smoothed(bandwidth)) if bandwidth else self
            return problem.evaluate(self.parameterisation.values(point), y, options.threads)

        if start is None and (pilot := self.likelihood.pilot) and not self.jumps:
            start = self.on(pilot)._optimise(y, None, options).values
        elif start is None:
            start = starting_values(
                self.model,
                self.parameterisation,
                self.likelihood.regressors,
                self.likelihood.sample,
                y,
            )
        point, constraints = self.parameterisation.point(start), self.parameterisation.constraints
        current = at_start or evaluate(point)
        if not current.is_finite():
            raise InputError(self._why_not_finite(self.parameterisation.values(point), y))
        if self.jumps:
            optimum = PeakSearch(evaluate, constraints, *self._residual_map(point, y)).run(point)
        else:
            optimum = self._maximise(evaluate, point, current)
        return Estimate.at(self._best_of_restarts(optimum, evaluate), self.parameterisation)

    def _maximise(
        self, evaluate: Callable[[Floats], Evaluation], point: Floats, current: Evaluation
    ) -> Optimum:
        # A smaller gain than this would be lost in the rounding of so many terms.
        tolerance = TOLERANCE + 1e-13 * max(self.likelihood.n_pairs, self.likelihood.n_sites)
        if self.likelihood.sample is None:
            # A marginal fit is cheap, and its error enters a later stage to first order.
            tolerance *= 1e-5
        return maximise(evaluate, point, current, self.parameterisation.constraints, tolerance)

    def _best_of_restarts(self, best: Optimum, evaluate: Callable[[Floats], Evaluation]) -> Optimum:
        likelihood, n_evals = self.likelihood, best.n_evals
        margin = _HOPELESS * max(1, 2 * likelihood.n_pairs / likelihood.n_sites)
        for start in restart_values(
            self.model, likelihood.regressors, self.parameterisation.values(best.point)
        ):
            point = self.parameterisation.point(start)
            restart = Optimum(point, evaluate(point), False, 1)
            if (
                restart.evaluation.is_finite()
                and restart.evaluation.value > best.evaluation.value - margin
            ):
                restart = self._maximise(evaluate, point, restart.evaluation)
                best = max(best, restart, key=lambda optimum: optimum.evaluation.value)
            n_evals += restart.n_evals
        return best._replace(n_evals=n_evals)

    def _free_coefficients(self) -> list[str]:
        return [
            name for name in self.parameterisation.names if name in self.likelihood.regressors.names
        ]

    def _residual_map(self, point: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The offset and the columns that give the residuals at any point."""
        regressors, searches = self.likelihood.regressors, self.parameterisation.searches
        y, all_rows = self.likelihood.regression(y)
        rows = dict(zip(regressors.names, all_rows, strict=True))
        columns = np.column_stack([rows[n] * searches[n].unit for n in self._free_coefficients()])
        coef = self.model._replaced(self.parameterisation.values(point))._coef_values()
        residuals = y - regressors.predictor(coef, all_rows)
        return residuals + columns @ point[: columns.shape[1]], columns

    @np.errstate(all="ignore")
    def _why_not_finite(self, values: Mapping[str, float], y: Floats) -> str:
        model = self.model._replaced(values)
        stage = self.likelihood.site_stage(model, y, np.arange(len(y)), list(values))
        terms = np.vstack([stage.latent, stage.log_density, stage.d_latent, stage.d_log_density])
        bad = np.sort(self.sites.rows[~np.isfinite(terms**2).all(axis=0)])
        cause = (
            f"y has no density in {name_rows(bad)}. Check those values, or choose another model."
            if len(bad)
            else "some sites are all but perfectly correlated. Add a nugget, or shorten the scale."
        )
        return f"the likelihood of {model!r} is not finite: {cause}"
