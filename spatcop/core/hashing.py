"""Well-mixed integers, for choices and checksums that no order of rows can change."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def scrambled(keys: NDArray[Any]) -> NDArray[np.uint64]:
    """A bijection of 64-bit patterns in which every bit depends on every other."""
    mixed = np.ascontiguousarray(keys).view(np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return mixed ^ (mixed >> np.uint64(31))
