"""The settings of a prediction."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats, as_count, as_generator
from spatcop.engines.linalg.vecchia import NEIGHBORS

DRAWS = 4096


class PredictionOptions(NamedTuple):
    asked_neighbors: int | None
    draws: int  # a power of two
    seed: tuple[int, ...]

    @classmethod
    def of(cls, neighbors: Any, draws: Any, seed: Any) -> Self:
        return cls(
            None if neighbors is None else as_count(neighbors, "neighbors"),
            1 << (as_count(draws, "draws", least=512) - 1).bit_length(),
            tuple(as_generator(seed).integers(2**63, size=2).tolist()),
        )

    @property
    def neighbors(self) -> int:
        return self.asked_neighbors or NEIGHBORS

    @property
    def knots(self) -> Floats:
        """The normal quantiles at which a sampled distribution is kept, until ten draws lie beyond.

        More draws bring them closer, as a distribution with two modes has a gap to resolve.
        """
        per_unit = 10 * max(1.0, (self.draws / DRAWS) ** 0.5)
        last = int(-per_unit * special.ndtri(10 / self.draws))
        return np.arange(-last, last + 1) / per_unit
