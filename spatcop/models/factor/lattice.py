"""The distribution of V = V1 - V2 on a lattice, for factors whose convolutions have no closed form.

The density of V has a kink or a pole at zero and is smooth elsewhere. On each side the nodes
close in on zero geometrically and are evenly spaced far from it, so the trapezoid rule
converges geometrically against a normal density of any mean. A heavy tail is covered only
where it is asked for.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from spatcop._kernels import factor as kernels
from spatcop.core.arrays import Floats, Indices

_EVEN_NODES = 160  # on each side, whatever is asked for
_WINDOW = 12.0  # in standard deviations
_NEGLIGIBLE = 36.0  # minus the logarithm of a probability
_TERMS = 12
# Beyond this, evenly spaced nodes are lost in rounding.
FURTHEST = 1e13


@dataclass(frozen=True)
class Excess(ABC):
    """The distribution of V1 or V2, on the positive numbers, with two parameters."""

    @abstractmethod
    def terms(self, x: Floats) -> Floats:
        """Shape (2, 3, ...): the log-density and the log-survival, each with its partials."""

    @abstractmethod
    def at_hazard(self, hazard: Floats | float) -> Floats:
        """The value that is exceeded with probability exp(-hazard)."""

    @property
    @abstractmethod
    def tail_rate(self) -> float:
        """The limit of the hazard rate."""

    @property
    def power(self) -> float:
        """The cdf starts as this power of x."""
        return 1.0


# The distributions of V1 and V2; None for one that is absent.
Sides = tuple[Excess | None, Excess | None]
Difference = Callable[[Excess, Excess | None, Floats], tuple[Floats, Floats]]


class Atoms(NamedTuple):
    """Weights for integrals against the density, the cdf and the survival function of V."""

    nodes: Floats
    log_weights: Floats  # (3, nodes)
    scores: Floats  # (3, nodes, 4): their partials in V1's two parameters, then in V2's

    def smoothed(self, which: int, x: Floats, sd: Floats) -> Floats:
        """The logarithm of that function for V + N(0, sd^2), then partials in x, sd and all."""
        nodes, log_weights = self.nodes, self.log_weights[which]
        # No node can matter that the nearest one with any weight outweighs by so much.
        weighty = np.flatnonzero(log_weights > -1e4)
        near = weighty[np.minimum(np.searchsorted(nodes[weighty], x), len(weighty) - 1)]
        lead = log_weights.max() - log_weights[near] + _NEGLIGIBLE + 4
        radius = np.sqrt((nodes[near] - x) ** 2 + 2 * lead * sd**2)
        first, stop = np.searchsorted(nodes, [x - radius, x + radius])
        return kernels.smoothed(nodes, log_weights, self.scores[which], x, sd, first, stop)


def atoms_for(sides: Sides, x: Floats, least_sd: float, most_sd: float) -> Atoms:
    """Enough nodes to integrate against normal densities with means x."""
    spacing = 2.0 ** math.floor(math.log2(0.6 * least_sd))
    parts = [_central(sides, spacing)]
    half = math.ceil(_WINDOW * most_sd / spacing)
    for sign in (1, -1):
        centres = np.unique(np.round(sign * x[sign * x > (_EVEN_NODES - half) * spacing] / spacing))
        steps = np.unique(centres[:, None] + np.arange(-half, half + 1))
        steps = steps[steps > _EVEN_NODES]
        if len(steps):
            parts.append(_half(sides, sign, spacing, steps, _far_difference))
    return _joined(parts)


@lru_cache(maxsize=32)
def _central(sides: Sides, spacing: float) -> Atoms:
    step, bend, depth = _rule(sides, spacing)
    steps = np.arange(math.floor((bend - depth) / step), _EVEN_NODES + 1)
    return _joined([_half(sides, sign, spacing, steps, _difference) for sign in (1, -1)])


def _rule(sides: Sides, spacing: float) -> tuple[float, float, float]:
    """The step in log(v), where the steps start to lengthen, and how far they then go."""
    present = [side for side in sides if side is not None]
    powers = [1.0, *(side.power for side in present)]
    step = 0.25 / max(powers)
    smallest = min(float(side.at_hazard(1.0)) for side in present)
    bend = min(math.log(smallest * step / spacing), 0.0) - 2
    return step, bend, math.log(_NEGLIGIBLE / min(powers))


@np.errstate(all="ignore")
def _half(
    sides: Sides, sign: int, spacing: float, steps: Floats | Indices, difference: Difference
) -> Atoms:
    """The atoms at these positions of the lattice on one side of zero."""
    step, bend, _ = _rule(sides, spacing)
    squeeze = np.exp(bend - steps * step)
    t = steps * step - squeeze
    distance = np.where(t > 40, steps * spacing, spacing / step * np.logaddexp(0, t))
    log_width = np.log(spacing * (1 + squeeze)) + special.log_expit(t)
    own, other = sides[::sign]
    logs, scores = np.full((3, len(t)), -np.inf), np.zeros((3, len(t), 4))
    outer = 2 if sign > 0 else 1  # the probability of lying further from zero
    if own is not None:
        logs[[0, outer]], found = difference(own, other, distance)
        scores[[0, outer]] = found if sign > 0 else np.roll(found, 2, axis=2)
    inner = -np.expm1(np.minimum(logs[outer], 0))
    logs[3 - outer] = np.log(inner)
    scores[3 - outer] = scores[outer] * (-np.exp(logs[outer]) / inner)[:, None]
    scores[~np.isfinite(logs)] = 0
    return Atoms(sign * distance, logs + log_width, scores)


def _difference(own: Excess, other: Excess | None, d: Floats) -> tuple[Floats, Floats]:
    """The log-density and log-survival of `own` less `other` at d > 0, and their scores."""
    if other is None:
        terms = own.terms(d)
        return terms[:, 0], np.moveaxis(
            np.hstack([terms[:, 1:], np.zeros_like(terms[:, 1:])]), 1, 2
        )
    step, _, depth = _rule((own, other), 1.0)
    bend = math.log(min(float(own.at_hazard(1.0)), float(other.at_hazard(1.0)))) - 3
    if (least := min(own.power, other.power)) < 1:  # a pole makes the smallest values matter
        bend -= 5 / least
    t = np.arange(bend - depth, math.log(other.at_hazard(_NEGLIGIBLE)) + step, step)
    squeeze = np.exp(bend - t)
    x = np.exp(t - squeeze)
    log_density, *other_scores = other.terms(x)[0]
    log_weights = log_density + np.log(x * (1 + squeeze))
    log_weights -= np.log(np.exp(log_weights).sum())
    terms = own.terms(d[:, None] + x)
    shares = terms[:, 0] + log_weights
    peak = shares.max(axis=2)
    shares = np.exp(np.maximum(shares - peak[..., None], -100))
    total = shares.sum(axis=2)
    scores = [np.einsum("fdx,fpdx->fdp", shares, terms[:, 1:]), shares @ np.transpose(other_scores)]
    return peak + np.log(total), np.concatenate(scores, axis=2) / total[..., None]


def _far_difference(own: Excess, other: Excess | None, d: Floats) -> tuple[Floats, Floats]:
    """The same at many large d, in order, from a polynomial in log(d) on each half octave."""
    position = 2 * np.log2(d)
    pieces, first = np.unique(np.floor(position), return_index=True)
    if other is None or len(d) < 2 * _TERMS * len(pieces):
        return _difference(own, other, d)
    nodes = chebyshev.chebpts1(_TERMS)
    logs, scores = _difference(own, other, 2 ** ((pieces[:, None] + (1 + nodes) / 2).ravel() / 2))
    sampled = np.dstack([logs, scores]).reshape(2, len(pieces), _TERMS, -1)
    series = np.linalg.solve(chebyshev.chebvander(nodes, _TERMS - 1), sampled)
    bases = np.split(chebyshev.chebvander(2 * (position % 1) - 1, _TERMS - 1), first[1:])
    values = np.concatenate([basis @ series[:, k] for k, basis in enumerate(bases)], axis=1)
    return values[..., 0], values[..., 1:]


def _joined(parts: list[Atoms]) -> Atoms:
    if len(parts) == 1:
        return parts[0]
    nodes, log_weights, scores = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(nodes))
    return Atoms(
        np.concatenate(nodes)[order],
        np.concatenate(log_weights, axis=1).take(order, axis=1),
        np.concatenate(scores, axis=1).take(order, axis=1),
    )
