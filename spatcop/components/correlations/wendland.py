"""The generalised Wendland correlations, which are zero beyond a distance."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import wendland as kernels
from spatcop._kernels.table import Octaves, Table, tabulate
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.parameters import POSITIVE, Domain, Free, Limit, Parameter, Search
from spatcop.core.registry import register
from spatcop.data.space.metrics import Space


@register
@dataclass(frozen=True, repr=False)
class GenWendland(Correlation):
    """The generalised Wendland correlation, zero beyond `scale` (Bevilacqua et al. 2019).

    With t = h / scale, smoothness k in [0, 10] and power m, it is (1 - t)^m at k = 0, and
    otherwise the integral of u (u^2 - t^2)^(k - 1) (1 - u)^m / B(2k, m + 1) from t to 1.
    In d dimensions m must be at least (d + 1) / 2 + k.

    >>> print(GenWendland(scale=2)([1, 2, 3]).round(4))
    [0.0625 0.     0.    ]
    """

    smoothness: Parameter = 0.0
    power: Parameter = 4.0

    _FORM: ClassVar = {
        "scale": POSITIVE,
        "smoothness": Domain(0, 10, "[]"),
        "power": Domain(1, math.inf, "[)"),
    }

    def _stretch(self) -> tuple[float, float, float]:
        """support / scale, and the partials of its logarithm in smoothness and power."""
        return 1.0, 0.0, 0.0

    def _support(self) -> float:
        return self._value("scale") * self._stretch()[0]

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        scale, smoothness, power = self._form()
        stretch, *log_stretch_by = self._stretch()
        table = _table(smoothness, power) if smoothness or "smoothness" in wanted else None
        if table is None and "power" not in wanted and power % 0.5 == 0 and power < 100:
            kernel = kernels.plain_lag.bind(scale * stretch, power, scale)
            return kernel(distance, only_first=not wanted)
        kernel = kernels.lag.bind(scale * stretch, smoothness, power, table=table)
        rows = kernel(distance, only_first=not wanted)
        if wanted and stretch != 1:
            rows[1] *= stretch
            for row, name, slope in zip(
                (2, 3), ("smoothness", "power"), log_stretch_by, strict=True
            ):
                if name in wanted:
                    rows[row] += scale * slope * rows[1]
        return rows

    def _limits(self, space: Space) -> list[Limit]:
        least = (space.dimension + 1) / 2
        message = f"on this space power must be at least smoothness + {least:g}. Raise it."
        limits = [Limit({"power": 1, "smoothness": -1}, least, message)]
        if space.half_circumference is not None:
            shaped = not isinstance(self.smoothness, Free) and not isinstance(self.power, Free)
            most = space.half_circumference / (self._stretch()[0] if shaped else 1)
            message = (
                "on the great circle the support must be at most half the circumference "
                f'(scale {most:.6g}). Use metric="chordal", which has no such limit.'
            )
            limits.append(Limit({"scale": -1}, -math.log(most), message))
        return limits

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        return {
            "scale": scale,
            "smoothness": Search((0.25,), 0, 10, unit=0.5),
            "power": Search((4,), 1, 100, unit=4),
        }


@register
@dataclass(frozen=True, repr=False)
class WendlandMatern(GenWendland):
    """`GenWendland` rescaled to tend to a Matérn as the power grows (Bevilacqua et al. 2022).

    The support is scale (Gamma(m + 2k + 1) / Gamma(m))^(1 / (1 + 2k)), for smoothness k and
    power m. The limit is `Matern(scale, k + 1/2)`.

    >>> print(WendlandMatern(scale=1)([3.4, 3.5]) > 0)
    [ True False]
    """

    power: Parameter = 3.5

    def _stretch(self) -> tuple[float, float, float]:
        return _matern_stretch(1 + 2 * self._value("smoothness"), self._value("power"))


@lru_cache(maxsize=16)
def _matern_stretch(order: float, power: float) -> tuple[float, float, float]:
    stretch = float(special.poch(power, order) ** (1 / order))
    upper, lower = special.digamma([power + order, power])
    return stretch, 2 * (upper - math.log(stretch)) / order, (upper - lower) / order


@lru_cache(maxsize=16)
def _table(smoothness: float, power: float) -> Table:
    """The factor q(t) = E (1 + t (2 - V) / V)^k of the kernel, with V Beta(2k + 1, power)."""
    shape = 2 * smoothness + 1
    step = 0.35 / np.sqrt(1 + smoothness / 2)
    logit = np.arange(-3 - 36 / (1 + smoothness) - np.log(power), 3 + 36 / power, step)
    log_v, log_rest = special.log_expit(logit), special.log_expit(-logit)
    weights = special.softmax(shape * log_v + power * log_rest)
    by_smoothness = 2 * (log_v - weights @ log_v)
    by_power = log_rest - weights @ log_rest
    gain = 2 * np.exp(-log_v) - 1

    def functions(t: Floats) -> list[Floats]:
        log_base = np.log1p(t * gain)
        terms = np.exp(smoothness * log_base) * weights
        return [
            terms.sum(axis=1),
            -smoothness * (terms * np.expm1(-log_base)).sum(axis=1),
            (terms * (log_base + by_smoothness)).sum(axis=1),
            terms @ by_power,
        ]

    return tabulate(Octaves(-52, 0), functions)
