"""A row as an interval of the uniform scale: a censored value, a count, or a value on an atom."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from spatcop.components.terms import Ends, MarginalTerms
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.special._normal_scores import normal_score

# Where neither the logit nor the log-density changes by more, their difference has too few digits.
_NARROW = 1e-5


@np.errstate(all="ignore")
def interval_terms(
    terms: Callable[[Floats], MarginalTerms], values: ValueSet, lower: Floats, upper: Floats
) -> tuple[Ends, Floats, dict[str, Floats]]:
    """The ends of closed intervals, and their log-probabilities with partials.

    Where the two bounds are one value that is no atom, that is its log-density.
    """
    below, is_point = lower, lower == upper
    if values.is_whole:
        lower, upper = np.ceil(lower), np.floor(upper)
        below, is_point = lower - 1, lower == upper
    from_start, to_end, spare = lower <= values.low, upper >= values.high, values.some_value
    top = bottom = terms(np.where(to_end, np.where(from_start, spare, below), upper))
    if (is_bounded := ~from_start & ~to_end & (below < upper)).any():
        bottom = terms(np.where(from_start, spare, below))

    logits = np.array(
        [np.where(from_start, -math.inf, bottom.logit), np.where(to_end, math.inf, top.logit)]
    )
    width, is_finite = logits[1] - logits[0], np.isfinite(logits)
    log_mass = np.where(is_point, top.log_density, log_probability(logits))
    weights = log_probability_slopes(logits)
    change = np.abs(top.log_density - bottom.log_density)
    is_narrow = is_bounded & (width < _NARROW) & (change < _NARROW) & (not values.is_whole)
    trapezium = np.log(upper - lower) + (top.log_density + bottom.log_density) / 2
    by_ends, by_mass = {}, {}
    for name, (top_logit, top_density) in top.partials.items():
        bottom_logit, bottom_density = bottom.partials[name]
        by_ends[name] = np.where(is_finite, np.broadcast_arrays(bottom_logit, top_logit), 0.0)
        wide = np.where(is_point, top_density, (weights * by_ends[name]).sum(axis=0))
        by_mass[name] = np.where(is_narrow, (top_density + bottom_density) / 2, wide)
    return Ends(logits, by_ends), np.where(is_narrow, trapezium, log_mass), by_mass


def log_probability(logits: Floats) -> Floats:
    """Of the uniform values between the two rows of logits."""
    low, high = logits
    return special.log_expit(high) + special.log_expit(-low) + np.log(-np.expm1(low - high))


def log_probability_slopes(logits: Floats) -> Floats:
    low, high = logits
    closeness = 1 / np.expm1(high - low)
    return np.array([-special.expit(low) - closeness, special.expit(-high) + closeness])


@np.errstate(all="ignore")
def logit_within(logits: Floats, share: Floats | float) -> Floats:
    """The logit that has this share of each interval below it."""
    low, high = logits
    log_share, log_rest = np.log(share), np.log1p(-share)
    below, above = (
        np.logaddexp(log_rest + special.log_expit(s * low), log_share + special.log_expit(s * high))
        for s in (1, -1)
    )
    return np.where(low < high, np.clip(below - above, low, high), high)


def median_score(logits: Floats) -> Floats:
    """The normal score that halves each interval."""
    return normal_score(logit_within(logits, 0.5))
