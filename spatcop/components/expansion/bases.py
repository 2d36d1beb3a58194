"""The polynomial systems, each with a quadrature rule and its eigenvalues."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from spatcop._kernels.table import Octaves
from spatcop.core.arrays import Floats, Mask

DEGREE = 256
# Orders that stand in for all those beyond DEGREE, one for each doubling.
FAR_ORDERS = np.round(DEGREE * 2 ** (np.arange(8) + 0.5))
ORDERS = np.concatenate([np.arange(1, DEGREE + 1), FAR_ORDERS])
# Eigenvalues are tabulated in the gap 1 - |rho|.
GAPS = Octaves(-56, 0)

_STEP = 0.5


class Basis(NamedTuple):
    """`projection @ f(nodes)` are the coefficients of f in P_1 to P_DEGREE."""

    nodes: Floats
    projection: Floats
    eigenvalues: Floats  # (gap, order), at GAPS.nodes() and ORDERS
    odd_orders_change_sign: bool = False  # with the sign of rho


@lru_cache(maxsize=1)
def hermite_basis() -> Basis:
    """For a standard normal G. The nodes are values of G."""
    nodes = np.linspace(-16, 16, 401, dtype=np.float64)
    kept, projection = _projection(nodes, -(nodes**2) / 2, lambda n: (0 * n, np.sqrt(n + 1)))
    return Basis(nodes[kept], projection, _powers(1), odd_orders_change_sign=True)


@lru_cache(maxsize=1)
def folded_hermite_basis() -> Basis:
    """For |G|: the even Hermite polynomials, which are Laguerre's in G^2 / 2."""
    steps = np.arange(-36, 160, _STEP)
    nodes = 0.1 * np.logaddexp(0, steps)
    kept, projection = _projection(
        nodes**2 / 2,
        special.log_expit(steps) - nodes**2 / 2,
        lambda n: (2 * n + 0.5, np.sqrt((n + 1) * (n + 0.5))),
    )
    return Basis(nodes[kept], projection, _powers(2))


@lru_cache(maxsize=4)
def jacobi_basis(a: float, b: float) -> Basis:
    """For Y = |X|^2 / (|X|^2 + |W|^2) of 2a and 2b copies. The nodes are Y / (1 - Y)."""
    # Y = sin^2(angle), evenly in the angle but geometrically towards both ends.
    steps = np.arange(-40, DEGREE + 40 + _STEP, _STEP)
    angle = np.pi / (2 * DEGREE) * (np.logaddexp(0, steps) - np.logaddexp(0, steps - DEGREE))
    sin = np.sin(angle)
    cos = sin[::-1]
    log_weights = special.log_expit(steps) + special.log_expit(DEGREE - steps)
    log_weights += (2 * a - 1) * np.log(sin) + (2 * b - 1) * np.log(cos)

    def recurrence(n: Floats) -> tuple[Floats, Floats]:
        total = 2 * n + a + b
        rise = (n + a) * (n + a + b - 1) / ((total - 1) * total)
        fall = (n + 1) * (n + b) / (total * (total + 1))
        return rise + np.append(0, fall[:-1]), np.sqrt(rise * fall)

    kept, projection = _projection(sin**2, log_weights, recurrence)
    return Basis((sin / cos)[kept] ** 2, projection, _sphere_eigenvalues(a + b))


def _projection(
    x: Floats, log_weights: Floats, recurrence: Callable[[Floats], tuple[Floats, Floats]]
) -> tuple[Mask, Floats]:
    """The nodes worth keeping, and weight times polynomial at each, from Jacobi's matrix."""
    weights = special.softmax(log_weights)
    kept = weights > 1e-60
    x, rows = x[kept], [0 * x[kept], weights[kept]]
    centres, links = recurrence(np.arange(float(DEGREE)))
    for centre, link, previous in zip(centres, links, [0, *links], strict=False):
        rows.append(((x - centre) * rows[-1] - previous * rows[-2]) / link)
    return kept, np.array(rows[2:])


def _powers(multiple: int) -> Floats:
    """|rho|^(multiple * order)."""
    return np.exp(multiple * np.log1p(-GAPS.nodes())[:, None] * ORDERS)


def _sphere_eigenvalues(c: float) -> Floats:
    """The even eigenvalues of the direction of a Gaussian vector in 2c dimensions.

    They are Jacobi functions of the second kind, stable under downward recurrence.
    """
    gap = GAPS.nodes()
    squared, rest = (1 - gap) ** 2, gap * (2 - gap)

    def integral(n: float) -> Floats:
        """R^n E (1 + (1 - R) S)^-n, where S is a ratio of gamma variables of shapes n and c."""
        log_s = np.log(n / c) + np.arange(-5 - 36 / n, 3 + 36 / c, 0.25 / np.sqrt(min(n, c)))
        weights = special.softmax(n * log_s - (n + c) * np.logaddexp(0, log_s))
        exponents = n * (np.log(squared)[:, None] - np.log1p(rest[:, None] * np.exp(log_s)))
        return np.exp(np.maximum(exponents, -600)) @ weights

    # Where the top two underflow, the recurrence forgets its start at once.
    ratio = integral(DEGREE + 1) / integral(DEGREE) * DEGREE / (DEGREE + c)
    factors = []
    for m in range(DEGREE - 1, 0, -1):
        k = 2 * m + c
        middle = (k + 1) * ((k + 2) * k * (1 + 2 * rest / squared) + c**2)
        ratio = 2 * m * (m + c) * (k + 2) / (middle - 2 * (m + 1) * (m + c + 1) * k * ratio)
        factors.append(ratio * (m + c) / m)
    near = np.cumprod([integral(1), *reversed(factors)], axis=0)
    return np.column_stack([near.T, *map(integral, FAR_ORDERS)])
