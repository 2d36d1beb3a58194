"""Between a standard normal score z and the logit of its probability, far into both tails."""

import math

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats


def mills_ratio(z: Floats) -> Floats:
    """P(Z > z) / density(z)."""
    return math.sqrt(math.pi / 2) * special.erfcx(z / math.sqrt(2))


def normal_logit(z: Floats) -> tuple[Floats, Floats]:
    """The logit, and its derivative in z."""
    ratio = mills_ratio(np.abs(z))
    log_tail = np.log(ratio) - (z**2 + math.log(2 * math.pi)) / 2
    tail = np.exp(log_tail)
    return np.copysign(np.log1p(-tail) - log_tail, z), 1 / (ratio * (1 - tail))


def normal_score(logit: Floats) -> Floats:
    return np.copysign(special.ndtri_exp(special.log_expit(-np.abs(logit))), logit)
