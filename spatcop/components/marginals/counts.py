"""What the distributions of counts share."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spatcop.components.marginals.base import Marginal
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices
from spatcop.special._normal_scores import normal_score

_LAST_LOGIT = 700.0
_LARGEST = 2.0**52  # beyond it, floats skip whole numbers


@dataclass(frozen=True, repr=False)
class CountMarginal(Marginal):
    """`_size` is each row's exposure or trials, and broadcasts against eta."""

    _size: Floats | float = field(default=1.0, init=False, repr=False, compare=False)

    _CHANGES_SHAPE: ClassVar = True

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _values(self) -> ValueSet:
        return ValueSet(0.0, at_low=True, is_whole=True)

    def _size_name(self) -> str:
        return "exposure"

    def _of_size(self, size: Floats) -> Self:
        return self._with_fields(_size=size)

    def _linked(self, y: Floats) -> Floats:
        # Towards the mean first, so that a zero has a logarithm.
        rates = y / self._size
        logs = np.log(rates + rates.mean() / 2)
        return logs + (np.log(rates.mean()) - logs.mean())

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        """The least count whose cdf reaches the logit."""
        arrays = {k: v for k, v in self.parameters.items() if isinstance(v, np.ndarray)}
        logit = np.clip(logit, -_LAST_LOGIT, _LAST_LOGIT)
        shaped = np.broadcast_arrays(logit, eta, self._size, *arrays.values())
        wanted, flat_eta, size, *varying = (array.ravel() for array in shaped)

        def search(rows: Indices) -> Floats:
            own = self._replaced({k: v[rows] for k, v in zip(arrays, varying, strict=True)})
            return own._of_size(size[rows])._search(wanted[rows], flat_eta[rows])

        if wanted.size > 2 and not any(map(np.ptp, (eta, self._size, *arrays.values()))):
            least, most = search(np.array([wanted.argmin(), wanted.argmax()]))
            if most - least < wanted.size:
                first = self._replaced({k: v.flat[0] for k, v in arrays.items()})._of_size(size[0])
                table = first._logit(np.arange(least, most), flat_eta[:1])
                return (least + np.searchsorted(table, wanted)).reshape(shaped[0].shape)
        return search(np.arange(wanted.size)).reshape(shaped[0].shape)

    @np.errstate(all="ignore")
    def _search(self, logit: Floats, eta: Floats) -> Floats:
        """Steps that double from a gamma's quantile, and then bisection. Arrays are flat."""
        arrays = {k: v for k, v in self.parameters.items() if isinstance(v, np.ndarray)}
        mean, variance = self._moments(eta)
        third = np.sqrt(variance) / (3 * mean)
        guess = mean * (1 - third**2 + third * normal_score(logit)) ** 3
        trial = np.clip(np.nan_to_num(np.floor(guess)), 0, _LARGEST)
        short, enough = np.full(len(eta), -1.0), np.full(len(eta), math.inf)
        rows, step = np.arange(len(eta)), 1.0
        while len(rows):
            own = self._replaced({k: v[rows] for k, v in arrays.items()})
            reached = own._of_size(np.asarray(self._size)[rows])._logit(trial, eta[rows])
            reaches = ~(reached < logit[rows]) | (trial >= _LARGEST)
            enough[rows[reaches]], short[rows[~reaches]] = trial[reaches], trial[~reaches]
            is_open = enough[rows] - short[rows] > 1
            rows, reaches = rows[is_open], reaches[is_open]
            low, high = short[rows], enough[rows]
            stride = np.minimum(step, np.floor((high - low) / 2))
            trial, step = np.where(reaches, high - stride, low + stride), 2 * step
        return enough


@dataclass(frozen=True, repr=False)
class SuccessMarginal(CountMarginal):
    """The successes among `_size` trials, whose mean share has the logit eta."""

    def _size_name(self) -> str:
        return "trials"

    def _of_size(self, size: Floats) -> Self:
        """Sizes travel as logarithms. Those between whole numbers serve to interpolate."""
        return super()._of_size(
            np.where(np.abs(size / np.rint(size) - 1) < 1e-9, np.rint(size), size)
        )

    def _linked(self, y: Floats) -> Floats:
        shares = np.minimum(y / self._size, 1)
        logits = 2 * special.logit((shares + shares.mean()) / 2)
        return logits + (special.logit(shares.mean()) - logits.mean())
