"""A field's likelihood with its free parameters, and the stages that some of them need."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spatcop.components.margins import has_intervals
from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.errors import name_rows
from spatcop.core.parameters import Limit, Parameter, Search
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.estimate import Estimate, Objective, Restart, RunOptions
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood
from spatcop.methods.estimation.optimiser import TOLERANCE, Optimum
from spatcop.methods.estimation.parameterisation import Parameterisation
from spatcop.methods.estimation.peaks import PeakSearch
from spatcop.methods.estimation.starts import restart_values, starting_values

# A restart is not worth optimising when it is this far behind, in log-likelihood with each
# site counted once.
_HOPELESS = 20.0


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
        """`least_squares` is what the regressors' `start` gives, if that is at hand.

        Where a row is censored, `y` is a typical value within its bounds.
        """
        regressors = likelihood.regressors
        searches, eta = least_squares or regressors.start(model, y)
        limits = []
        if sample := likelihood.sample:
            lag = sample.typical_lag() or sites.extent
            searches |= model._in_whole("correlation", model.correlation._searches(sites, lag))
            limits = [
                limit._replace(weights=model._in_whole("correlation", limit.weights))
                for limit in model.correlation._limits(sites.metric._space(sites.dimension))
            ]
        if model._free().keys() - searches.keys():
            searches |= model._of_size(regressors.recording.size)._searches(y, eta)
            searches |= regressors.formula_searches(model, searches)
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
        return exact and self.model._JUMPS and bool(self.free_coefficients)

    @property
    def free_coefficients(self) -> list[str]:
        """Those of the mean."""
        return [
            n for n in self.parameterisation.names if n in self.likelihood.regressors.mean_names
        ]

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
        typical = self.model._values().typical(y, self.likelihood.regressors.recording.bounds)
        return replace(self, model=self.model._learned(typical))

    @property
    def has_intervals(self) -> bool:
        return has_intervals(self.model, self.likelihood.regressors.recording.bounds)

    def solve(
        self,
        y: Floats,
        start: Mapping[str, float] | None,
        options: RunOptions,
        at_start: Evaluation | None = None,
    ) -> Estimate:
        """Maximise, from `start`, evaluated as `at_start`, or from values found in the data."""
        objective = OnValues(self, y)
        if self.marginal is None:
            return objective.solve(start, options, at_start)
        first = self.marginal.solve(y, start, options)
        shapes = {name: first.values[name] for name in self.shapes}
        return objective.solve_rest(first, shapes, start, options)


@dataclass(frozen=True)
class OnValues(Objective):
    problem: Problem
    y: Floats

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def parameterisation(self) -> Parameterisation:
        return self.problem.parameterisation

    @property
    def tolerance(self) -> float:
        likelihood = self.problem.likelihood
        # A smaller gain than this would be lost in the rounding of so many terms.
        tolerance = TOLERANCE + 1e-13 * max(likelihood.n_pairs, likelihood.n_sites)
        # A marginal fit is cheap, and its error enters a later stage to first order.
        return tolerance * (1e-5 if likelihood.sample is None else 1)

    @property
    def hopeless(self) -> float:
        likelihood = self.problem.likelihood
        return _HOPELESS * max(1, 2 * likelihood.n_pairs / likelihood.n_sites)

    def evaluate(self, values: Mapping[str, float], threads: int) -> Evaluation:
        return self.problem.evaluate(values, self.y, threads)

    def with_params(self, values: Mapping[str, Parameter]) -> "OnValues":
        problem, model = self.problem, self.model._replaced(values)
        parameterisation = Parameterisation(
            model, self.parameterisation.searches, problem.limits, problem.likelihood.regressors
        )
        rest = replace(problem, model=model, parameterisation=parameterisation, marginal=None)
        return OnValues(rest, self.y)

    def start(self, options: RunOptions) -> dict[str, float]:
        problem, likelihood = self.problem, self.problem.likelihood
        if (pilot := likelihood.pilot) and not problem.jumps:
            return OnValues(problem.on(pilot), self.y).optimise(None, options).values
        return starting_values(
            self.model, self.parameterisation, likelihood.regressors, likelihood.sample, self.y
        )

    def restarts(self, values: dict[str, float]) -> list[Restart]:
        return list(
            map(Restart, restart_values(self.model, self.problem.likelihood.regressors, values))
        )

    def search(
        self, point: Floats, current: Evaluation, options: RunOptions, tolerance: float
    ) -> Optimum:
        if not self.problem.jumps:
            return super().search(point, current, options, tolerance)

        def evaluate(point: Floats, bandwidth: float) -> Evaluation:
            smoothed = replace(self.problem, model=self.model._smoothed(bandwidth))
            return OnValues(smoothed, self.y).at(point, options)

        constraints = self.parameterisation.constraints
        return PeakSearch(evaluate, constraints, *self._residual_map(point)).run(point)

    def _residual_map(self, point: Floats) -> tuple[Floats, Floats]:
        """The offset and the columns that give the residuals at any point."""
        regressors, searches = self.problem.likelihood.regressors, self.parameterisation.searches
        y, all_rows = self.problem.likelihood.regression(self.y)
        rows = dict(zip(regressors.names, all_rows, strict=True))
        columns = np.column_stack(
            [rows[n] * searches[n].unit for n in self.problem.free_coefficients]
        )
        coef = self.model._replaced(self.parameterisation.values(point))._coef_values()
        residuals = y - regressors.predictor(coef, all_rows)
        return residuals + columns @ point[: columns.shape[1]], columns

    @np.errstate(all="ignore")
    def why_not_finite(self, values: Mapping[str, float]) -> str:
        model = self.model._replaced(values)
        stage = self.problem.likelihood.site_stage(
            model, self.y, np.arange(len(self.y)), list(values)
        )
        terms = np.vstack([stage.latent, stage.log_density, stage.d_latent, stage.d_log_density])
        bad = np.sort(self.problem.sites.rows[~np.isfinite(terms**2).all(axis=0)])
        cause = (
            f"y has no density in {name_rows(bad)}. Check those values, or choose another model."
            if len(bad)
            else "some sites are all but perfectly correlated. Add a nugget, or shorten the scale."
        )
        return f"the likelihood of {model!r} is not finite: {cause}"
