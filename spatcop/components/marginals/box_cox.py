"""The Box-Cox marginal."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, Self

import numpy as np
from scipy import special

from spatcop.components.marginals.base import MarginalTerms, TransformedNormal
from spatcop.components.marginals.normal import Normal
from spatcop.components.numerical.moments import moments_by_quadrature
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats, strictly_inside
from spatcop.core.errors import InputError
from spatcop.core.parameters import (
    FREE,
    POSITIVE,
    REAL,
    Free,
    Parameter,
    Search,
    as_positive,
    is_formula,
)
from spatcop.core.registry import register

_LOG_2, _LOG_10 = math.log(2), math.log(10)
_STARTS = np.linspace(-1, 2, 13)


@register
@dataclass(frozen=True, repr=False)
class BoxCox(TransformedNormal):
    """A positive distribution whose Box-Cox transform is normal (Box and Cox 1964).

    With x = y / reference, (x^power - 1) / power has mean X'coef and variance `sill`. At power 0
    the transform is log(x), and at power 1 it is linear.

    The transform has a limit, -1 / power, and the normal distribution has some mass beyond it.
    So the transform is continued by another curve that has no limit, from halfway between the
    most extreme fitted value and the limit. The likelihood of the data is unchanged. With a
    positive power that mass lies just above zero. With a negative power it forms a normal upper
    tail, which keeps the mean finite. A model that was never fitted draws from the other curve
    nine tenths of the way from its median to the limit, and its density leaves that mass out.

    Parameters
    ----------
    power : float or Free
        An estimate is sought in [-3, 3], unless `Free` gives other bounds.
    sill : float, Free or str
        The variance of the transformed values.
    reference : float, optional
        The unit in which y is measured, by default 1. A fit that estimates `power`, `sill` and
        every coefficient takes the geometric mean of the data instead, to three digits, and
        keeps it as `fit.model.marginal.reference`. So does one whose fixed power would cancel
        more than four digits. That changes `coef` and `sill`, but not the fitted distribution.

    Examples
    --------
    >>> import spatcop as sc
    >>> root = BoxCox(power=0.5, sill=0.04)  # y is (1 + z / 2)^2
    >>> model = sc.CopulaField(sc.Exponential(1), copula=sc.GaussianCopula(), marginal=root, coef=2)
    >>> print(model.mean().round(6))
    4.01
    """

    power: Parameter = FREE
    sill: Parameter = FREE
    _: KW_ONLY
    reference: float | None = None
    _extremes: tuple[float, float] | None = field(
        default=None, init=False, repr=False, compare=False
    )

    _DOMAINS: ClassVar = {"power": REAL, "sill": POSITIVE}
    _CHANGES_SHAPE: ClassVar = True
    _LEARNS: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference is not None:
            object.__setattr__(self, "reference", as_positive(self.reference, "reference"))

    def _may_vary(self) -> tuple[str, ...]:
        return ("sill",)

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _learned(self, y: Floats) -> Self:
        if not (self._free() or self._formulas()):
            return self
        return self._with_fields(_extremes=(float(y.min()), float(y.max())))

    def _in_units_of(self, y: Floats) -> Self:
        if self.reference is not None or not (self.sill == FREE or is_formula(self.sill)):
            return self
        centre = float(np.log(y).mean())
        if not isinstance(self.power, Free) and self.power * centre > -4 * _LOG_10:
            return self._with_fields(reference=1.0)
        return self._with_fields(reference=float(f"{math.exp(centre):.3g}"))

    def _logs(self, y: Floats) -> Floats:
        return np.log(y / (self.reference or 1.0))

    def _join(self, power: float) -> float:
        """The logarithm of x where the other curve takes over, in a model that has seen data."""
        assert self._extremes is not None
        return float(self._logs(np.array(self._extremes))[int(power < 0)]) - _LOG_2 / power

    def _transformed(self, logs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The transform and the logarithm of its slope in log x, and their partials in power."""
        power = self._value("power")
        if power == 0 or self._extremes is None:
            return _transform(logs, power), power * logs, _by_power(logs, power), logs
        join, side = self._join(power), math.copysign(1, power)
        beyond = np.maximum(side * (join - logs), 0)
        held = np.where(beyond > 0, join, logs)
        # Beyond the join the transform is linear in y, or in 1 / y, with the slope it has there.
        gap = np.exp(power * held) * np.expm1(beyond)
        growth = join + _LOG_2 / power + side * _LOG_2 / power**2
        return (
            _transform(held, power) - side * gap,
            power * held + beyond,
            _by_power(held, power) - side * gap * growth,
            np.where(beyond > 0, growth, logs),
        )

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        z, log_slope, z_by_power, log_slope_by_power = self._transformed(self._logs(y))
        normal = Normal()._with_fields(sill=self._value("sill"))._terms(z, eta)
        logit_by_eta, density_by_eta = normal.partials[PREDICTOR]
        by_power = -logit_by_eta * z_by_power, log_slope_by_power - density_by_eta * z_by_power
        log_density = normal.log_density + log_slope - np.log(y)
        return MarginalTerms(normal.logit, log_density, normal.partials | {"power": by_power})

    def _at_score(self, score: Floats, eta: Floats) -> Floats:
        power = self._value("power")
        logs = eta + np.sqrt(self._value("sill")) * score
        if power:
            excess, least = power * logs, self._least(power, eta)  # x^power is 1 + excess
            beyond = np.log1p(np.maximum(1 - (1 + excess) / least, 0) / abs(power))
            with np.errstate(divide="ignore", invalid="ignore"):
                powered = np.where(1 + excess > least, np.log1p(excess), np.log(least))
            logs = powered / power - math.copysign(1, power) * beyond
        with np.errstate(over="ignore"):
            return strictly_inside((self.reference or 1.0) * np.exp(logs), 0, math.inf)

    def _least(self, power: float, eta: Floats) -> Floats | float:
        """x^power where the other curve takes over."""
        if self._extremes is not None:
            return math.exp(power * self._join(power))
        if (power * eta <= -1).any():
            raise InputError(
                f"X'coef is the mean of the transformed values, so under {self!r} it must be "
                f"{'above' if power > 0 else 'below'} {-1 / power:.6g}"
            )
        return (1 + power * eta) / 10

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return moments_by_quadrature(self, type(self)._at_score, eta)

    def _first_power(self, y: Floats) -> float:
        """The best of a few powers for independent values with one mean, unless it is given."""
        if not isinstance(power := self.power, Free):
            return power
        if power.start is not None:
            return power.start
        logs = np.log(y[:: 1 + len(y) // 2000])
        starts = np.clip(_STARTS, -np.inf if power.lower is None else power.lower, power.upper)
        return float(starts[_transform(logs - logs.mean(), starts[:, None]).var(axis=1).argmin()])

    def _linked(self, y: Floats) -> Floats:
        return _transform(self._logs(y), self._first_power(y))

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        return {
            "power": Search((self._first_power(y),), -3, 3, unit=0.5),
            "sill": Search.around(float(np.mean((self._linked(y) - eta) ** 2))),
        }


def _transform(logs: Floats, power: Floats | float) -> Floats:
    return logs * special.exprel(power * logs)


def _by_power(logs: Floats, power: float) -> Floats:
    t = power * logs
    is_small = np.abs(t) < 1e-2  # where the closed form cancels
    series = 1 / 2 + t * (1 / 3 + t * (1 / 8 + t * (1 / 30 + t * (1 / 144 + t / 840))))
    closed = (np.exp(t) - special.exprel(t)) / np.where(is_small, 1, t)
    return logs**2 * np.where(is_small, series, closed)
