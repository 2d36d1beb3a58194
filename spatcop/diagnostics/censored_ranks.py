"""Ranks and normal scores of values that are known only to lie between two bounds."""

import math

import numpy as np
from scipy import special

from spatcop.components.intervals import log_probability
from spatcop.core.arrays import Floats
from spatcop.special._normal_scores import normal_score

_MOST_STEPS, _TOLERANCE = 2000, 1e-8


def empirical_logits(bounds: Floats) -> Floats:
    """Two rows: the logits of P(Y < lower) and P(Y <= upper), by Turnbull's (1976) estimate.

    With censoring on one side it is Kaplan and Meier's.

    >>> below_two = np.array([[1, 1], [-np.inf, 2], [3, 3], [4, 4]])
    >>> print(special.expit(empirical_logits(below_two)).round(6))
    [[0.   0.   0.5  0.75]
     [0.5  0.5  0.75 1.  ]]
    """
    # Mass lies only where an upper bound comes next after a lower one.
    lowers, uppers = np.sort(bounds, axis=0).T
    places = np.unique(uppers[np.searchsorted(uppers, lowers)])
    size = len(places) + 1
    first = np.searchsorted(places, bounds[:, 0])
    beyond = np.searchsorted(places, bounds[:, 1], "right")
    spans, counts = np.unique(first * size + beyond, return_counts=True)
    starts, stops = np.divmod(spans, size)
    cdf = np.linspace(0, 1, size)
    for _ in range(_MOST_STEPS):
        # Each row shares itself among its places, in proportion to their masses.
        weights = counts / (cdf[stops] - cdf[starts])
        claims = np.cumsum(np.bincount(starts, weights, size) - np.bincount(stops, weights, size))
        totals = np.r_[0, np.cumsum(np.diff(cdf) * claims[:-1])]
        before, cdf = cdf, totals / totals[-1]
        if np.abs(cdf - before).max() < _TOLERANCE:
            break
    return special.logit(cdf[np.array([first, beyond])])


@np.errstate(all="ignore")
def mean_normal_score(logits: Floats) -> Floats:
    """The mean of a standard normal value whose cdf lies between the two rows of logits.

    >>> print(mean_normal_score(np.array([[-np.inf, 0], [0, 0]])).round(3))
    [-0.798  0.   ]
    """
    ends = normal_score(logits)
    heights = np.exp(-(ends**2 + math.log(2 * math.pi)) / 2 - log_probability(logits))
    # A narrow interval loses its digits in the difference, and its ends hold it.
    return np.where(ends[0] < ends[1], np.clip(heights[0] - heights[1], *ends), ends[1])
