"""Factors that are added to the field: W = Z + V1 - V2."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special
from scipy.linalg import eigh_tridiagonal

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Domain, Free, Parameter, Search
from spatcop.models.factor.base import (
    CommonFactor,
    JointDensity,
    Mixture,
    OutOfReachError,
    SiteDensity,
    Statistics,
)
from spatcop.models.factor.lattice import FURTHEST, Atoms, Excess, Sides, atoms_for
from spatcop.special._normal_scores import normal_logit

LOG_TAU = math.log(2 * math.pi)
# A factor this small changes correlations by about a millionth: the search stops there.
_FAINT = 1e-3


@dataclass(frozen=True)
class Strength(Domain):
    """A scale (`power` 1) or a rate (`power` -1), which may leave a tail with no factor.

    A small factor acts through its variance, so the search is in log(1 + scale^2). The
    likelihood then meets "no factor" with a slope, as it would any other bound.
    """

    power: int = 1

    @property
    def absent(self) -> float:
        return 0.0 if self.power > 0 else math.inf

    @property
    def faint(self) -> float:
        return _FAINT**self.power

    def search(self, start: float) -> Search:
        lower, upper = sorted([self.faint, 50.0**self.power])
        return Search((start,), lower, upper, unit=0.15)

    def coordinate(self, value: float) -> float:
        return self.power * math.log1p(value ** (2 * self.power))

    def value(self, coordinate: float) -> float:
        square = math.expm1(min(self.power * coordinate, 700))
        return square ** (self.power / 2) if square > 0 else self.absent

    def slope(self, value: float) -> float:
        return value * (1 + value ** (-2 * self.power)) / 2

    def checked(self, parameter: Any, name: str) -> Parameter:
        if isinstance(parameter, float) and parameter == self.absent:
            return self.absent
        parameter = super().checked(parameter, name)
        if not isinstance(parameter, Free):
            return parameter
        # The search stops at `faint`, which stands for everything from there to no factor.
        near, far = ("lower", "upper")[:: self.power]
        beyond = {
            field
            for field in ("start", near, far)
            if (value := getattr(parameter, field)) is not None
            and self.power * value <= self.power * self.faint
        }
        if far in beyond:
            raise InputError(
                f"{parameter!r} leaves no factor to estimate: use {name}={self.absent}"
            )
        changes: dict[str, Any] = {"start": self.faint * 2**self.power, near: None}
        return replace(parameter, **{field: changes[field] for field in beyond})


RATE = Strength(0, math.inf, "(]", power=-1)
SCALE = Strength(0, math.inf, "[)", power=1)


@dataclass(frozen=True, repr=False)
class AdditiveFactor(CommonFactor):
    """V1 governs the upper tail and V2 the lower.

    A family lists in `_DOMAINS` the upper strength, the lower, and then any shapes likewise.
    """

    _START: ClassVar[float]  # of both strengths
    _SHAPE_SEARCH: ClassVar[Search]

    @abstractmethod
    def _excess(self, *parameters: float) -> Excess:
        """The distribution of V1 or V2, from its strength and any shape."""

    def _sides(self) -> Sides:
        values = [self._value(name) for name in self._DOMAINS]
        upper, lower = (
            None if values[k] == self._strength().absent else self._excess(*values[k::2])
            for k in (0, 1)
        )
        return upper, lower

    def _strength(self) -> Strength:
        domain = next(iter(self._DOMAINS.values()))
        assert isinstance(domain, Strength)
        return domain

    def _searches(self) -> dict[str, Search]:
        return {
            name: domain.search(self._START) if isinstance(domain, Strength) else self._SHAPE_SEARCH
            for name, domain in self._DOMAINS.items()
        }

    def _restarts(self, estimates: dict[str, float]) -> dict[str, float]:
        power = self._strength().power
        modest = self._START / 5**power
        names = [name for name in list(self._DOMAINS)[:2] if name in estimates]
        return {name: modest for name in names if power * estimates[name] < power * modest}

    def _vanished(self, estimates: dict[str, float]) -> dict[str, float]:
        strength, names, held = self._strength(), list(self._DOMAINS), {}
        for name, *shapes in (names[0::2], names[1::2]):
            if estimates.get(name) == strength.faint:
                held[name] = strength.absent
                held |= {shape: estimates[shape] for shape in shapes if shape in estimates}
        return held

    def _site_density(self, w: Floats) -> SiteDensity:
        if any(self._sides()):
            return self._convolved_distribution(w)
        none = np.zeros((len(self._DOMAINS), len(w)))
        return SiteDensity(normal_logit(w)[0], -(w**2 + LOG_TAU) / 2, -w, none, none)

    def _joint_density(self, statistics: Statistics) -> JointDensity:
        spread, mean, precision, count = statistics
        sd = precision**-0.5
        if any(self._sides()):
            rows = self._convolved_density(mean, sd)
        else:
            z, rows = mean / sd, np.zeros((3 + len(self._DOMAINS), len(mean)))
            rows[:3] = -(z**2 + LOG_TAU) / 2 - np.log(sd), -z / sd, (z**2 - 1) / sd
        value = rows[0] - (spread + np.log(precision) + (count - 1) * LOG_TAU) / 2
        by_precision = -(1 + rows[2] * sd) / (2 * precision)
        return JointDensity(value, np.full_like(mean, -0.5), rows[1], by_precision, rows[3:])

    def _convolved_density(self, x: Floats, sd: Floats) -> Floats:
        """The log-density of V + N(0, sd^2), then its partials in x, sd and the parameters."""
        return self._atoms(x, sd.min(), sd.max()).smoothed(0, x, sd)[[0, 1, 2, 3, 5, 4, 6]]

    def _convolved_distribution(self, w: Floats) -> SiteDensity:
        atoms, rows = self._atoms(w, 1.0, 1.0), [3, 5, 4, 6]
        density, below, above = (atoms.smoothed(k, w, np.ones_like(w)) for k in range(3))
        odds = below - above
        return SiteDensity(odds[0], density[0], density[1], odds[rows], density[rows])

    def _atoms(self, x: Floats, least_sd: float, most_sd: float) -> Atoms:
        if not np.abs(x).max(initial=0) < FURTHEST:
            raise OutOfReachError.of(self)
        return atoms_for(self._sides(), x, least_sd, most_sd)

    def _applied(self, gaussian: Floats, rng: np.random.Generator) -> Floats:
        hazards = rng.standard_exponential((2, len(gaussian), 1))
        upper, lower = (
            0.0 if side is None else side.at_hazard(hazard)
            for side, hazard in zip(self._sides(), hazards, strict=True)
        )
        return gaussian + (upper - lower)

    def _posterior(self, statistics: Statistics, leverage: float) -> Mixture:
        if not any(self._sides()):
            return Mixture(np.zeros(1), np.ones(1), np.ones(1))
        sd = float(statistics.precision[0]) ** -0.5
        atoms = self._atoms(statistics.mean, sd / math.hypot(1, leverage), sd)
        weight = special.softmax(
            atoms.log_weights[0] - ((atoms.nodes - statistics.mean) / sd) ** 2 / 2
        )
        kept = weight > 1e-25
        shift, weight = _gauss_rule(atoms.nodes[kept], weight[kept], round(16 + 8 * leverage**2))
        return Mixture(shift, np.ones_like(shift), weight)

    def _tail_limit(self, rho: Floats, side: int) -> Floats:
        return 2 * special.ndtr(-self._husler_reiss(rho, side) / 2)

    def _husler_reiss(self, rho: Floats, side: int) -> Floats:
        """The parameter of the limiting distribution: 0 for full dependence, infinite for none."""
        excess = self._sides()[side < 0]
        rate = math.inf if excess is None else excess.tail_rate
        return np.where(rho < 1, rate, 0.0) * np.sqrt(2 * (1 - rho))


def _gauss_rule(nodes: Floats, weight: Floats, size: int) -> tuple[Floats, Floats]:
    """A distribution on fewer points with the same first moments (Golub and Welsch 1969)."""
    if 2 * size > len(nodes):
        return nodes, weight
    centre = weight @ nodes
    basis, diagonal, beside = [np.sqrt(weight)], [], []
    for _ in range(size):
        image = (nodes - centre) * basis[-1]
        diagonal.append(image @ basis[-1])
        for _ in range(2):  # once leaves Lanczos's vectors far from orthogonal
            image -= np.dot(basis, image) @ np.array(basis)
        beside.append(np.linalg.norm(image))
        basis.append(image / beside[-1])
    points, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[:-1]))
    return centre + points, vectors[0] ** 2
