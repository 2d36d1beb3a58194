"""A copula's cdf and rank correlations, as integrals of the derivative of its cdf in rho.

Every copula here is independent at rho = 0, so C(u, v) = uv + the integral of dC/drho. That
integrand has a closed form and one sign, which keeps relative accuracy in both tails.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev, legendre
from scipy import special

from spatcop.core.arrays import Floats, slices
from spatcop.core.errors import InputError

# Of logit(u), logit(v) and rho.
PairFunction: TypeAlias = Callable[[Floats, Floats, Floats], Floats]


def excess(cdf_by_rho: PairFunction, first: Floats, second: Floats, rho: Floats) -> Floats:
    """C(u, v) - uv, by Gauss-Legendre panels in atanh(rho)."""
    nodes, weights = legendre.leggauss(20)
    reach = np.arctanh(rho)
    panels = 1 + math.ceil(2 * np.abs(reach).max(initial=0))
    fractions = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
    shares = np.tile(weights, panels) / (2 * panels)
    result = np.empty_like(rho)
    for part in slices(len(rho), 512):
        t = reach[part, None] * fractions
        r = np.tanh(t)
        # dr/dt is 1 - r^2. Taking one root of it from r cancels the rounding of r near 1.
        slope = np.sqrt((1 - r) * (1 + r)) / np.cosh(t)
        values = cdf_by_rho(first[part, None], second[part, None], r) * slope
        result[part] = reach[part] * (values @ shares)
    return result


def spearman(cdf_by_rho: PairFunction, rho: Floats) -> Floats:
    """From d(Spearman)/drho = 12 times the integral of dC/drho."""
    return _accumulated(lambda s, t, r: 12 * cdf_by_rho(s, t, r), rho)


def kendall(cdf_by_rho: PairFunction, logpdf: PairFunction, rho: Floats) -> Floats:
    """From d(Kendall)/drho = 8 times the expectation of dC/drho."""
    return _accumulated(lambda s, t, r: 8 * cdf_by_rho(s, t, r) * np.exp(logpdf(s, t, r)), rho)


def _accumulated(function: PairFunction, rho: Floats) -> Floats:
    """The integral over the unit square and over correlations from 0 to |rho|."""
    step = 0.25
    centre = np.arange(-20, 20, step)[:, None]
    # Half the gap between the logits: geometric towards the diagonal, where the mass gathers.
    spread = np.arange(-26, 14, step)
    gap = np.logaddexp(0, spread)
    first, second = centre - gap, centre + gap
    area = 4 * step**2 * special.expit(spread) / (4 * np.cosh(first / 2) * np.cosh(second / 2)) ** 2

    def rates(positions: Floats) -> Floats:
        rhos = np.cos(math.pi / 2 * positions**2)
        totals = [np.sum(area * function(first, second, r)) for r in rhos]
        return math.pi * positions * np.sqrt((1 - rhos) * (1 + rhos)) * totals

    # In the square root of acos(rho) the rate is smooth enough for a polynomial, even at rho = 1.
    total = Chebyshev.interpolate(rates, 47, domain=[0, 1]).integ()
    if abs(total(1.0) - total(0.0) - 1) > 1e-5:  # every measure is 1 at rho = 1
        raise InputError("this copula is too extreme for its rank correlations to be computed")
    return np.asarray(total(1.0) - total(np.sqrt(2 / math.pi * np.arccos(np.abs(rho)))))
