"""The correlation that a fit under independence is left with."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.parameters import Domain, Parameter
from spatcop.data.space.sites import Sites


@dataclass(frozen=True, repr=False)
class Uncorrelated(Correlation):
    """Zero between any two observations."""

    scale: Parameter = field(default=1.0, init=False, repr=False)

    _FORM: ClassVar[dict[str, Domain]] = {}

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        return np.zeros((1, *distance.shape))

    def _support(self) -> float:
        return 0.0

    def _require_valid_at(self, sites: Sites) -> None:
        """Repeated sites are no harder than any others."""
