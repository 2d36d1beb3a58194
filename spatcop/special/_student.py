"""Student's t distribution with real df, and its partials, for every family that is built on it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from spatcop._kernels import beta as kernels
from spatcop.core.arrays import Floats


class WithPartials(NamedTuple):
    value: Floats
    by_z: Floats
    by_df: Floats


def t_log_density(z: Floats, df: float) -> WithPartials:
    root_df = math.sqrt(df)
    sinh = z / root_df
    cosh = np.hypot(1, sinh)
    tanh, log_cosh = sinh / cosh, log_hypot(sinh, cosh)
    peak = math.log(gamma_ratio(df / 2) / math.sqrt(math.pi * df))
    peak_by_df = (special.digamma((df + 1) / 2) - special.digamma(df / 2) - 1 / df) / 2
    return WithPartials(
        peak - (df + 1) * log_cosh,
        -(df + 1) / root_df * tanh / cosh,
        peak_by_df - log_cosh + (df + 1) / (2 * df) * tanh**2,
    )


def t_logit(z: Floats, df: float) -> WithPartials:
    """The logit of the cdf, which keeps the digits of both tails."""
    # With z = sqrt(df) sinh(s), the distribution of (1 + tanh(s)) / 2 is Beta(df / 2, df / 2).
    root_df = math.sqrt(df)
    s = np.arcsinh(z / root_df)
    logit, by_a, by_b, slope = kernels.cdf(
        special.expit(2 * s), special.expit(-2 * s), df / 2, df / 2
    )[3:]
    by_z = 2 * slope / np.hypot(root_df, z)
    return WithPartials(logit, by_z, (by_a + by_b - z * by_z / df) / 2)


def log_hypot(x: Floats, hypot: Floats) -> Floats:
    """log(1 + x^2) / 2, given hypot(1, x): exact for small x, and finite for any large one."""
    return np.log1p(x * (x / (1 + hypot)))


def gamma_ratio(a: float) -> float:
    """Gamma(a + 1/2) / Gamma(a). A difference of log-gammas would lose digits for large a."""
    if a < 30:
        return math.gamma(a + 0.5) / math.gamma(a)
    s = a**-2  # Stirling's series, whose next term is below 1e-16
    return math.sqrt(a) * math.exp(-(1 / 8 - s * (1 / 192 - s * (1 / 640 - s * 17 / 14336))) / a)
