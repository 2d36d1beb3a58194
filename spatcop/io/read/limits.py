"""Cells that hold a limit, such as "<0.5", or only a word for a non-detect, such as "ND"."""

import re

_SIGNS = {"<": "<", ">": ">", "\uff1c": "<", "\uff1e": ">", "&lt;": "<", "&gt;": ">"}
_SIGNS |= dict.fromkeys(["<=", "=<", "\u2264", "\u2266", "\u2a7d"], "<=")
_SIGNS |= dict.fromkeys([">=", "=>", "\u2265", "\u2267", "\u2a7e"], ">=")
_SIGNS["="] = ""  # beside limits, some laboratories mark a measured value so
_SIGN = re.compile(rf"({'|'.join(sorted(_SIGNS, key=len, reverse=True))})\s*")
_NON_DETECT = re.compile(
    r"n\.? ?d\.?|n/d|b\.?d\.?l?\.?|bl[dq]|blo[dq]|lo[dqr]|mdl|no[nt][ -]?detect(ed)?|undetected"
    r"|(<|below)\s*(l\.?o\.?[dqr]\.?|lloq|m?d\.?l\.?|l[dq]|m?rl|pql|detection( limit)?|limit)",
    re.IGNORECASE,
)


def split_sign(cell: str) -> tuple[str, str]:
    """The sign as `fit` spells it, or an empty one, and the rest of the cell.

    >>> split_sign("< 0,5"), split_sign("=>100"), split_sign("12")
    (('<', '0,5'), ('>=', '100'), ('', '12'))
    """
    match = _SIGN.match(cell)
    return (_SIGNS[match[1]], cell[match.end() :]) if match else ("", cell)


def is_non_detect(cell: object) -> bool:
    """Whether it says that a value was below a limit, and not what that limit was.

    >>> [is_non_detect(cell) for cell in ("ND", "b.d.l.", "< LOQ", "<0.5", "NA")]
    [True, True, True, False, False]
    """
    return isinstance(cell, str) and bool(_NON_DETECT.fullmatch(cell.strip()))
