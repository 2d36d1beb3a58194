"""The sum of a series whose terms obey a recurrence with polynomial coefficients.

If sum_j p_j(n) f_(n-j) = 0, then f(t) = sum_n f_n t^n solves the differential equation
sum_j t^j p_j(D + j) f = 0, where D = t d/dt. The series is summed where it converges quickly,
and Taylor steps along that equation carry it to t = 1. Each step halves the distance to the
nearest singularity, so the work grows only with the logarithm of that distance.

Terms of both signs can cancel to any depth, so the arithmetic is decimal, and the number of
digits rises until two runs agree.
"""

import decimal
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from itertools import count, pairwise
from operator import add, mul

import numpy as np

from spatcop.special._elementwise import OutOfReach

# The series is summed out to this fraction of its radius of convergence.
REACH = 0.7
DIGITS = (10, 20, 30, 45, 65, 90, 130, 180, 250, 350, 500)
GUARD_DIGITS = 18
# A run has ten digits more than the one before, or better, so this leaves it an error of 1e-16.
AGREEMENT = Decimal("1e-6")
# Far below the smallest float. An exact zero has no digits for two runs to agree on.
NEGLIGIBLE = Decimal("1e-400")


class Series(ABC):
    """The terms f_n of a series, computed at the precision of the current decimal context."""

    #: The degree in n of the recurrence's coefficients: the order of the differential equation.
    order: int
    #: The parameters in the numerator and the denominator of a term, repeats included.
    parameters: Sequence[Decimal]
    #: The number of terms if the series ends, else None.
    length: int | None

    @abstractmethod
    def first_terms(self, number: int) -> list[Decimal]:
        """f_0 to f_(number-1), from their definition."""

    @abstractmethod
    def recurrence(self, n: int) -> Sequence[Decimal]:
        """p_0(n), p_1(n), ..."""


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """A decimal context that owes nothing to the caller's."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
    return decimal.localcontext(
        decimal.Context(
            digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=traps
        )
    )


def dot(left: Iterable[Decimal], right: Iterable[Decimal]) -> Decimal:
    """The sum of products, as far as the shorter argument goes."""
    return sum(map(mul, left, right), Decimal(0))


def hypergeometric_terms(
    upper: Sequence[Decimal], lower: Sequence[Decimal | int], z: Decimal | int, number: int
) -> list[Decimal]:
    """prod (upper)_n / prod (lower)_n z^n for n below `number`; put 1 in `lower` for n!."""
    terms = [Decimal(1)]
    for n in range(number - 1):
        above, below = math.prod(p + n for p in upper), math.prod(p + n for p in lower)
        terms.append(terms[-1] * z * above / below)
    return terms


def diagonal_sums(
    joint: Sequence[Decimal], first: Sequence[Decimal], second: Sequence[Decimal]
) -> list[Decimal]:
    """The sums over k + m = n of joint_n first_k second_m."""
    return [factor * dot(first, second[n::-1]) for n, factor in enumerate(joint)]


def ending(*upper: float) -> int | None:
    """The number of terms before one of these Pochhammer symbols vanishes, if one does."""
    return min((1 - int(p) for p in upper if p <= 0 and p.is_integer()), default=None)


def total(series: Series, gap: float) -> Decimal:
    """The sum of a series whose singularities lie at least `gap` from t = 1, to 16 digits."""
    # The equation's leading coefficient has up to three roots there, and cancels accordingly.
    guard = GUARD_DIGITS + math.ceil(-3 * math.log10(gap))
    previous = None
    for digits in DIGITS:
        with precision(digits + guard):
            value = _attempt(series, digits)
            if previous is not None and abs(value - previous) < AGREEMENT * abs(value):
                return value
            if digits == DIGITS[-1] and abs(value) < NEGLIGIBLE:
                return Decimal(0)
        previous = value
    raise OutOfReach(f"cannot be computed accurately: its terms cancel beyond {DIGITS[-2]} digits")


def _attempt(series: Series, digits: int) -> Decimal:
    """f(1), from steps that are each good to `digits` digits."""
    if series.length is not None:
        return sum(series.first_terms(series.length), Decimal(0))
    tolerance = Decimal(10) ** -digits
    equation = _differential_equation(series)
    rate = _inverse_radius([row[-1] for row in equation])
    if rate <= REACH:
        return _sum_at(series, Decimal(1), rate, tolerance)[0]
    t = Decimal(REACH / rate)
    state = _sum_at(series, t, REACH, tolerance)
    while True:
        # An error of known size, so that two runs differ wherever errors grow along the way.
        with precision(digits):
            state = [+value for value in state]
        local = _recentre(equation, t)
        # The origin is singular too, at a relative distance of 1.
        step = Decimal(0.5 / max(1.0, _inverse_radius([row[-1] for row in local])))
        remaining = 1 / t - 1
        # Only `_recentre` needs the extra digits for the gap.
        with precision(digits + GUARD_DIGITS):
            state = _taylor_step(local, state, +min(step, remaining), tolerance)
        if remaining <= step:
            return state[0]
        t *= 1 + step


def _differential_equation(series: Series) -> list[list[Decimal]]:
    """Row j, column i: the coefficient of t^j D^i f. Newton's interpolation of p_j(D + j)."""
    width = len(series.recurrence(0))
    table = [series.recurrence(n) for n in range(series.order + width)]
    equation = []
    for j in range(width):
        differences = [table[n + j][j] for n in range(series.order + 1)]
        newton = []
        for k in range(series.order + 1):
            newton.append(differences[0])
            differences = [(right - left) / (k + 1) for left, right in pairwise(differences)]
        row: list[Decimal] = []
        for k in reversed(range(series.order + 1)):
            row = [p - k * q for p, q in zip([newton[k], *row], [*row, Decimal(0)], strict=True)]
        equation.append(row)
    return equation


def _inverse_radius(polynomial: Sequence[Decimal]) -> float:
    """One over the distance to the nearest root. The constant term comes first."""
    roots = np.roots([float(coefficient / polynomial[0]) for coefficient in polynomial])
    return float(np.abs(roots).max())


def _sum_at(series: Series, t: Decimal, rate: float, tolerance: Decimal) -> list[Decimal]:
    """f, Df, D²f, ... at t, where the terms finally shrink by a factor of `rate`."""
    # p_0(n) can vanish up to here.
    direct = 4 + int(sum(-p for p in series.parameters if p < 0))
    # Terms can dip below the tolerance and rise again, but not after this many.
    fewest = direct + float(sum(map(abs, series.parameters))) / (1 - rate)
    terms = series.first_terms(direct)
    sums = [Decimal(0)] * series.order
    power, small = Decimal(1), 0
    for n in count():
        if n >= direct:
            leading, *others = series.recurrence(n)
            terms.append(-dot(others, reversed(terms)) / leading)
        term = terms[n] * power
        parts = [term * n**i for i in range(series.order)]
        sums = list(map(add, sums, parts))
        small = small + 1 if n > fewest and _negligible(parts, sums, tolerance) else 0
        # As many in a row as the recurrence looks back.
        if small == 3:
            break
        power *= t
    return sums


def _recentre(equation: list[list[Decimal]], centre: Decimal) -> list[list[Decimal]]:
    """The equation in powers of u, where t = centre (1 + u)."""
    columns = list(zip(*equation, strict=True))
    rows = range(len(equation))
    weights = [[math.comb(j, k) * centre**j for j in rows] for k in rows]
    return [[dot(weight, column) for column in columns] for weight in weights]


def _taylor_step(
    local: list[list[Decimal]], state: list[Decimal], step: Decimal, tolerance: Decimal
) -> list[Decimal]:
    """Carry f, Df, D²f, ... from u = 0 to u = `step`."""
    scale = -1 / local[0][-1]
    weights = [scale * step**k * value for k, row in enumerate(local) for value in row]
    del weights[len(state)]
    # The n-th Taylor term of each entry of the state, and the earlier terms, latest first.
    terms = sums = state
    history: list[Decimal] = []
    small = 0
    for n in count():
        highest = dot(weights, terms + history)
        history = [*terms, highest, *history][: len(weights) - len(state)]
        # D = (1 + u) d/du turns the terms of each entry into those of the next.
        ratio, degree = step / (n + 1), Decimal(n)
        terms = [(above - degree * own) * ratio for own, above in pairwise([*terms, highest])]
        sums = list(map(add, sums, terms))
        small = small + 1 if _negligible(terms, sums, tolerance) else 0
        if small == 3:
            break
    return sums


def _negligible(terms: Sequence[Decimal], sums: Sequence[Decimal], tolerance: Decimal) -> bool:
    # The highest derivative converges last, so it is asked first.
    return all(abs(terms[i]) <= tolerance * abs(sums[i]) for i in reversed(range(len(sums))))
