"""The Matérn correlation."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import special

from spatcop._kernels import matern as kernels
from spatcop._kernels.table import Octaves, Table, tabulate
from spatcop.components.correlations.base import Correlation, at_most_on_sphere
from spatcop.core.arrays import Floats
from spatcop.core.parameters import POSITIVE, Domain, Limit, Parameter, Search
from spatcop.core.registry import register
from spatcop.data.space.metrics import Space


@register
@dataclass(frozen=True, repr=False)
class Matern(Correlation):
    """2^(1 - s) t^s K_s(t) / Gamma(s), with t = h / scale and s the smoothness (Stein 1999).

    The smoothness lies in (0, 100], and is at most 1/2 on the great circle.

    >>> print(Matern(scale=1, smoothness=1.5)(1).round(4))  # (1 + t) exp(-t)
    0.7358
    """

    smoothness: Parameter = 1.5

    _FORM: ClassVar = {"scale": POSITIVE, "smoothness": Domain(0, 100, "(]")}

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        scale, smoothness = self._form()
        return kernels.lag.bind(scale, table=_table(smoothness))(distance, only_first=not wanted)

    def _limits(self, space: Space) -> list[Limit]:
        return at_most_on_sphere(space, smoothness=0.5)

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        return {"scale": scale, "smoothness": Search((0.5,), 0.02, 20)}


@lru_cache(maxsize=16)
def _table(smoothness: float) -> Table:
    """From rho = E exp(-t^2 / 4W) with W gamma, which gives the partial in its shape too."""
    step = min(0.2, 0.5 / np.sqrt(smoothness))
    centre = special.digamma(smoothness)
    log_w = np.arange(max(-82, centre - 3 - 38 / smoothness), np.log(60 + 3 * smoothness), step)
    weights = np.exp(smoothness * (log_w - centre) - np.exp(log_w) + np.exp(centre))
    weights /= weights.sum() + weights[0] / np.expm1(smoothness * step)  # the rest is geometric
    precision = np.exp(-log_w) / 4

    def functions(t: Floats) -> list[Floats]:
        exponent = t**2 * precision
        terms = np.exp(-np.minimum(exponent, 600)) * weights  # held clear of slow subnormals
        return [terms.sum(axis=1), 2 * (terms * exponent).sum(axis=1), terms @ (log_w - centre)]

    return tabulate(Octaves(-52, 9), functions)
