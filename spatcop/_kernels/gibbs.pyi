from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatcop.core.arrays import Floats, Indices

N_CHAINS: int

Moves = Sequence[tuple[str, int, int, Any]]

class Chains:
    def __init__(
        self,
        x: Floats,
        moves: Moves,
        words: NDArray[np.uint64],
        path: str = ...,
        bounds: Floats | None = None,
    ) -> None: ...
    def use(
        self, starts: Indices, rows: Indices, values: Floats, variances: Floats, residuals: Floats
    ) -> None: ...
    def sweep(self, overrelaxations: int) -> None: ...
    def block_update(self, bumps: Any, moves: Moves, widths: Floats, learning: float) -> None: ...
