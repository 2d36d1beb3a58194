"""Longitudes and latitudes in degrees, minutes and seconds."""

import re

import numpy as np

_SIGNS = str.maketrans("º˚\u2032\u2019\u00b4\u2033\u201d\u2212\xa0,", "°°'''\"\"- .")
_PART = r"\d{1,3}(?:\.\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]?) ?(?P<sign>[+-]?)(?P<degrees>{_PART})"
    rf"(?:(?: ?[°d:] ?|[ -])(?P<minutes>{_PART})(?:(?: ?['m:] ?|[ -])(?P<seconds>{_PART}))?)?"
    r" ?(?:°|''|['\"]|(?<=\d)[dm]|(?P<unit>s))? ?(?P<after>[NSEW]?)"
)
_LONGEST = 40


def degrees(cell: str, expected: bool = False) -> float:
    """Decimal degrees, or NaN for what is no angle.

    Unless an angle is `expected`, it needs a sign of degrees, or minutes and a hemisphere: 12:30
    may be a time, and 31N a zone.

    >>> degrees("5°45'36.0\\"W"), degrees("N 50 30.0"), degrees("12:30"), degrees("12:30", True)
    (-5.76, 50.5, nan, 12.5)
    """
    if len(cell) > _LONGEST:
        return np.nan
    plain = " ".join(cell.translate(_SIGNS).split())
    plain = plain.upper() if "°" in plain and "m" not in plain else plain
    if not (match := _ANGLE.fullmatch(plain)):
        return np.nan
    side = match["before"] + match["after"]
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    values = list(map(float, parts))
    angle = sum(value / 60**k for k, value in enumerate(values))
    is_marked = "°" in plain or (len(parts) > 1 and (side or re.search("d.*['m]", plain)))
    is_sound = (
        len(side) < 2
        and (match["sign"] != "-" or side in ("", "S", "W"))
        and angle <= (90 if side in ("N", "S") else 360)
        and all(part.isdecimal() for part in parts[:-1])
        and all(value < 60 or value == values[-1] == 60 for value in values[1:])  # if rounded up
        and (side or "-" not in plain[1:])  # or it may be a date
        and not (match["unit"] and "m" not in plain)  # the s might mean south
        and not (len(parts) == 1 and re.search("['\"m]", plain))
    )
    if not is_sound or not (is_marked or expected):
        return np.nan
    return -angle if match["sign"] == "-" or side in ("S", "W") else angle
