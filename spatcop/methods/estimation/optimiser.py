"""Maximising a sum of log-densities under linear constraints.

The outer products of the terms' scores estimate the curvature (Berndt et al. 1974), which makes
the steps independent of units. The last few gradients correct that estimate. It is poor when
the model is far from the truth, as with a wild outlier, so a search that drags on measures the
curvature from gradients instead. A step that slides off a curved ridge is brought back onto it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatcop._kernels.quadratic import corrected
from spatcop.core.arrays import Floats
from spatcop.methods.estimation.constraints import Constraints
from spatcop.methods.estimation.likelihood import Evaluation

MAX_EVALUATIONS = 500
# The gain in log-likelihood still to be had. It is half the squared error, in units of the
# standard errors that independent terms would have.
TOLERANCE = 1e-8
# Where rounding hides any further gain, this much may remain.
_STALLED_TOLERANCE = 1e-4
_MEMORY = 3
_PATIENCE = 12  # evaluations, beyond one a parameter, before the curvature is measured
_NUDGE = 1e-5
# A shorter step fails because the curvature is wrong, as for a class of one site, and not
# because the ridge turns. Going back to the ridge would put off measuring it for ever.
_SHORTEST_ON_RIDGE = 0.01


class Optimum(NamedTuple):
    point: Floats
    evaluation: Evaluation
    converged: bool
    n_evals: int


class _Secant(NamedTuple):
    step: Floats
    gradient_change: Floats  # the fall in the gradient over it
    residual: Floats  # the part of that fall which the information did not predict


def maximise(
    evaluate: Callable[[Floats], Evaluation],
    point: Floats,
    current: Evaluation,
    constraints: Constraints,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Maximise from a feasible point, whose finite evaluation is `current`."""
    secants: list[_Secant] = []
    measured: Floats | None = None
    radius, n_evals, next_measurement = 2.0, 1, _PATIENCE + len(point)
    while n_evals < MAX_EVALUATIONS and len(point):
        if n_evals >= next_measurement:
            measured, secants = measure_curvature(evaluate, point, current, constraints), []
            if measured is not None:
                values, vectors = np.linalg.eigh(measured)
                measured = vectors * np.abs(values) @ vectors.T
            n_evals += len(point)
            next_measurement = n_evals + 4 + len(point)
        curvature = _curvature(current.information, measured, secants)
        step = constraints.best_step(point, current.gradient, curvature, max(radius, 1.0))
        gain = _gain(step, current.gradient, curvature)
        if gain < tolerance:
            break
        if radius < (length := _length(step)):
            step = constraints.best_step(point, current.gradient, curvature, radius)
            length = _length(step)

        trial = evaluate(point + step)
        n_evals += 1
        slope, finite = float(current.gradient @ step), trial.is_finite()
        rise = trial.value - current.value if finite else -np.inf
        if finite and rise < 0.25 * slope and length > _SHORTEST_ON_RIDGE:
            back = _back_to_ridge(constraints, point, step, trial, max(-rise, 0.0))
            if back is not None:
                second = evaluate(point + step + back)
                n_evals += 1
                if second.is_finite() and second.value > current.value + max(rise, 1e-4 * slope):
                    if length > 0.99 * radius and second.value > current.value + 0.3 * slope:
                        radius *= 2
                    # What was learned of the curvature does not hold where the ridge turns.
                    point, current, secants, measured = point + step + back, second, [], None
                    next_measurement = n_evals + _PATIENCE
                    continue
        gradient_change = current.gradient - trial.gradient if finite else np.zeros_like(step)
        if rise > -10 * slope and length > 0:
            predicted = (current.information + trial.information) @ step / 2
            secants.append(_Secant(step, gradient_change, gradient_change - predicted))
        # Where rounding hides the rise, the gradients still show that the step was not too long.
        hidden = (
            abs(rise) <= 1e-14 * abs(current.value)
            and abs(step @ gradient_change - slope) < 0.9 * slope
        )
        if slope > 0 and (rise > 1e-4 * slope or hidden):
            point, current = point + step, trial
            if length > 0.99 * radius and rise > 0.3 * slope:
                radius *= 2
        else:
            # To the top of the parabola through what is known, within limits.
            radius = length * (max(slope / (2 * (slope - rise)), 0.1) if rise < 0 < slope else 0.5)
            if radius < 1e-12:
                return Optimum(point, current, bool(gain < _STALLED_TOLERANCE), n_evals)
    return Optimum(point, current, n_evals < MAX_EVALUATIONS, n_evals)


def _curvature(information: Floats, measured: Floats | None, secants: list[_Secant]) -> Floats:
    if measured is not None:
        return corrected(measured, [(s.step, s.gradient_change) for s in secants])
    # The information follows the curvature from point to point, so only its errors carry over.
    recent = secants[-_MEMORY:]
    return corrected(information, [(s.step, information @ s.step + s.residual) for s in recent])


def _back_to_ridge(
    constraints: Constraints, point: Floats, step: Floats, trial: Evaluation, loss: float
) -> Floats | None:
    """A second step, across the first, if it promises to make up for the first's `loss`."""
    along = np.outer(step, step) / (step @ step)
    curvature = corrected(trial.information, []) + 1e3 * np.trace(trial.information) * along
    back = constraints.best_step(point + step, trial.gradient, curvature, _length(step) / 2)
    return back if _gain(back, trial.gradient, curvature) > loss else None


def _gain(step: Floats, gradient: Floats, curvature: Floats) -> float:
    return float(step @ (gradient - curvature @ step / 2))


def _length(step: Floats) -> float:
    return max(map(math.fabs, step.tolist()))


def measure_curvature(
    evaluate: Callable[[Floats], Evaluation],
    point: Floats,
    current: Evaluation,
    constraints: Constraints,
) -> Floats | None:
    """Minus the Hessian, from differences of the gradient, or None where it is not finite."""
    rows = current.information.copy()  # stands where constraints leave no room for a difference
    for k, nudge in enumerate(_NUDGE * np.eye(len(point))):
        for side in (1, -1):
            if (constraints.room(point + side * nudge) > -1e-9).all():
                trial = evaluate(point + side * nudge)
                if not trial.is_finite():
                    return None
                rows[k] = (current.gradient - trial.gradient) * side / _NUDGE
                break
    return (rows + rows.T) / 2
