"""Scores, and optionally refits, on data simulated from a fitted model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatcop.arrays import Floats
from spatcop.errors import InputError
from spatcop.estimation.estimate import Problem
from spatcop.estimation.likelihood import Evaluation
from spatcop.parallel.threads import serial_blas, thread_map
from spatcop.simulation.simulator import Simulator


class Replicate(NamedTuple):
    at_truth: Evaluation  # in the problem's coordinates
    estimates: list[float] | None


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
            results = thread_map(self._replicate, rng.spawn(count), threads, label)
        return [result for result in results if result is not None]

    def _replicate(self, rng: np.random.Generator) -> Replicate | None:
        y = self.simulator.draw(self.eta, 1, rng)[0]
        problem = self.problem.learned(y)
        at_truth = problem.evaluate(self.truth, y, threads=1)
        if not at_truth.is_finite():
            return None
        if not self.refit:
            return Replicate(at_truth, None)
        try:
            estimate = problem.solve(y, self.truth, threads=1, at_start=at_truth)
        except InputError:  # the likelihood was not finite after rounding
            return None
        return Replicate(at_truth, list(estimate.values.values())) if estimate.converged else None
