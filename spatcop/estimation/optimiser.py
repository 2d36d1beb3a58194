"""Maximising a sum of log-densities under linear constraints.

The outer products of the terms' scores estimate the curvature (Berndt et al. 1974), which makes
the steps independent of units. The last few gradients correct that estimate. It is poor when
the model is far from the truth, as with a wild outlier, so a climb that drags on measures the
curvature from gradients instead.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from spatcop.arrays import Floats
from spatcop.estimation.constraints import Constraints
from spatcop.estimation.likelihood import Evaluation

MAX_EVALUATIONS = 500
# The gain in log-likelihood still to be had. It is half the squared error, in units of the
# standard errors that independent terms would have.
TOLERANCE = 1e-8
# Where rounding hides any further gain, this much may remain.
_STALLED_TOLERANCE = 1e-4
_MEMORY = 3
_NUDGE = 1e-5

# A step, and the fall in the gradient over it.
Secant: TypeAlias = tuple[Floats, Floats]


class Optimum(NamedTuple):
    point: Floats
    evaluation: Evaluation
    converged: bool
    n_evals: int


def maximise(
    evaluate: Callable[[Floats], Evaluation],
    point: Floats,
    current: Evaluation,
    constraints: Constraints,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Climb from a feasible point, whose finite evaluation is `current`."""
    secants: list[Secant] = []
    measured: Floats | None = None
    radius, n_evals, next_measurement = 2.0, 1, 12 + len(point)
    while n_evals < MAX_EVALUATIONS and len(point):
        if n_evals >= next_measurement:
            measured, secants = measure_curvature(evaluate, point, current, constraints), []
            if measured is not None:
                values, vectors = np.linalg.eigh(measured)
                measured = vectors * np.abs(values) @ vectors.T
            n_evals += len(point)
            next_measurement = n_evals + 4 + len(point)
        if measured is None:
            curvature = _corrected(current.information, secants[-_MEMORY:])
        else:
            curvature = _corrected(measured, secants)
        step = constraints.best_step(point, current.gradient, curvature, max(radius, 1.0))
        gain = current.gradient @ step - step @ curvature @ step / 2
        if gain < tolerance:
            break
        if radius < np.abs(step).max():
            step = constraints.best_step(point, current.gradient, curvature, radius)

        trial = evaluate(point + step)
        n_evals += 1
        length, slope = np.abs(step).max(), current.gradient @ step
        finite = trial.is_finite()
        rise = trial.value - current.value if finite else -np.inf
        bend = current.gradient - trial.gradient if finite else np.zeros_like(step)
        if rise > -10 * slope and length > 0:
            secants.append((step, bend))
        # Where rounding hides the rise, the gradients still show that the step was not too long.
        hidden = abs(rise) <= 1e-14 * abs(current.value) and abs(step @ bend - slope) < 0.9 * slope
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


def _corrected(base: Floats, secants: list[Secant]) -> Floats:
    """BFGS updates, with Powell's damping to keep the model concave."""
    # The ridge gives a finite step along a direction in which nothing changes.
    curvature = base + np.diag(1e-10 * np.diag(base) + 1e-12)
    for step, bend in secants:
        image = curvature @ step
        expected, seen = step @ image, step @ bend
        if seen < 0.2 * expected:
            bend = image + 0.8 * expected / (expected - seen) * (bend - image)
        if expected > 0:
            curvature += np.outer(bend, bend) / (step @ bend) - np.outer(image, image) / expected
    return curvature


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
