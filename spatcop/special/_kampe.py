"""The Kampé de Fériet function in the moments of the Clayton-like field."""

import math
from decimal import Decimal

from numpy.typing import ArrayLike

from spatcop.core.arrays import Floats
from spatcop.special._continuation import Series, diagonal_sums, ending, hypergeometric_terms, total
from spatcop.special._elementwise import OutOfReach, as_lower, as_upper, as_variable, elementwise


def kampe_de_feriet(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike, e: ArrayLike, x: ArrayLike, y: ArrayLike
) -> Floats:
    """The Kampé de Fériet function F^(2:2;1)_(2:1;0)[a, a: b, b; c / d, d: e; - | x, y].

        sum over k, m ≥ 0 of (a)_(k+m)² (b)_k² (c)_m x^k y^m / ((d)_(k+m)² (e)_k k! m!)

    It gives the product moments and correlations of the auxiliary beta and Clayton-like fields
    (Bevilacqua, Alvarado and Caamaño-Carrillo 2024, equations 8, 15 and 26). The arguments are
    in the order in which they print them, each repeated parameter once.

    Parameters
    ----------
    a, b, c, d, e
        Real, from -1000 to 1000. Neither `d` nor `e` is zero or a negative whole number.
    x, y
        Real, each strictly between -1 and 1.

    Returns
    -------
    The values, in the shape to which the seven arguments broadcast; a scalar for scalars.

    Raises
    ------
    InputError
        If an argument is outside its range, or a value overflows or cannot be computed accurately.

    Examples
    --------
    The correlation of the Clayton-like field at an underlying correlation of 0.9:

    >>> nu, r = 4, 0.9**2
    >>> series = kampe_de_feriet(nu / 2 + 1, nu, 1, nu + 1, nu / 2, r, r)
    >>> print(f"{3 * ((1 - r) ** (nu / 2 + 1) * series - 1):.6f}")
    0.738796
    """
    return elementwise(
        "kampe_de_feriet",
        _value,
        a=as_upper(a, "a"),
        b=as_upper(b, "b"),
        c=as_upper(c, "c"),
        d=as_lower(d, "d"),
        e=as_lower(e, "e"),
        x=as_variable(x, "x"),
        y=as_variable(y, "y"),
    )


def _value(a: float, b: float, c: float, d: float, e: float, x: float, y: float) -> float:
    value = float(total(KampeSeries(a, b, c, d, e, x, y), gap=1 - max(0.0, x, y)))
    if math.isinf(value):
        raise OutOfReach("is too large for a float; move x and y away from 1")
    return value


class KampeSeries(Series):
    """The function summed along the diagonals k + m = n.

    Each diagonal is (a)_n² / (d)_n² times the coefficient of t^n in
    2F1(b, b; e; xt) (1 - yt)^(-c). Gauss's equation for the first factor gives those coefficients
    a recurrence of four terms.
    """

    order = 8

    def __init__(
        self, a: float, b: float, c: float, d: float, e: float, x: float, y: float
    ) -> None:
        self.arguments = [Decimal.from_float(p) for p in (a, b, c, d, e, x, y)]
        self.parameters = [Decimal.from_float(p) for p in (a, a, b, b, c, d, d, e)]
        self.length = ending(a)

    def first_terms(self, number: int) -> list[Decimal]:
        a, b, c, d, e, x, y = self.arguments
        return diagonal_sums(
            hypergeometric_terms([a, a], [d, d], 1, number),
            hypergeometric_terms([b, b], [e, 1], x, number),
            hypergeometric_terms([c], [1], y, number),
        )

    def recurrence(self, n: int) -> list[Decimal]:
        a, b, c, d, e, x, y = self.arguments
        i, j, k = n - 1, n - 2, n - 3
        gauss = [
            n * (i + e),
            -y * (2 * i * (j + c + e) + c * e) - x * (i + b) ** 2,
            y * y * (j + c) * (k + c + e) + x * y * (2 * (j + b) * (j + b + c) + c),
            -x * (y * (k + b + c)) ** 2,
        ]
        # The ratios of (a)_n / (d)_n to its earlier values, over a common denominator.
        ratios = [
            (i + d) * (j + d) * (k + d),
            (i + a) * (j + d) * (k + d),
            (i + a) * (j + a) * (k + d),
            (i + a) * (j + a) * (k + a),
        ]
        return [p * ratio * ratio for p, ratio in zip(gauss, ratios, strict=True)]
