"""The product moment of the absolute values of two standard normal variables."""

import math

import numpy as np

from spatcop.core.arrays import Floats


def folded_moment(rho: Floats) -> Floats:
    """E |G1| |G2| at correlation rho: 2 / pi at zero, and 1 at one."""
    return 2 / math.pi * (np.sqrt((1 - rho) * (1 + rho)) + rho * np.arcsin(rho))
