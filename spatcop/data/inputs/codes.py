"""Numbers that stand for a missing value, such as -9999."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import warn

# Runs of one digit, the null of well logs, and the ends of the integer types.
_CODE = re.compile(
    r"-9|-?(99+(\.9+)?|8888+|7777+|9998|3276[78]|214748364[78])|-(888|777|999\.25)|65535|4294967295"
)
_HUGE = 1e20  # GSLIB has 1e21, Geo-EAS 1e31, NetCDF 9.97e36 and float32 ends at 3.4e38
_MOST_CODES = 4  # at each end of a column


def missing_codes(values: Floats) -> list[float]:
    """The customary codes that lie far outside the other values.

    >>> missing_codes(np.array([-9999, -999, 3.5, 120, 1e31]))
    [-9999.0, -999.0, 1e+31]
    >>> missing_codes(np.array([-999, -850, 3.5, 640, 999]))
    []
    """
    rest = values[np.isfinite(values)]
    counts = {}
    for end in (np.min, np.max):
        for _ in range(_MOST_CODES):
            if not len(rest) or not _looks_like_code(code := float(end(rest))):
                break
            others = rest[rest != code]
            if not len(others):
                break
            counts[code], rest = len(rest) - len(others), others
    return sorted(code for code, count in counts.items() if _is_apart(code, count, rest))


def _looks_like_code(value: float) -> bool:
    return abs(value) >= _HUGE or bool(_CODE.fullmatch(spelled(value)))


def _is_apart(code: float, count: int, rest: Floats) -> bool:
    reach = rest.max() if code > 0 else -rest.min()  # towards the code
    if abs(code) >= _HUGE:
        return bool(reach < 1e-6 * abs(code))
    if abs(code) < 100 and count == 1:  # as likely to be measured
        return bool(code < -9 and reach <= 0)
    return bool(reach < abs(code) / (2 if count > 1 and abs(code) > 100 else 4))


def spelled(code: float) -> str:
    """As its author wrote it, before it was rounded to single precision."""
    if code % 1 == 0 and abs(code) < 2**53:
        return str(int(code))
    return str(np.float32(code)) if _in_single(code) == code else repr(code)


def _in_single(code: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.float32(code))


def is_coded(values: Floats, codes: Iterable[float]) -> Mask:
    """Where the values equal a code, in double or in single precision."""
    exact = list(codes)
    rounded = [_in_single(code) for code in exact if code % 1 or abs(code) >= 2**53]
    return np.isin(values, exact + [code for code in rounded if np.isfinite(code)])


def warn_of_codes(name: Any, values: Floats) -> None:
    if not (codes := list(map(spelled, missing_codes(values)))):
        return
    option = codes[0] if len(codes) == 1 else f"[{', '.join(codes)}]"
    warn(
        f"column {name!r} holds {' and '.join(codes)}, far from its other values. Such a code is "
        f"taken as a number: if it marks a missing value, read the file with na_values={option}."
    )
