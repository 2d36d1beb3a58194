"""Finding the zero of a noisy score: Newton-like steps, averaged."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.methods.estimation.constraints import Constraints

_GAIN, _RADIUS = 0.6, 0.5
# Of each coordinate, in its own units. It keeps steps and errors finite where the data say nothing.
_LEAST_INFORMATION = 1.0
_FEWEST_STEPS = 16


class Draw(NamedTuple):
    scores: Floats  # (coordinate, chain): independent estimates of the score
    information: Floats  # an estimate of minus its slope


class Root(NamedTuple):
    point: Floats
    error: float  # the root mean square over the coordinates, in standard errors
    n_steps: int


def find_root(
    draw: Callable[[Floats], Draw | None],
    point: Floats,
    constraints: Constraints,
    tolerance: float,
    most_steps: int,
) -> Root:
    """The mean of the later half of the steps, once its error is within `tolerance`.

    `draw` gives None where the model cannot hold.
    """
    points: list[Floats] = []
    draws: list[Draw] = []
    found = Root(point, math.inf, 0)
    for count in range(1, most_steps + 1):
        if (drawn := draw(point)) is None:
            point = (point + points[-1]) / 2 if points else point
            continue
        points.append(point)
        draws.append(drawn)
        if len(points) >= _FEWEST_STEPS:
            half = len(points) // 2
            centre = np.mean(points[half:], axis=0)
            found = Root(centre, _error(centre, draws[half:], constraints), count)
            if found.error <= tolerance:
                return found
        # Until the chains catch up with a step, the score falls faster than the information
        # says, by about its variance among them. Left out, steps would overshoot.
        lag = np.mean([_covariance(recent.scores) for recent in draws[-3:]], axis=0)
        curvature = _with_floor(drawn.information) + lag
        step = constraints.best_step(point, drawn.scores.mean(axis=1), curvature, _RADIUS / _GAIN)
        point = point + _GAIN * step
    return found._replace(n_steps=most_steps)


def _error(centre: Floats, draws: list[Draw], constraints: Constraints) -> float:
    """From the step that the mean score still asks for, and from that score's own variance."""
    scores, information = (np.mean(part, axis=0) for part in zip(*draws, strict=True))
    information, score = _with_floor(information), scores.mean(axis=1)
    step = constraints.best_step(centre, score, information, 1.0)
    drift = 2 * step @ score - step @ information @ step
    noise = np.trace(np.linalg.solve(information, _covariance(scores))) / scores.shape[1]
    return math.sqrt((drift + noise) / len(centre))


def _covariance(scores: Floats) -> Floats:
    return np.atleast_2d(np.cov(scores))


def _with_floor(information: Floats) -> Floats:
    return information + _LEAST_INFORMATION * np.eye(len(information))
