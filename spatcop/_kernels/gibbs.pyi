from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatcop.arrays import Floats, Indices

N_CHAINS: int

class Chains:
    def __init__(
        self,
        x: Floats,
        moves: Sequence[tuple[str, int, int, float]],
        bumps: Any,
        words: NDArray[np.uint64],
        path: str = ...,
    ) -> None: ...
    def use(
        self, starts: Indices, rows: Indices, values: Floats, variances: Floats, residuals: Floats
    ) -> None: ...
    def step(self, mirrors: int, heaves: bool, learning: float = 0.0) -> None: ...
