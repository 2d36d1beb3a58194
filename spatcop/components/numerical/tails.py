"""A marginal's probabilities, beyond where its cdf and its quantile function keep their digits."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.components.numerical.contract import called, require_within
from spatcop.components.numerical.links import Link
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.parameters import Parametric

# Logits past which the cdf is too coarse for differences, and a probability for a quantile.
_LAST_CDF, _LAST_QUANTILE = 16.0, 26.0
# A double-exponential rule on the positive numbers, which suits light tails and heavy ones.
_T = np.arange(-28, 29) / 8
_NODES = np.exp(np.pi / 2 * np.sinh(_T))
_LOG_WEIGHTS = np.log(np.pi / 16 * np.cosh(_T) * _NODES)


class Rows(NamedTuple):
    """A marginal at each of some rows. Its arrays, `eta` and every argument are flat."""

    marginal: Parametric
    eta: Floats

    @classmethod
    def of(
        cls, marginal: Parametric, x: Floats, eta: Floats
    ) -> tuple[Self, Floats, tuple[int, ...]]:
        """The rows, the argument x, and the shape to which they all broadcast."""
        arrays = _arrays_of(marginal)
        shaped = np.broadcast_arrays(x, eta, *arrays.values())
        x, eta, *others = (np.asarray(array, dtype=float).ravel() for array in shaped)
        flat = marginal._with_fields(**dict(zip(arrays, others, strict=True)))
        return cls(flat, eta), x, shaped[0].shape

    def take(self, rows: Indices) -> "Rows":
        arrays = {name: array[rows] for name, array in _arrays_of(self.marginal).items()}
        return Rows(self.marginal._with_fields(**arrays), self.eta[rows])

    def log_density(self, y: Floats) -> Floats:
        return called(self.marginal, "log_density", y, self.eta)

    def quantile_at(self, p: float) -> Floats:
        return called(self.marginal, "quantile", np.full(len(self.eta), p), self.eta)

    @np.errstate(all="ignore")
    def logit(self, y: Floats) -> Floats:
        p = called(self.marginal, "cdf", y, self.eta)
        logit = special.logit(np.where(np.abs(p - 0.5) < 0.5 + 1e-12, np.clip(p, 0, 1), np.nan))
        far = np.flatnonzero(np.abs(logit) > _LAST_CDF)
        for chosen in (far[run] for run in slices(len(far), 4096)):
            rows, link, side = self.take(chosen), Link.of(self.marginal), np.sign(logit[chosen])
            x = link(y[chosen])
            tail = rows._log_tail(x, side, np.abs(x - link(rows.quantile_at(0.5))))[0]
            logit[chosen] = side * (np.log1p(-np.exp(tail)) - tail)
        return logit

    def quantile(self, logit: Floats) -> Floats:
        p = special.expit(np.clip(logit, -_LAST_QUANTILE, _LAST_QUANTILE))
        y, link = called(self.marginal, "quantile", p, self.eta), Link.of(self.marginal)
        require_within(self.marginal, "quantile", y, p, *link)
        far = np.flatnonzero((np.abs(logit) > _LAST_QUANTILE) & np.isfinite(link(y)))
        for chosen in (far[run] for run in slices(len(far), 4096)):
            y[chosen] = link.inverse(self.take(chosen)._beyond(link(y[chosen]), logit[chosen]))
        return y

    @np.errstate(all="ignore")
    def _beyond(self, edge: Floats, logit: Floats) -> Floats:
        """Newton's method on log(-log tail), which is near linear in the log of the distance."""
        centre, side = Link.of(self.marginal)(self.quantile_at(0.5)), np.sign(logit)
        low, high = np.log(np.abs(edge - centre)), np.full(len(edge), np.inf)
        at, wanted, active = low.copy(), np.log(np.abs(logit)), np.flatnonzero(np.isfinite(logit))
        for _ in range(60):
            if not len(active):
                break
            here, distance = at[active], np.exp(at[active])
            x = centre[active] + side[active] * distance
            tail, density = self.take(active)._log_tail(x, side[active], distance)
            excess = np.log(-tail) - wanted[active]
            low[active] = np.where(excess < 0, here, low[active])
            high[active] = np.where(excess < 0, high[active], here)
            new = here + excess * tail / (distance * np.exp(density - tail))
            is_sound = (new >= low[active]) & (new <= high[active])
            halved = np.minimum((low[active] + high[active]) / 2, here + 4)
            at[active] = np.where(is_sound, new, halved)
            active = active[np.abs(at[active] - here) > np.where(is_sound, 1e-5, 1e-12)]
        return centre + side * np.where(np.isfinite(logit), np.exp(at), np.inf)

    def _log_tail(self, x: Floats, side: Floats, distance: Floats) -> tuple[Floats, Floats]:
        """The log of the mass beyond x on the link's scale, and of the density there."""
        here = self._on_the_line(x)
        fall = (self._on_the_line(x - 1e-6 * side * distance) - here) / 1e-6
        reach = distance / np.fmax(fall, 1)  # over which the density falls e times
        nodes = (x[:, None] + (side * reach)[:, None] * _NODES).ravel()
        logs = self.take(np.arange(len(x)).repeat(len(_NODES)))._on_the_line(nodes)
        relative = np.exp(logs.reshape(len(x), -1) + _LOG_WEIGHTS - here[:, None])
        total = np.where(np.isfinite(relative), relative, 0).sum(axis=1)
        return np.where(here > -math.inf, here + np.log(total * reach), -math.inf), here

    def _on_the_line(self, x: Floats) -> Floats:
        link = Link.of(self.marginal)
        y = link.inverse(x)
        return link.on_the_line(self.log_density(y), x, y)


def _arrays_of(marginal: Parametric) -> dict[str, Floats]:
    """The parameters that have formulas."""
    return {k: v for k, v in marginal.parameters.items() if isinstance(v, np.ndarray)}
