"""Appell's fourth hypergeometric function."""

import math
import sys
from decimal import Decimal

from numpy.typing import ArrayLike

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.special import _bessel_integral
from spatcop.special._continuation import (
    Series,
    diagonal_sums,
    ending,
    hypergeometric_terms,
    precision,
    total,
)
from spatcop.special._elementwise import OutOfReach, as_lower, as_upper, as_variable, elementwise


def appell_f4(
    a: ArrayLike, b: ArrayLike, c1: ArrayLike, c2: ArrayLike, x: ArrayLike, y: ArrayLike
) -> Floats:
    """Appell's function F4, on its whole domain of convergence √|x| + √|y| < 1.

        F4 = sum over k, m ≥ 0 of (a)_(k+m) (b)_(k+m) x^k y^m / ((c1)_k (c2)_m k! m!)

    It gives the pair densities of the Clayton-like copula (Bevilacqua, Alvarado and
    Caamaño-Carrillo 2024, equations 5 and 12) and of the t field (Bevilacqua, Caamaño-Carrillo,
    Arellano-Valle and Morales-Oñate 2020, equation 10).

    Parameters
    ----------
    a, b, c1, c2
        Real, from -1000 to 1000. Neither `c1` nor `c2` is zero or a negative whole number.
    x, y
        Real, of either sign.

    Returns
    -------
    The values, in the shape to which the six arguments broadcast; a scalar for scalars.

    Raises
    ------
    InputError
        If an argument is outside its range, or a value overflows or cannot be computed accurately.

    Examples
    --------
    >>> appell_f4(2, 2, 1, 1, [0.0, 0.1, 0.2], 0.2).round(6)
    array([ 2.34375 ,  7.181578, 42.485292])
    """
    return elementwise("appell_f4", _value, **_checked(a, b, c1, c2, x, y))


def log_appell_f4(
    a: ArrayLike, b: ArrayLike, c1: ArrayLike, c2: ArrayLike, x: ArrayLike, y: ArrayLike
) -> Floats:
    """The natural logarithm of `appell_f4`, also where that overflows.

    The arguments are those of `appell_f4`. F4 is positive if they all are; where it is not
    positive, this raises `InputError`.

    Examples
    --------
    >>> print(f"{log_appell_f4(30, 30, 29, 1, 0.25, 0.25 - 1e-12):.6f}")
    838.769876
    """
    return elementwise("log_appell_f4", _log_value, **_checked(a, b, c1, c2, x, y))


def _checked(
    a: ArrayLike, b: ArrayLike, c1: ArrayLike, c2: ArrayLike, x: ArrayLike, y: ArrayLike
) -> dict[str, Floats]:
    return {
        "a": as_upper(a, "a"),
        "b": as_upper(b, "b"),
        "c1": as_lower(c1, "c1"),
        "c2": as_lower(c2, "c2"),
        "x": as_variable(x, "x"),
        "y": as_variable(y, "y"),
    }


def _value(a: float, b: float, c1: float, c2: float, x: float, y: float) -> float:
    gap = _gap(x, y)
    if _bessel_integral.covers(a, b, c1, c2, x, y):
        log_value = _bessel_integral.log_f4(a, b, c1, c2, x, y, gap)
        value = math.exp(log_value) if log_value < math.log(sys.float_info.max) else math.inf
    else:
        value = float(total(F4Series(a, b, c1, c2, x, y), gap))
    if math.isinf(value):
        advice = "; use log_appell_f4" if value > 0 else ", and negative"
        raise OutOfReach(f"is too large for a float{advice}")
    return value


def _log_value(a: float, b: float, c1: float, c2: float, x: float, y: float) -> float:
    gap = _gap(x, y)
    if _bessel_integral.covers(a, b, c1, c2, x, y):
        return _bessel_integral.log_f4(a, b, c1, c2, x, y, gap)
    value = total(F4Series(a, b, c1, c2, x, y), gap)
    if value <= 0:
        raise OutOfReach("does not exist, because F4 is not positive there; use appell_f4")
    with precision(20):
        return float(value.ln())


def _gap(x: float, y: float) -> float:
    """1 - √|x| - √|y|. F4 grows as a power of it, so it must not lose digits."""
    with precision(70):
        gap = float(1 - Decimal(abs(x)).sqrt() - Decimal(abs(y)).sqrt())
    if gap <= 0:
        raise InputError(
            f"x and y must satisfy sqrt|x| + sqrt|y| < 1, where F4 converges; got x={x!r}, y={y!r}"
        )
    return gap


class F4Series(Series):
    """F4 summed along the diagonals k + m = n.

    Each diagonal is a multiple of the Jacobi polynomial P_n^(c1-1, c2-1)((y + x)/(y - x)), and
    inherits its three-term recurrence.
    """

    order = 5

    def __init__(self, a: float, b: float, c1: float, c2: float, x: float, y: float) -> None:
        self.parameters = [Decimal.from_float(p) for p in (a, b, c1, c2)]
        self.variables = Decimal.from_float(x), Decimal.from_float(y)
        self.length = ending(a, b)

    def first_terms(self, number: int) -> list[Decimal]:
        (a, b, c1, c2), (x, y) = self.parameters, self.variables
        return diagonal_sums(
            hypergeometric_terms([a, b], [], 1, number),
            hypergeometric_terms([], [c1, 1], x, number),
            hypergeometric_terms([], [c2, 1], y, number),
        )

    def recurrence(self, n: int) -> list[Decimal]:
        (a, b, c1, c2), (x, y) = self.parameters, self.variables
        s = c1 + c2 - 2
        m = 2 * n + s
        rise = (n - 1 + a) * (n - 1 + b)
        return [
            2 * n * (n - 1 + c1) * (n - 1 + c2) * (n + s) * (m - 2),
            -rise * (m - 1) * (m * (m - 2) * (x + y) + s * (c1 - c2) * (y - x)),
            2 * rise * (n - 2 + a) * (n - 2 + b) * m * (y - x) ** 2,
        ]
