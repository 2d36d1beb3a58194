"""The squared exponential correlation."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Limit
from spatcop.core.registry import register
from spatcop.data.space.metrics import Space


@register
@dataclass(frozen=True, repr=False)
class SquaredExponential(Correlation):
    """exp(-(h / scale)^2), which is also called the Gaussian model.

    It is valid in every dimension, but not on the great circle. Its fields are so smooth that
    kriging from close sites needs a nugget.

    Parameters
    ----------
    scale : float or Free
        The distance at which the correlation is 1 / e.
    nugget, metric
        As for every `Correlation`.

    Examples
    --------
    >>> print(SquaredExponential(scale=2)(1).round(4))
    0.7788
    """

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        scale = self._value("scale")
        squared = np.minimum(distance, 30 * scale) ** 2 / scale**2  # beyond it, rho underflows
        rows = np.empty((1 + bool(wanted), *np.shape(squared)))
        rows[0] = np.exp(-squared)
        if wanted:
            rows[1] = 2 / scale * squared * rows[0]
        return rows

    def _limits(self, space: Space) -> list[Limit]:
        if space.half_circumference is not None:
            raise InputError('SquaredExponential is not for the great circle: use metric="chordal"')
        return []
