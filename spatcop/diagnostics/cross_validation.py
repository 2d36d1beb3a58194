"""Predicting some of the data from the rest."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices, as_floats_within, as_generator
from spatcop.core.errors import ConvergenceWarning, InputError, warn
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets, targets_at
from spatcop.diagnostics.scores import CrossValidation, scored
from spatcop.diagnostics.splits import make_splits, require_refittable
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.fitting import solve
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.prediction.calls import Component, predict_quietly
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.distributions import NormalDistribution
from spatcop.methods.prediction.driver import at_once
from spatcop.methods.prediction.imputation import with_imputed_values
from spatcop.methods.prediction.kriging.leave_one_out import leave_one_out
from spatcop.methods.prediction.kriging.plan import Plan
from spatcop.methods.prediction.mcmc.mixing import mixes_well, warn_of_mixing
from spatcop.methods.prediction.options import DRAWS, PredictionOptions
from spatcop.methods.prediction.predictive import NORMAL_KNOTS, as_prediction, from_normal_latent
from spatcop.methods.prediction.result import Prediction
from spatcop.methods.prediction.truth import Truth
from spatcop.models.auto.ensemble import Ensemble
from spatcop.models.auto.fit import AutoFit
from spatcop.models.auto.search import Settings, search
from spatcop.models.auto.values import Kind, Readings
from spatcop.models.fit import Fit


def cross_validate(
    fit: Fit[Any] | AutoFit,
    folds: Any = None,
    *,
    holdout: float | None = None,
    repeats: int = 1,
    blocks: float | None = None,
    refit: bool = False,
    predictor: str = "predict",
    level: float = 0.9,
    neighbors: int | None = None,
    draws: int = DRAWS,
    seed: Any = None,
    client: Any = None,
    threads: int | None = None,
) -> CrossValidation:
    """Scores of the fit's predictions of values that it is not shown.

    `folds` is their number (10 by default), "loo" to leave out one site at a time, a label for
    each row, or True and False to hold out the True rows once. Or `holdout` is a share of the
    sites to hold out. Random splits are made `repeats` times, and with `blocks` they keep
    together the sites in squares of that side, in the units of distance.

    The parameters stay as fitted to all the data unless `refit=True`. `predictor="krige"` scores
    kriging with normal errors in place of `predict`. Leave-one-out without refitting costs
    about one kriging, except where `predict` needs chains: it then runs them once a site.

    For an `AutoFit`, `refit=True` repeats the whole search in each split, and "krige" takes the
    pool's mean and variance. It has no short cut for leave-one-out.

    A seed gives the same splits for every fit to the same sites.

    >>> import spatcop as sc
    >>> model = sc.GaussianField(sc.Exponential(0.3), sill=1, coef=0)
    >>> coords = np.random.default_rng(0).uniform(size=(200, 2))
    >>> fit = model.fit(model.simulate(coords, seed=1), coords)
    >>> list(sc.cross_validate(fit, "loo").scores.index)
    ['rmse', 'mae', 'crps', 'interval_score', 'coverage']
    """
    if not isinstance(fit, Fit | AutoFit):
        raise InputError(
            f"fit must be the result of a field's fit() or of auto_fit(); got {type(fit).__name__}"
        )
    if predictor not in ("predict", "krige"):
        raise InputError(f'predictor must be "predict" or "krige"; got {predictor!r}')
    level, rng = float(as_floats_within(level, "level", 0, 1, closed=False)), as_generator(seed)
    data, workers = fit.data, fit._workers(threads, client)
    splits = make_splits(data, fit._sites, folds, holdout, repeats, blocks, rng)
    if refit:
        free = fit.params.index if isinstance(fit, Fit) else data.design.names
        require_refittable(data, splits, free)
    options, is_linear = PredictionOptions.of(neighbors, draws, rng), predictor == "krige"
    task = _Task(data, Truth.of(data, fit._values), refit, is_linear, level, options)
    trial = (
        _Trial(task, fit.model, fit._local) if isinstance(fit, Fit) else _PoolTrial.of(task, fit)
    )
    is_direct = isinstance(folds, str) and not refit and data.bounds is None

    if is_direct and isinstance(trial, _Trial) and (is_linear or trial.is_closed):
        rows = np.arange(len(data.y))
        outcomes = [_Outcome(rows, rows, trial.each_from_the_rest(workers), True)]
    elif len(splits.held_out) == 1:
        outcomes = [trial.run((0, splits.held_out[0]), workers)]
    else:
        items = list(enumerate(splits.held_out))
        outcomes = list(workers.map(partial(replace, trial), _run, items, "validating"))

    tables = [{"row": data.rows[o.rows], "split": o.split} | o.columns for o in outcomes]
    table, notes = pd.concat(map(pd.DataFrame, tables), ignore_index=True), []
    if failed := sum(not outcome.converged for outcome in outcomes):
        notes.append(f"{failed} of {len(outcomes)} refits did not converge; they are scored too")
        warn(notes[-1], ConvergenceWarning)
    if not mixes_well(rhats := table["rhat"].to_numpy()):
        notes.append("the chains mix poorly: see the column rhat of to_frame()")
        warn_of_mixing(rhats, "held-out values")
    facts = {
        "Model": repr(fit.model) if isinstance(fit, Fit) else "the pool of auto_fit",
        "Splits": f"{splits.description}, {'with' if refit else 'without'} refitting",
        "Predictor": "kriging with normal errors" if is_linear else "the predictive distribution",
        "Intervals": f"{100 * level:g}%",
    }
    return CrossValidation(level, table, facts, tuple(notes))


class _Outcome(NamedTuple):
    split: int | Indices
    rows: Indices
    columns: dict[str, Floats]
    converged: bool


class _Task(NamedTuple):
    data: Observations
    truth: Truth
    refit: bool
    is_linear: bool
    level: float
    options: PredictionOptions

    def rest(self, rows: Indices) -> Indices:
        return np.delete(np.arange(len(self.data.y)), rows)

    def options_of(self, index: int) -> PredictionOptions:
        return self.options._replace(seed=(*self.options.seed, index))

    def scored(self, prediction: Prediction, rows: Indices) -> dict[str, Floats]:
        return scored(prediction, self.truth.take(rows), self.level)


@dataclass(frozen=True)
class _Trial:
    task: _Task
    model: Model
    source: LocalData

    @property
    def is_closed(self) -> bool:
        return ConditioningData.of(self.model, self.source.sites, self.task.data).constraint is None

    def run(self, split: tuple[int, Indices], workers: Workers | None = None) -> _Outcome:
        (index, rows), workers, task = split, workers or Workers(1), self.task
        local = replace(self.source.on_rows(task.rest(rows)), threads=workers.threads)
        model, converged = self.model, True
        if task.refit:
            solution = solve(local, Workers(workers.threads), quiet=True)
            model, converged = solution.model, solution.estimate.converged

        given = ConditioningData.of(model, local.sites, local.observed)
        targets = targets_at(task.data, rows)
        if task.is_linear:
            plan = Plan.of(with_imputed_values(given, workers), targets, task.options.neighborhood)
            kriged = at_once(plan, targets, workers)
            prediction = _with_normal_errors(targets, kriged.mean, kriged.variance)
        else:
            component = Component(given, task.options_of(index))
            prediction = predict_quietly([component], targets, workers)
        return _Outcome(index, rows, task.scored(prediction, rows), converged)

    def each_from_the_rest(self, workers: Workers) -> dict[str, Floats]:
        task, given = self.task, ConditioningData.of(self.model, self.source.sites, self.task.data)
        kriged = leave_one_out(
            given, task.options.asked_neighbors, not task.is_linear, workers.threads
        )
        kriged = given.sites.in_callers_order(kriged)
        eta = given.predictors[given.sites.order.argsort()]
        rows = np.arange(len(eta))
        targets = targets_at(task.data, rows)
        if task.is_linear:
            return task.scored(_with_normal_errors(targets, *kriged), rows)
        summary = from_normal_latent(self.model, eta, *kriged)
        return task.scored(as_prediction(given, targets, NORMAL_KNOTS, summary), rows)


@dataclass(frozen=True)
class _PoolTrial:
    task: _Task
    ensemble: Ensemble
    readings: Readings
    settings: Settings

    @classmethod
    def of(cls, task: _Task, fit: AutoFit) -> Self:
        return cls(task, fit._ensemble, fit._readings, fit._settings)

    def run(self, split: tuple[int, Indices], workers: Workers | None = None) -> _Outcome:
        (index, rows), workers, task = split, workers or Workers(1), self.task
        ensemble, known = self.ensemble, self.readings.take(task.rest(rows))
        if task.refit:
            given = task.data.take(task.rest(rows))
            ensemble = search(given, task.data.coords[rows], self.settings, workers).ensemble
            known = Readings.of(given, Kind.of(given, self.settings.support))
        components = ensemble.components(known, task.options_of(index))
        targets = targets_at(task.data, rows)
        prediction = predict_quietly(components, targets, workers, ensemble.bounds)
        if task.is_linear:
            prediction = _with_normal_errors(targets, prediction.mean, prediction.variance)
        return _Outcome(index, rows, task.scored(prediction, rows), True)


def _run(trial: _Trial | _PoolTrial, split: tuple[int, Indices]) -> _Outcome:
    return trial.run(split)


def _with_normal_errors(targets: Targets, mean: Floats, variance: Floats) -> Prediction:
    return Prediction(targets, NormalDistribution(mean, np.sqrt(variance)), mean, variance)
