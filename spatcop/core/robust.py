"""Summaries for starting values that one outlier does not move."""

import numpy as np

from spatcop.core.arrays import Floats


def robust_spread(values: Floats) -> float:
    """The median absolute deviation, scaled to estimate a normal standard deviation."""
    deviations = np.abs(values - np.median(values))
    return float(1.4826 * np.median(deviations) or deviations.mean())


def winsorised(values: Floats) -> Floats:
    """The values, held within ten robust standard deviations of their median."""
    middle, reach = np.median(values), 10 * robust_spread(values)
    return np.clip(values, middle - reach, middle + reach)
