"""Moments of a marginal distribution that has no closed form for them."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from spatcop.components.numerical.differences import Part
from spatcop.core.arrays import Floats, slices

# The trapezoid rule in the normal score. The nodes spread out as far as a log-normal tail needs.
_STEPS = np.arange(-72, 73) / 8
SCORES = 6 * np.sinh(_STEPS / 6)
WEIGHTS = np.cosh(_STEPS / 6) * np.exp(-(SCORES**2) / 2)
WEIGHTS /= WEIGHTS.sum()
_KNOTS = chebyshev.chebpts1(48)


def moments_by_quadrature(
    part: Part,
    at_score: Callable[[Part, Floats, Floats], Floats],
    eta: Floats,
    may_diverge: bool = False,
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
        squares = np.square((values - moments[0, rows, None]) * np.sqrt(WEIGHTS))
        moments[1, rows] = squares.sum(1)
        if may_diverge:  # as it does if the last nodes, at a probability of 1e-37, still count
            sizes = np.abs(values - values[:, [len(SCORES) // 2]]) * WEIGHTS
            for moment, terms in zip(moments[:, rows], (sizes, squares), strict=True):
                moment[~(terms[:, [0, -1]].max(1) < 1e-3 * terms.sum(1))] = np.inf
    mean, variance = (np.resize(moment, shaped[0].shape) for moment in moments)
    return mean, variance


@np.errstate(all="ignore")
def moments_of_any(
    part: Part, at_score: Callable[[Part, Floats, Floats], Floats], eta: Floats
) -> tuple[Floats, Floats]:
    """The same, for tails that may be too heavy. Many values of eta are interpolated."""
    varies = any(isinstance(value, np.ndarray) for value in part.parameters.values())
    if not varies and eta.size > 4 * len(_KNOTS) and (half := np.ptp(eta) / 2):
        middle = eta.min() + half
        mean, variance = moments_by_quadrature(part, at_score, middle + half * _KNOTS, True)
        fitted = []
        for values, unit in ((mean, np.sqrt(variance.min())), (np.log(variance), 1.0)):
            if np.isfinite(values).all():
                series = chebyshev.chebfit(_KNOTS, values, len(_KNOTS) - 1)
                if np.abs(series[-4:]).max() < 1e-7 * (unit if unit < np.inf else np.ptp(values)):
                    fitted.append(chebyshev.chebval((eta - middle) / half, series))
            elif np.isinf(values).all():
                fitted.append(np.full(eta.shape, np.inf))
        if len(fitted) == 2:
            return fitted[0], np.exp(fitted[1])
    return moments_by_quadrature(part, at_score, eta, True)
