"""Estimating the mean along with each prediction: ordinary and universal kriging."""

from typing import NamedTuple, Self

import numpy as np

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats, strictly_inside
from spatcop.core.errors import InputError

_STEP, _RANK_TOLERANCE, _LEFT_OUT = 1e-5, 1e-10, 1e-6
UNDETERMINED = (
    'mean="estimated" needs sites that determine the mean at every target, and some '
    "neighbourhoods have too few sites or too little variation in the covariates. Raise "
    'neighbors or radius, or use mean="known".'
)


def mean_slopes(model: Model, predictors: Predictors, matrix: Floats) -> Floats:
    """The derivatives of each row's mean in the coefficients. Without any, the mean is shifted."""
    if not model._has_regression():
        return np.ones((len(predictors), 1))
    margins, step = Margins.of(model, predictors), _STEP * np.maximum(np.abs(predictors.eta), 1)
    above, below = (margins._replace(eta=predictors.eta + s).moments()[0] for s in (step, -step))
    return matrix[:, : len(model._mean_coefficients())] * ((above - below) / (2 * step))[:, None]


def latent_slopes(model: Model, predictors: Predictors, matrix: Floats) -> Floats:
    """How far each coefficient shifts each row's latent value, at the median of its margin.

    Where the coefficients set a location, as of a logarithm, the shift is the same at any value.
    """
    if not model._has_regression():
        return np.ones((len(predictors), 1))
    margins = Margins.of(model, predictors)
    medians = strictly_inside(margins.from_latent(np.zeros(len(predictors))), *model._support())
    slopes = -margins.model._site_terms(medians, margins.eta).partials[PREDICTOR][0]
    return matrix[:, : len(model._mean_coefficients())] * slopes[:, None]


def orthonormaliser(columns: Floats) -> Floats:
    """What the columns are multiplied by to make them orthonormal, whatever their units."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    return np.linalg.pinv(np.linalg.qr(columns / lengths, "r")) / lengths[:, None]


class MeanEstimate(NamedTuple):
    """Generalised least squares, for all the targets or, along a first axis, for each."""

    directions: Floats  # of the coefficients: (..., column, direction), zero if undetermined
    errors: Floats  # the standard error along each
    scores: Floats  # the estimate along each, in standard errors, for each set of values

    @classmethod
    def of(cls, whitened: Floats, n_sets: int = 1) -> Self:
        """From (..., column, site): sets of whitened values, and then the columns of the trend."""
        directions, sizes, contrasts = np.linalg.svd(whitened[..., n_sets:, :], full_matrices=False)
        kept = sizes > _RANK_TOLERANCE * sizes[..., :1]
        errors = np.divide(1, sizes, out=np.zeros_like(sizes), where=kept)
        scores = np.einsum("...ds,...vs->...vd", contrasts, whitened[..., :n_sets, :])
        return cls(directions * kept[..., None, :], errors, scores)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """A column of coefficients for each draw, about the estimate and with its covariance."""
        scores = self.scores[0, :, None] + rng.standard_normal((len(self.errors), count))
        return self.directions @ (self.errors[:, None] * scores)

    def applied(self, kriged: Floats, explained: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """From simple kriging of each column, and the targets' own trend."""
        n_sets = self.scores.shape[-2]
        excess = trend - kriged[n_sets:].T
        along = np.einsum("...cd,...c->...d", self.directions, excess)
        left = excess - np.einsum("...cd,...d->...c", self.directions, along)
        if (np.linalg.norm(left, axis=1) > _LEFT_OUT * np.linalg.norm(trend, axis=1)).any():
            raise InputError(UNDETERMINED)
        along *= self.errors
        shift = (along[:, None] * self.scores).sum(axis=2).T
        return kriged[:n_sets] + shift, explained - np.square(along).sum(axis=1)


def with_mean(
    estimate: MeanEstimate | None, kriged: Floats, explained: Floats, trend: Floats
) -> Floats:
    """A solver's two rows. Sets of values after the first are draws of its errors."""
    if estimate is not None:
        kriged, explained = estimate.applied(kriged, explained, trend)
    if len(kriged) > 1:
        explained = explained - np.square(kriged[1:]).mean(axis=0)
    return np.array([kriged[0], explained])
