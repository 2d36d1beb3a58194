"""The four ways from a fit to its standard errors."""

import math
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, as_count, as_generator
from spatcop.core.errors import ConvergenceWarning, InputError, warn
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.fitting import Solution, prepared_on
from spatcop.methods.estimation.monte_carlo.method import MonteCarloLikelihood
from spatcop.methods.estimation.problem import Problem
from spatcop.methods.inference.base_fit import BaseFit
from spatcop.methods.inference.checkpoint import Checkpoint, Job
from spatcop.methods.inference.godambe import first_order, inverse_curvature
from spatcop.methods.inference.replicates import Replicate, Replicator, curvature, window_replicates
from spatcop.methods.inference.result import Inference
from spatcop.methods.simulation.limits import Limits

_NOT_DETERMINED = (
    "the likelihood does not curve in every parameter, so these standard errors do not exist. "
    "Fix a parameter, or use bootstrap()."
)
_FEWEST_WINDOWS = 8


def simulated(
    fit: BaseFit,
    solution: Solution,
    replicates: int,
    seed: Any,
    workers: Workers,
    refit: bool,
    path: Any = None,
) -> Inference[Any]:
    if not refit:
        _require_maximum(solution)
    count = as_count(replicates, "replicates", least=2)
    entropy, checkpoint = resumed(fit, seed, path, len(Replicate._fields))
    problem, truth = solution.local.prepared.problem, fit._estimate.values
    data, model, order = solution.local.observed, solution.model, problem.sites.order
    predictors = model._predictors(data.matrix, data.error_variance, data.size)[order]
    limits = None if data.bounds is None else Limits.of(data, model._values()).take(order)
    notes = () if limits is None else (limits.assumption,)
    replicator = Replicator(problem, model, truth, predictors, refit, limits)
    results = replicator.run(count, entropy, workers, checkpoint)
    failed = report_failures(count, len(results))
    if not refit:
        return Inference(
            fit, "sandwich", count, failed, *_sandwich(problem, truth, results), None, notes
        )
    # Around the estimate as it is reported, also for an angle that was wrapped.
    shift = fit.params.to_numpy() - list(truth.values())
    estimates = np.array([result.estimates for result in results]) + shift
    penalties = first_order(problem, results).penalties
    return Inference(
        fit, "bootstrap", count, failed, covariance(estimates), penalties, estimates, notes
    )


def covariance(estimates: Floats) -> Floats:
    """Unlike NumPy's, it is a matrix also for one parameter or for none."""
    deviations = estimates - estimates.mean(axis=0)
    return deviations.T @ deviations / (len(estimates) - 1)


def resumed(fit: BaseFit, seed: Any, path: Any, parts: int) -> tuple[list[int], Checkpoint | None]:
    """The entropy that seeds the replicates, and the checkpoint if there is a path."""
    entropy = as_generator(seed).integers(2**53, size=2).tolist()
    if path is None:
        return entropy, None
    job = Job(fit._fingerprint(), list(fit.params.index), fit.loglik, entropy)
    checkpoint = Checkpoint(path, job, seed is not None, parts)
    return checkpoint.job.entropy, checkpoint


def report_failures(count: int, succeeded: int) -> int:
    if failed := count - succeeded:
        message = f"{failed} of {count} replicates failed"
        if succeeded < 2:
            raise InputError(f"{message}. Fix the parameters that are poorly determined.")
        warn(message, ConvergenceWarning)
    return failed


def subsampled(
    fit: BaseFit, solution: Solution, windows: int | None, workers: Workers
) -> Inference[Any]:
    _require_maximum(solution)
    if windows is None:  # a power of two gives the most compact windows
        windows = 2 ** int(np.clip(math.log2(fit.n_sites) // 2 - 1, 3, 9))
    if as_count(windows, "windows", least=_FEWEST_WINDOWS) > fit.n_sites / 5:
        raise InputError(f"{fit.n_sites} sites are too few for {windows} windows: use bootstrap()")
    problem, y, _ = prepared_on(solution.local, workers.client)[1]
    truth = fit._estimate.values
    results = window_replicates(problem, truth, y, windows, workers.threads)
    dimension = problem.sites.dimension
    side = problem.sites.extent / math.sqrt(dimension) / len(results) ** (1 / dimension)
    rho = abs(float(solution.model.correlation(side / 2)))
    if rho > 0.1:
        warn(
            f"the correlation is still {rho:.2f} at half the width of a window, so these standard "
            "errors are too small. Use fewer windows, or sandwich()."
        )
    return Inference(fit, "subsample", len(results), 0, *_sandwich(problem, truth, results))


def observed(fit: BaseFit, solution: Solution) -> Inference[Any]:
    (problem, y, _), truth = solution.local.prepared, fit._estimate.values
    measured = curvature(problem, truth, y, problem.evaluate(truth, y))
    if measured is None or not (inverse := inverse_curvature(measured))[1]:
        raise InputError(_NOT_DETERMINED)
    jacobian = problem.parameterisation.jacobian(truth)
    cov = jacobian @ inverse[0] @ jacobian.T
    return Inference(fit, "observed information", 0, 0, cov, np.array([float(len(truth))]))


def _require_maximum(solution: Solution) -> None:
    """Scores and curvatures give errors only at the maximum of their own likelihood."""
    if isinstance(solution.local.method, MonteCarloLikelihood):
        raise InputError(
            "after MonteCarloLikelihood(), standard errors and PLIC need refits: use bootstrap()"
        )


def _sandwich(
    problem: Problem, truth: dict[str, float], results: list[Replicate]
) -> tuple[Floats, Floats]:
    """The covariance of the estimates, and each replicate's share of the penalty."""
    errors, penalties = first_order(problem, results)
    if errors is None:
        raise InputError(_NOT_DETERMINED)
    errors = errors @ problem.parameterisation.jacobian(truth).T
    return errors.T @ errors / len(errors), penalties
