"""The spherical correlation."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from spatcop.components.correlations.base import Correlation, at_most_on_sphere
from spatcop.core.arrays import Floats
from spatcop.core.parameters import Limit, Search
from spatcop.core.registry import register
from spatcop.data.space.metrics import Space


@register
@dataclass(frozen=True, repr=False)
class Spherical(Correlation):
    """1 - 3t/2 + t^3/2 for t = h / scale up to 1, and zero beyond.

    It is valid in up to three dimensions. On the great circle the scale is at most half the
    circumference. Its likelihood is not smooth in the scale, and can have several peaks.

    Parameters
    ----------
    scale : float or Free
        The range, beyond which sites are uncorrelated.
    nugget, metric
        As for every `Correlation`.

    Examples
    --------
    >>> print(Spherical(scale=2)([1, 2, 3]))
    [0.3125 0.     0.    ]
    """

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        scale = self._value("scale")
        t = np.minimum(distance / scale, 1)
        rows = np.empty((1 + bool(wanted), *np.shape(t)))
        rows[0] = (1 - t) ** 2 * (1 + t / 2)
        if wanted:
            rows[1] = 1.5 / scale * t * (1 - t) * (1 + t)
        return rows

    def _support(self) -> float:
        return self._value("scale")

    def _limits(self, space: Space) -> list[Limit]:
        return at_most_on_sphere(space, scale=space.half_circumference or math.inf)

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        # Starts lie closer together than usual, so as to begin under the highest peak.
        starts = sorted(start * 3 ** (k / 3) for start in scale.starts for k in range(3))
        return {"scale": scale._replace(starts=tuple(starts))}
