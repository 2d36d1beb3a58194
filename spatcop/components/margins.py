"""The marginal distributions of some rows: a model, at their predictors."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from spatcop.components.intervals import median_score
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError


class Margins(NamedTuple):
    """`model` has an array for each parameter with a formula. Arguments broadcast against `eta`.

    Only the methods that say so include the errors of measurement.
    """

    model: Model
    eta: Floats
    error_variance: Floats | None

    @classmethod
    def of(cls, model: Model, predictors: Predictors) -> "Margins":
        return cls(model._at(predictors), predictors.eta, predictors.error_variance)

    def moments(self) -> tuple[Floats, Floats]:
        return self.model._moments(self.eta)

    def to_latent(self, y: Floats) -> Floats:
        return self.model._to_latent(y, self.eta)

    def logits(self, y: Floats, bounds: Floats | None) -> Floats:
        """Two rows, between which each row's uniform value lies. `bounds` has two columns."""
        lower, upper = (y, y) if bounds is None else bounds.T
        return self.model._interval_logits(lower, upper, self.eta)

    def middle_latent(self, y: Floats, bounds: Floats | None) -> Floats:
        """`to_latent`, but of an interval's median where the row is one."""
        if not has_intervals(self.model, bounds):
            return self.to_latent(y)
        return median_score(self.logits(y, bounds))

    def from_latent(self, latent: Floats) -> Floats:
        return self.model._from_latent(latent, self.eta)

    def from_copies(self, copies: Floats) -> Floats:
        return self.model._from_copies(copies, self.eta)

    def cdf(self, y: Floats) -> Floats:
        """Of a measurement, with its error."""
        if self.error_variance is None:
            return self.model._cdf(y, self.eta)
        return special.ndtr(self.to_latent(y) / np.sqrt(1 + self.latent_error_variance(y)))

    def latent_error_variance(self, y: Floats) -> Floats:
        """The variance of each error on the latent scale, by the slope of that scale at y."""
        assert self.error_variance is not None
        terms = self.model._site_terms(y, self.eta)
        return self.error_variance * np.exp(2 * log_slope(terms.latent[0], terms.log_density))

    def measured(self, y: Floats, normals: Floats) -> Floats:
        """One field's values, with errors made from standard normals."""
        errors = np.sqrt(self.latent_error_variance(y)) * normals
        return self.from_latent(self.to_latent(y) + errors)


def log_slope(latent: Floats, log_density: Floats) -> Floats:
    """log dz/dy for a standard normal latent value z."""
    return log_density + (latent**2 + math.log(2 * math.pi)) / 2


def has_intervals(model: Model, bounds: Floats | None) -> bool:
    """Whether any row may be an interval of the uniform scale."""
    return bounds is not None or model._values().has_atoms


def require_takes_errors(model: Model, bounds: Floats | None = None) -> None:
    if has_intervals(model, bounds):
        raise InputError(
            "error_variance is for exact values of a continuous distribution, and not for censored "
            "values, counts or masses. Leave the errors to a free nugget."
        )
    if not (model._has_joint_density() and model._has_density()):
        raise InputError(
            f"error_variance needs a field that is a function of one Gaussian field, and {model!r} "
            "is not. Use GaussianField, TukeyHField, or GaussianCopula with a parametric marginal; "
            "or leave the errors to a free nugget."
        )
