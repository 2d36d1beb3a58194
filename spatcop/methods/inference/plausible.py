"""Models that the data support about as well as the fitted one, to carry its error onwards."""

import math
from typing import Any

import numpy as np

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, warn
from spatcop.core.parameters import Domain
from spatcop.methods.estimation.fitting import Solution
from spatcop.methods.inference.result import Inference

_LEAST_PAIRS = 8
# In the units of the search, which are 1 for a logarithm. Beyond it no error is nearly normal.
_WIDEST_ERROR = 2.0
_MOST_HALVINGS = 30


def plausible_models(
    solution: Solution, inference: Inference[Any], rng: np.random.Generator
) -> list[Model]:
    """Draws from the normal approximation to the estimates, on the scales of their intervals.

    They come in opposite pairs and have exactly its covariance, so that a few suffice. A draw
    that passes a bound is put on it, and whole numbers stay as they are.
    """
    model, estimates = solution.model, solution.estimate.values
    free = solution.local.bound._free()
    domains = {name: model._declared()[name][1] for name in estimates if not free[name].integer}
    if not domains:
        return [model]
    parameterisation = solution.local.prepared.problem.parameterisation
    covariance = _covariance(inference, domains)
    units = {
        name: math.inf
        if name in model._coefficients() or domain.period
        else parameterisation.searches[name].unit
        for name, domain in domains.items()
    }
    centre = np.array([domain.coordinate(estimates[name]) for name, domain in domains.items()])
    data = solution.local.observed

    def model_at(step: Floats) -> Model:
        """A support that moves with the parameters must still hold the data."""
        for _ in range(_MOST_HALVINGS):
            coordinates = dict(zip(domains, (centre + step).tolist(), strict=True))
            moved = {name: _inside(domains[name], c) for name, c in coordinates.items()}
            feasible = parameterisation.feasible(estimates | moved)
            drawn = model._replaced(model._wrapped({name: feasible[name] for name in domains}))
            with np.errstate(all="ignore"):
                margins = Margins.of(drawn, drawn._predictors(data.matrix, size=data.size))
                latent = margins.middle_latent(data.y, data.bounds)
            if np.isfinite(latent).all():
                return drawn
            step = step / 2
        raise InputError("uncertainty cannot be carried: the data lie on the edge of the support")

    steps = _steps(_narrowed(covariance, units), rng)
    return [model_at(side * step) for step in steps for side in (1, -1)]


def _inside(domain: Domain, coordinate: float) -> float:
    """The value, short of where its coordinate cannot be taken again."""
    if domain.reciprocal:
        return domain.value(min(coordinate, -1e-12))
    if domain.logit:
        return domain.value(min(max(coordinate, -30), 30))
    return domain.value(min(max(coordinate, -700), 700) if domain.logarithmic else coordinate)


def _covariance(inference: Inference[Any], domains: dict[str, Domain]) -> Floats:
    names = list(domains)
    if inference._estimates is not None:
        refits = inference.estimates
        return np.atleast_2d(np.cov([refits[n].map(domains[n].coordinate) for n in names]))
    slopes = np.array([domains[name].slope(inference.fit.params[name]) for name in names])
    return inference.cov.loc[names, names].to_numpy() / np.outer(slopes, slopes)


def _narrowed(covariance: Floats, units: dict[str, float]) -> Floats:
    """As if each parameter that the data leave open had been measured, with the widest error."""
    widest = _WIDEST_ERROR * np.array(list(units.values()))
    if not (is_open := np.sqrt(np.diag(covariance)) > widest).any():
        return covariance
    names = ", ".join(name for name, flag in zip(units, is_open, strict=True) if flag)
    warn(
        f"the data hardly determine {names}, so only part of that error is carried into the "
        "prediction. Fix or bound what is known from elsewhere."
    )
    among = covariance[is_open][:, is_open] + np.diag(widest[is_open] ** 2)
    return covariance - covariance[:, is_open] @ np.linalg.solve(among, covariance[is_open])


def _steps(covariance: Floats, rng: np.random.Generator) -> Floats:
    """Rows whose mean outer product is the covariance."""
    errors, count = np.sqrt(np.abs(np.diag(covariance))), max(_LEAST_PAIRS, len(covariance))
    errors[errors == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    normals = math.sqrt(count) * np.linalg.qr(rng.normal(size=(count, len(values))))[0]
    return normals @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * errors
