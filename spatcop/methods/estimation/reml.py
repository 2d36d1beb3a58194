"""Restricted maximum likelihood: the likelihood integrated over the free coefficients.

With D the derivatives of the latent values in the p free coefficients, and R their correlation,
this adds (p log 2π - log det D'R⁻¹D) / 2 (Harville 1974). The coefficients of a transformed value
are in units that change with the transformation. They are brought to those of y by its
geometric-mean slope (Box and Cox 1964), so that no estimate depends on the units of y.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spatcop.components.margins import log_slope
from spatcop.components.model import Model
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.core.hashing import scrambled
from spatcop.core.parameters import Free
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood, by_name
from spatcop.methods.estimation.site_stage import SiteStage, site_stage

_LOG_TWO_PI = math.log(2 * math.pi)
_CURVED = 1e-5


class Restriction(NamedTuple):
    """What REML needs of some sites. Partials have a row for each name of the site stage."""

    design: Floats  # D', a row for each free coefficient
    d_log_design: Floats  # a site's column of D' changes by a common factor
    log_density: Floats  # each site's share of the change of units
    d_log_density: Floats

    @classmethod
    def of(
        cls, likelihood: Likelihood, model: Model, y: Floats, sites: Indices, stage: SiteStage
    ) -> "Restriction":
        regressors, z = likelihood.regressors, stage.latent[0]
        at = partial(site_stage, model, regressors, y, sites, approximate=likelihood.approximate)
        (slope,) = at([PREDICTOR]).d_latent
        # Whatever is linear in eta has its exact derivative in one step, which raises z by 1.
        others = [k for k, name in enumerate(stage.names) if name not in regressors.mean_names]
        there = at([PREDICTOR, *(stage.names[k] for k in others)], shift=1 / slope).d_latent
        if np.median(np.abs(there[0] / slope - 1)) > _CURVED:
            raise InputError(
                "reml=True is for models whose latent Gaussian value is linear in the "
                f"coefficients, and that of this {type(model).__name__} is not. Drop it, or "
                "use a Gaussian field, or a Gaussian copula with a normal or log-normal marginal."
            )
        growth = np.zeros_like(stage.d_latent)
        growth[others] = there[1:] - stage.d_latent[others]
        rows = regressors.rows.take(sites, axis=1)[np.isin(regressors.names, regressors.free)]
        share = -len(regressors.free) / likelihood.n_sites
        log_slopes = log_slope(z, stage.log_density) - np.log(np.abs(slope))
        d_log_slopes = stage.d_log_density + z * stage.d_latent - growth
        return cls(rows * slope, growth, share * log_slopes, share * d_log_slopes)

    def gram_slopes(self, whitened: Floats, whiten: Callable[[Floats], Floats]) -> Floats:
        """D'R⁻¹ dD for each name. `whiten` maps rows as it mapped `design` to `whitened`."""
        gram = whitened @ whitened.T
        slopes = np.empty((len(self.d_log_design), *gram.shape))
        for slope, growth in zip(slopes, self.d_log_design, strict=True):
            if np.ptp(growth) <= 1e-9 * np.abs(growth).max():
                slope[:] = growth.mean() * gram
            else:
                slope[:] = whitened @ whiten(growth * self.design).T
        return slopes


class Gram(NamedTuple):
    """D'R⁻¹D or a part of it, and for each of `names` a matrix S whose partial is S + S'."""

    matrix: Floats
    slopes: Floats
    names: list[str]


def restricted(
    evaluation: Evaluation, parts: Sequence[Gram], wanted: Sequence[str], expected: bool
) -> Evaluation:
    """The evaluation with the term of the determinant.

    An `expected` information loses what the coefficients take up. Without that, a search would
    crawl where the scale and the sill grow together, which the contrasts hardly notice.
    """
    matrix = np.sum([part.matrix for part in parts], axis=0)
    sizes = np.sqrt(np.diag(matrix))
    if not (evaluation.is_finite() and np.isfinite(matrix).all() and sizes.all()):
        return evaluation._replace(value=-math.inf)
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    log_determinant = np.log(values).sum() + 2 * np.log(sizes).sum()
    root = vectors / np.sqrt(values) / sizes[:, None]  # of the inverse
    slopes = root.T @ np.sum([part.slopes for part in parts], axis=0) @ root
    changes = (slopes + slopes.transpose(0, 2, 1)).reshape(len(slopes), matrix.size)
    traces = np.einsum("kii->k", slopes)
    traces, lost = by_name(traces, changes @ changes.T / 2, parts[0].names, wanted)
    return Evaluation(
        evaluation.value + (len(matrix) * _LOG_TWO_PI - log_determinant) / 2,
        evaluation.dependence,
        evaluation.gradient - traces,
        _less(evaluation.information, lost) if expected else evaluation.information,
    )


def _less(information: Floats, lost: Floats) -> Floats:
    """The difference, kept from being indefinite, as an approximation could make it."""
    sizes = np.sqrt(np.diag(information))
    units = np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    if not np.isfinite(left := (information - lost) / units).all():
        return left
    values, vectors = np.linalg.eigh(left)
    return vectors * np.abs(values) @ vectors.T * units


def design_checksum(model: Model, matrix: Floats, y: Floats) -> int:
    """Of the free coefficients' covariates beside the values, in any order of rows or columns."""
    free = [isinstance(value, Free) for value in model._mean_coefficients().values()]
    return int(scrambled(scrambled(matrix.T[np.flatnonzero(free)] + 0.0) + scrambled(y)).sum())
