"""The bivariate normal cdf, in logarithms so that its lower tail keeps its digits."""

import numpy as np

from spatcop._kernels import bivariate_normal as kernels
from spatcop.core.arrays import Floats


def log_bivariate_cdf(h: Floats | float, k: Floats | float, rho: Floats | float) -> Floats:
    """log P(X < h, Y < k) for finite h and k, and standard normals with correlation in (-1, 1).

    The error is about 1e-12, besides the rounding of the result. Where h is close to -k, it
    grows like 1 / sqrt(1 + rho).

    >>> print(np.exp(log_bivariate_cdf(0.0, 0.0, 0.5)).round(6))
    0.333333
    >>> print(log_bivariate_cdf(-40.0, -40.0, 0.0).round(4))
    -1609.2169
    """
    return kernels.log_cdf(h, k, np.sqrt((1 + rho) / 2), np.sqrt((1 - rho) / 2))[0]


def log_wedge_mass(h: Floats | float, k: Floats | float, angle: Floats | float) -> Floats:
    """The same at rho = -cos(angle), for a correlation that would round to 1 or -1."""
    return kernels.log_cdf(h, k, np.sin(angle / 2), np.cos(angle / 2))[0]
