"""Scores, and optionally refits, on data simulated from a fitted model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatcop.arrays import Floats
from spatcop.errors import InputError
from spatcop.estimation.estimate import Problem, Work
from spatcop.estimation.likelihood import Evaluation
from spatcop.estimation.optimiser import measure_curvature
from spatcop.parallel.threads import serial_blas, thread_map
from spatcop.simulation.simulator import Simulator

# Measuring a curvature costs an evaluation a parameter, and it varies far less than a score.
_MEASURED_CURVATURES = 40


class Replicate(NamedTuple):
    """Derivatives at the truth, in the problem's coordinates."""

    score: Floats
    curvature: Floats | None
    marginal: Evaluation | None  # of the first stage, where shapes come from one
    estimates: Floats | None


@dataclass(frozen=True)
class Replicator:
    problem: Problem
    truth: dict[str, float]
    simulator: Simulator
    eta: Floats
    refit: bool

    def run(self, count: int, rng: np.random.Generator, threads: int) -> list[Replicate]:
        """The replicates that succeeded. Each has its own stream, so threads change nothing."""
        label = "bootstrap" if self.refit else "sandwich"
        with serial_blas():
            results = thread_map(self._replicate, list(enumerate(rng.spawn(count))), threads, label)
        return [result for result in results if result is not None]

    def _replicate(self, task: tuple[int, np.random.Generator]) -> Replicate | None:
        number, rng = task
        y = self.simulator.draw(self.eta, 1, rng)[0]
        problem = self.problem.learned(y)
        at_truth = problem.evaluate(self.truth, y)
        if not at_truth.is_finite():
            return None
        curvature: Floats | None = at_truth.information
        if not problem.likelihood.information_is_unbiased:
            measured = number < _MEASURED_CURVATURES
            curvature = observed_curvature(problem, self.truth, y, at_truth) if measured else None
        marginal = problem.marginal.evaluate(self.truth, y) if problem.marginal else None
        replicate = Replicate(at_truth.gradient, curvature, marginal, None)
        if not self.refit:
            return replicate
        try:
            estimate = problem.solve(y, self.truth, Work())
        except InputError:  # the likelihood was not finite at the start of a later stage
            return None
        estimates = np.array(list(estimate.values.values()))
        return replicate._replace(estimates=estimates) if estimate.converged else None


def observed_curvature(
    problem: Problem, values: dict[str, float], y: Floats, current: Evaluation
) -> Floats | None:
    """Minus the Hessian in the problem's coordinates, or None where it is not finite."""
    coordinates = problem.coordinates
    return measure_curvature(
        lambda point: problem.evaluate(coordinates.values(point), y),
        coordinates.point(values),
        current,
        coordinates.constraints,
    )
