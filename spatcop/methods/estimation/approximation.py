"""The Gaussian field with the same mean, variance and correlation as another field."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatcop._kernels import gaussian
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR, LagTerms, PairKernel, SiteTerms
from spatcop.core.arrays import Floats
from spatcop.core.parameters import fixed_value

_STEP = 1e-5
_AT_ZERO = Predictors(np.zeros(1))


@dataclass(frozen=True)
class GaussianApproximation:
    """Stands in for a model in the likelihood pipeline.

    A family gives only its moments, so their partials in `wanted` are taken by differences.
    """

    model: Model
    wanted: Sequence[str]

    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        mean, variance = self.model._moments(eta)
        sd = np.sqrt(variance)
        z = (y - mean) / sd
        by_eta, log_sd_by_eta = self.model._moment_slopes(eta)
        changes: dict[str, tuple[Any, Any]] = {PREDICTOR: (by_eta / sd, log_sd_by_eta)}
        # In units of the sd these do not depend on eta, and at zero no origin costs digits.
        # Nor on a sill that varies, whose own partials are those at 1 over its value.
        varying = {k: v for k, v in self.model.parameters.items() if isinstance(v, np.ndarray)}
        unit = self.model._replaced(dict.fromkeys(varying, 1.0))
        centre = _mean_and_log_sd(unit)
        for name in unit._DOMAINS.keys() & {*self.wanted, *varying}:
            shift, d_log_sd = _partial(unit, _mean_and_log_sd, centre, name)
            size = varying.get(name, 1.0)
            changes[name] = shift / math.exp(centre[1]) / size, d_log_sd / size
        partials = {
            name: (-shift - z * d_log_sd, z * shift + (z**2 - 1) * d_log_sd)
            for name, (shift, d_log_sd) in changes.items()
        }
        return SiteTerms(z[None], -(z**2 + np.log(2 * math.pi * variance)) / 2, partials)

    def _lag_terms(self, lags: Floats, wanted: Sequence[str]) -> LagTerms:
        def observed(model: Model) -> Floats:
            between, site_coefs = model._observed_correlation(_AT_ZERO)
            own = site_coefs(_AT_ZERO)
            return between(model._lag_terms(lags, ()).rho, own, own)

        names = [name for name in wanted if name not in self.model._coefficients()]
        rho = np.ascontiguousarray(observed(self.model))
        partials = [_partial(self.model, observed, rho, name) for name in names]
        return LagTerms(names, rho, np.reshape(partials, (len(names), len(rho))))

    def _pair_kernel(self) -> PairKernel:
        return PairKernel(gaussian.pair)


def _partial(
    model: Model, function: Callable[[Model], Floats], centre: Floats, name: str
) -> Floats:
    """One-sided and of second order, so that it holds on a bound."""
    parameter, domain = model._declared()[name]
    value = fixed_value(parameter, name)
    step = _STEP * domain.slope(value) if domain.logarithmic else _STEP * max(abs(value), 0.1)
    step = step if value + 2 * step in domain else -step
    near, far = (function(model._replaced({name: value + k * step})) for k in (1, 2))
    return (4 * (near - centre) - (far - centre)) / (2 * step)


def _mean_and_log_sd(model: Model) -> Floats:
    mean, variance = model._moments(np.zeros(1))
    return np.array([mean[0], math.log(variance[0]) / 2])
