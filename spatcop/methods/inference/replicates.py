"""The scores behind standard errors: on simulated data, or in windows of the real data."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.estimate import RunOptions
from spatcop.methods.estimation.likelihood import Evaluation, total
from spatcop.methods.estimation.nugget import with_resolved_nugget
from spatcop.methods.estimation.optimiser import measure_curvature
from spatcop.methods.estimation.problem import Problem
from spatcop.methods.inference.checkpoint import Checkpoint
from spatcop.methods.simulation.limits import Limits
from spatcop.methods.simulation.simulator import Simulator

# Measuring a curvature costs an evaluation a parameter, and it varies far less than a score.
_MEASURED_CURVATURES = 40


class Replicate(NamedTuple):
    """Derivatives at the estimate, in the problem's coordinates."""

    score: Floats
    curvature: Floats | None
    marginal_score: Floats | None = None  # of the first stage, where shapes come from one
    marginal_curvature: Floats | None = None
    estimates: Floats | None = None


@dataclass(frozen=True)
class Replicator:
    problem: Problem
    fitted: Model
    truth: dict[str, float]
    predictors: Predictors
    refit: bool
    limits: Limits | None = None

    def run(
        self, count: int, entropy: list[int], workers: Workers, checkpoint: Checkpoint | None
    ) -> list[Replicate]:
        build = partial(Simulator, self.fitted, self.problem.sites)
        label = "bootstrap" if self.refit else "sandwich"
        run = partial(workers.map, build, self._replicate, label=label)
        return [Replicate._make(record) for record in successes(run, count, entropy, checkpoint)]

    def _replicate(self, simulator: Simulator, seed: list[int]) -> Replicate | None:
        y, number = simulator.draw(self.predictors, 1, np.random.default_rng(seed))[0], seed[-1]
        problem = self.problem
        if self.limits is not None:
            y, bounds = self.limits.recorded(y)
            problem = problem.on(problem.likelihood.with_bounds(bounds))
        problem = problem.learned(y)
        at_truth = problem.evaluate(self.truth, y)
        if not at_truth.is_finite():
            return None
        replicate = Replicate(at_truth.gradient, None)
        if problem.likelihood.information_is_unbiased or number < _MEASURED_CURVATURES:
            replicate = Replicate(at_truth.gradient, curvature(problem, self.truth, y, at_truth))
        if problem.marginal:
            _, _, score, information = problem.marginal.evaluate(self.truth, y)
            replicate = replicate._replace(marginal_score=score, marginal_curvature=information)
        if not self.refit:
            return replicate
        try:
            estimate = problem.solve(y, self.truth, RunOptions(), at_truth)
        except InputError:  # the likelihood was not finite at the start of a later stage
            return None
        estimate = with_resolved_nugget(problem, estimate, y)
        estimates = np.array(list(estimate.values.values()))
        return replicate._replace(estimates=estimates) if estimate.converged else None


def successes(
    run: Callable[[list[list[int]]], Iterable[Any]],
    count: int,
    entropy: list[int],
    checkpoint: Checkpoint | None,
) -> list[Any]:
    """The checkpoint's records, and what `run` gives for the seeds of the rest, but for None.

    A seed ends in its replicate's number, so each has its own stream wherever it runs.
    """
    records: list[Any] = checkpoint.records[:count] if checkpoint else []
    seeds = [[*entropy, number] for number in range(len(records), count)]
    for record in run(seeds) if seeds else ():
        records.append(record)
        if checkpoint:
            checkpoint.append(record)
    return [record for record in records if record is not None]


def window_replicates(
    problem: Problem, values: dict[str, float], y: Floats, count: int, threads: int
) -> list[Replicate]:
    """Each window's score, scaled up to vary as the whole's does if windows are independent."""
    windows = problem.by_window(values, y, count, threads)
    size, whole = math.sqrt(len(windows)), curvature(problem, values, y, total(windows), threads)
    if problem.marginal is None:
        return [Replicate(size * window.gradient, whole) for window in windows]
    stages = problem.marginal.by_window(values, y, count, threads)
    information = total(stages).information
    return [
        Replicate(size * window.gradient, whole, size * stage.gradient, information)
        for window, stage in zip(windows, stages, strict=True)
    ]


def curvature(
    problem: Problem, values: dict[str, float], y: Floats, current: Evaluation, threads: int = 1
) -> Floats | None:
    """An estimate of minus the Hessian in the coordinates, or None where it is not finite."""
    if problem.likelihood.information_is_unbiased:
        return current.information
    parameterisation = problem.parameterisation
    return measure_curvature(
        lambda point: problem.evaluate(parameterisation.values(point), y, threads),
        parameterisation.point(values),
        current,
        parameterisation.constraints,
    )
