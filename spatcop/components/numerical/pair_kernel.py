"""The pair stage for a density that is written in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spatcop.components.numerical.differences import STEP, partial_in, slope
from spatcop.core.arrays import Floats, Indices


@dataclass(frozen=True)
class NumPyKernel:
    """Stands in for a compiled pair kernel, for one latent number a site.

    `joint(part, first, second, rho)` is the log-density of two latent numbers, and
    `margin(part, latent)` that of one, unless the joint is already over its margins.
    """

    part: Any
    joint: Callable[[Any, Floats, Floats, Floats], Floats]
    margin: Callable[[Any, Floats], Floats] | None
    step: Callable[[Floats], Floats | float]  # for differences in a latent number

    @np.errstate(invalid="ignore")
    def __call__(self, rho: Floats, first: Floats, second: Floats) -> Floats:
        """The first row that a compiled kernel gives."""
        arrays = np.broadcast_arrays(first, second, rho)
        first, second, rho = (array.ravel() for array in arrays)
        margins = self._margin(self.part, first) + self._margin(self.part, second)
        return (self.joint(self.part, first, second, rho) - margins).reshape(1, *arrays[0].shape)

    def sum_pairs(
        self,
        *,
        first: Indices,
        second: Indices,
        counts: Indices,
        latent: Floats,
        log_density: Floats,
        d_latent: Floats,
        d_log_density: Floats,
        rho: Floats,
        d_rho: Floats,
        shapes: Indices,
        conditional: bool,
    ) -> tuple[float, float, Floats, Floats]:
        """As `_kernels.pair_sum.sum_pairs`. It takes only the differences that are needed."""
        weights, of_second = counts.astype(float), 0.0 if conditional else 1.0
        margins = weights @ (log_density[first] + of_second * log_density[second])
        scores = np.zeros((len(d_latent) + len(d_rho) + len(shapes), len(rho)))
        by_site, by_lag, by_shape = np.split(scores, np.cumsum([len(d_latent), len(d_rho)]))
        by_site += d_log_density[:, first] + of_second * d_log_density[:, second]

        kept = np.flatnonzero(rho)  # uncorrelated pairs have their margins alone
        part, x, i, j, r = self.part, latent[0], first[kept], second[kept], rho[kept]
        joint, a, b = partial(self.joint, part), x[i], x[j]

        def dependence(part: Any) -> Floats:
            margin = self._margin(part, x)
            return self.joint(part, a, b, r) - margin[i] - margin[j]

        if len(d_latent):
            own = slope(partial(self._margin, part), x, self.step(x))
            by_first = slope(lambda a: joint(a, b, r), a, self.step(a)) - own[i]
            by_second = slope(lambda b: joint(a, b, r), b, self.step(b)) - own[j]
            by_site[:, kept] += by_first * d_latent[:, i] + by_second * d_latent[:, j]
        if len(d_rho):
            step = np.maximum(3 * STEP * (1 - r * r), 1e-15)
            by_lag[:, kept] = slope(partial(joint, a, b), r, step) * d_rho[:, kept]
        for row, shape in zip(by_shape, shapes, strict=True):
            row[kept] = partial_in(list(part._DECLARATIONS)[shape], part, dependence)
        total = weights[kept] @ dependence(part)
        return float(margins), float(total), scores @ weights, (scores * weights) @ scores.T

    def _margin(self, part: Any, latent: Floats) -> Floats:
        return np.zeros_like(latent) if self.margin is None else self.margin(part, latent)
