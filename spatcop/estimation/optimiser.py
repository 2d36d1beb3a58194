"""Maximising a sum of log-densities under linear constraints.

The outer products of the terms' scores estimate the curvature (Berndt et al. 1974), which makes
the steps independent of units. Recent gradients correct that estimate, as in limited-memory
BFGS, so that convergence stays fast when the model does not hold exactly.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from spatcop.arrays import Floats
from spatcop.estimation.likelihood import Evaluation

MAX_EVALUATIONS = 500
# The gain in log-likelihood still to be had. It is half the squared error, in units of the
# standard errors that independent terms would have.
_TOLERANCE = 1e-8
# Where rounding hides any further gain, this much may remain.
_STALLED_TOLERANCE = 1e-4
_MEMORY = 6


class Constraints(NamedTuple):
    """rows @ x >= least."""

    rows: Floats
    least: Floats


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
) -> Optimum:
    """Climb from a feasible point, whose finite evaluation is `current`."""
    secants: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    radius, boldness, n_evals = 2.0, 1.0, 1
    while n_evals < MAX_EVALUATIONS and len(point):
        curvature = _curvature(current.information / boldness, secants)
        step = _best_step(point, current.gradient, curvature, constraints, max(radius, 1.0))
        gain = current.gradient @ step - step @ curvature @ step / 2
        noise = 1e-14 * abs(current.value)
        if gain < _TOLERANCE:
            break
        if radius < np.abs(step).max():
            step = _best_step(point, current.gradient, curvature, constraints, radius)

        trial = evaluate(point + step)
        n_evals += 1
        length, slope = np.abs(step).max(), current.gradient @ step
        finite = trial.is_finite()
        rise = trial.value - current.value if finite else -np.inf
        bend = current.gradient - trial.gradient if finite else np.zeros_like(step)
        if rise > 1e-4 * slope or (abs(rise) <= noise and step @ bend < 1.9 * slope):
            point, current = point + step, trial
            if length > 0.99 * radius and rise > 0.3 * slope:
                radius *= 2
            if step @ bend > 0.05 * step @ curvature @ step:
                secants.append((step, bend))
                boldness = max(1.0, boldness / 2)
            else:  # far flatter than expected
                secants.clear()
                boldness = min(4 * boldness, 1e12)
        else:
            # To the top of the parabola through what is known, within limits.
            radius = length * float(np.clip(slope / (2 * (slope - rise)), 0.1, 0.5))
            if radius < 1e-12:
                return Optimum(point, current, bool(gain < _STALLED_TOLERANCE), n_evals)
            if rise > -10 * slope and step @ bend > 0:
                secants.append((step, bend))
    return Optimum(point, current, n_evals < MAX_EVALUATIONS, n_evals)


def nearest_feasible(rows: Floats, least: Floats) -> Floats | None:
    """The shortest x with rows @ x >= least (Lawson and Hanson 1974), or None if there is none."""
    norms = np.linalg.norm(rows, axis=1)
    distances = least / norms
    if (size := distances.max(initial=0)) <= 0:
        return np.zeros(rows.shape[1])
    system = np.vstack([rows.T / norms, np.maximum(distances / size, -1e8)])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=50 * len(least))[0] - target
    return -size * residual[:-1] / residual[-1] if residual[-1] < -1e-14 else None


def _curvature(information: Floats, secants: deque[tuple[Floats, Floats]]) -> Floats:
    # The ridge gives a finite step along a direction in which nothing changes.
    curvature = information + np.diag(1e-10 * np.diag(information) + 1e-12)
    for step, bend in secants:
        image = curvature @ step
        curvature += np.outer(bend, bend) / (step @ bend) - np.outer(image, image) / (step @ image)
    return curvature


def _best_step(
    point: Floats, gradient: Floats, curvature: Floats, constraints: Constraints, radius: float
) -> Floats:
    """The top of the quadratic model, among feasible steps of at most `radius` each way."""
    scales = np.sqrt(np.maximum(np.diag(curvature), 1e-12))
    values, vectors = np.linalg.eigh(curvature / np.outer(scales, scales))
    root = vectors / np.sqrt(np.maximum(values, 1e-11)) / scales[:, None]
    newton = root @ (root.T @ gradient)
    identity = np.eye(len(point))
    rows = np.vstack([constraints.rows, identity, -identity])
    room = np.append(constraints.rows @ point - constraints.least, np.full(2 * len(point), radius))
    room = np.maximum(room, 0)
    correction = nearest_feasible(rows @ root, -room - rows @ newton)
    step = newton if correction is None else newton + root @ correction
    # Rounding in a nearly singular model can leave the step outside.
    overshoot = -(rows @ step)
    outside = overshoot > room + 1e-9
    return step * (room[outside] / overshoot[outside]).min(initial=1.0)
