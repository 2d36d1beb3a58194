"""How a family of one's own declares a parameter."""

import dataclasses
import math
from typing import Any

from spatcop.core.errors import InputError
from spatcop.core.parameters import DECLARED, FREE, Declaration, Domain, Parameter, as_number

_ENDS = {"neither": "()", "lower": "[)", "upper": "(]", "both": "[]"}


def parameter(
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    closed: str = "neither",
    default: Parameter = FREE,
    start: float | None = None,
) -> Any:
    """Declare a parameter and its range, in a subclass of one of the four bases.

    Users of the family give it a number, or `Free()` to estimate it. Within the family's own
    methods it is always a number.

    Parameters
    ----------
    lower, upper : float
        The ends of the range in which the family is valid. One that is open at 0 is searched
        by its logarithm.
    closed : {"neither", "lower", "upper", "both"}
        Which ends belong to the range.
    default : float or Free
        What it is unless it is given. `Free(integer=True)` suits a number of Gaussian copies.
    start : float, optional
        A typical value, near which a search begins. It is seldom needed.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np, spatcop as sc
    >>> @dataclass(frozen=True)
    ... class Stable(sc.Correlation):
    ...     exponent: float = sc.parameter(0, 2, closed="upper")
    ...
    ...     def rho(self, t):
    ...         return np.exp(-(t**self.exponent))
    >>> Stable(exponent=1.5)
    Stable(scale=Free(), exponent=1.5)
    """
    if not isinstance(closed, str) or closed not in _ENDS:
        raise InputError(f"closed must be one of {', '.join(map(repr, _ENDS))}; got {closed!r}")
    ends = _ENDS[closed]
    if lower != -math.inf or ends[0] == "[":
        lower = as_number(lower, "lower", "a number, and finite if it is closed")
    if upper != math.inf or ends[1] == "]":
        upper = as_number(upper, "upper", "a number, and finite if it is closed")
    if not lower < upper:
        raise InputError(f"lower must be less than upper; got {lower:g} and {upper:g}")
    domain = Domain(lower, upper, ends)
    if start is not None:
        domain.checked(start := as_number(start, "start"), "start")
    return dataclasses.field(
        default=domain.checked(default, "default"), metadata={DECLARED: Declaration(domain, start)}
    )
