"""Moments of a marginal distribution that has no closed form for them."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from spatcop.core.arrays import Floats, slices
from spatcop.core.parameters import Parametric

Part = TypeVar("Part", bound=Parametric)

# The trapezoid rule in the normal score. The nodes spread out as far as a log-normal tail needs.
_STEPS = np.arange(-72, 73) / 8
SCORES = 6 * np.sinh(_STEPS / 6)
WEIGHTS = np.cosh(_STEPS / 6) * np.exp(-(SCORES**2) / 2)
WEIGHTS /= WEIGHTS.sum()


def moments_by_quadrature(
    part: Part, at_score: Callable[[Part, Floats, Floats], Floats], eta: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of `at_score(part, G, eta)`, for a standard normal G."""
    arrays = {k: v for k, v in part.parameters.items() if isinstance(v, np.ndarray)}
    shaped = np.broadcast_arrays(eta, *arrays.values())
    columns = np.reshape(shaped, (len(shaped), -1, 1))
    if not (columns != columns[:, :1]).any():
        columns = columns[:, :1]
    moments = np.empty((2, columns.shape[1]))
    for rows in slices(columns.shape[1], 256):
        own = part._replaced(dict(zip(arrays, columns[1:, rows], strict=True)))
        values = at_score(own, SCORES, columns[0, rows])
        moments[0, rows] = values @ WEIGHTS
        moments[1, rows] = np.square((values - moments[0, rows, None]) * np.sqrt(WEIGHTS)).sum(1)
    mean, variance = (np.resize(moment, shaped[0].shape) for moment in moments)
    return mean, variance
