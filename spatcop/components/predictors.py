"""What sets the distribution of one row apart from that of another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from spatcop.core.arrays import Floats

_SIZE = " size"  # no parameter can have this name


@dataclass(frozen=True)
class Predictors:
    """Arrays of one shape, which are indexed together.

    `eta` is X'coef. `varying` holds the linear predictor of each parameter that has a formula,
    which is the logarithm of a positive one, and the logarithm of any `size`: a count's exposure
    or trials. `error_variance` is of each row's measurement.
    """

    eta: Floats
    varying: dict[str, Floats] = field(default_factory=dict)
    error_variance: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["Predictors"]) -> Self:
        """One after another, without their errors. A size that some lack is 1."""
        names = dict.fromkeys(name for part in parts for name in part.varying)
        varying = {k: np.concatenate([p.varying.get(k, 0 * p.eta) for p in parts]) for k in names}
        return cls(np.concatenate([part.eta for part in parts]), varying)

    def of_size(self, size: Floats | None) -> Self:
        return self if size is None else replace(self, varying=self.varying | {_SIZE: np.log(size)})

    @property
    def size(self) -> Floats | None:
        return np.exp(self.varying[_SIZE]) if _SIZE in self.varying else None

    def __len__(self) -> int:
        return len(self.eta)

    def __getitem__(self, rows: Any) -> "Predictors":
        return self.mapped(lambda array: array[rows])

    def mapped(self, function: Callable[[Floats], Floats]) -> "Predictors":
        errors = None if self.error_variance is None else function(self.error_variance)
        varying = {name: function(array) for name, array in self.varying.items()}
        return Predictors(function(self.eta), varying, errors)

    def broadcast_to(self, shape: tuple[int, ...]) -> "Predictors":
        return self.mapped(lambda array: np.broadcast_to(array, shape))

    def extremes(self) -> "Predictors":
        """Two rows, the least and the greatest of each; none if there are no rows."""
        return self.mapped(lambda a: np.array([a.min(), a.max()])) if len(self) else self

    @property
    def is_constant(self) -> bool:
        return not any(np.ptp(array) for array in (self.eta, *self.varying.values()))
