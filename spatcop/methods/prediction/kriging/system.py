"""Kriging on the scale where every site has mean 0 and variance 1."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.margins import Margins
from spatcop.components.predictors import Predictors
from spatcop.components.terms import ObservedCorrelation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.engines.linalg import Cholesky
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK, factor_at
from spatcop.methods.prediction.conditioning import ConditioningData

# From targets' points and site coefficients, two rows: the predicted standardised value, and the
# share of the variance explained.
Solver: TypeAlias = Callable[[Floats, Floats], Floats]

SINGULAR = "the correlations between the sites are too close to 1 to krige with: add a nugget"
USE_NEIGHBORS = "Krige from each target's nearest sites instead: pass neighbors=30."


class System:
    """The data, and their correlations with targets whose predictors lie within `span`.

    With `of_latent` it is the latent values that are kriged, in place of the observed ones.
    """

    def __init__(self, given: ConditioningData, span: Predictors | None, of_latent: bool) -> None:
        model, predictors = given.model, given.predictors
        self.model, self.sites, self.correlation = model, given.sites, model.correlation
        self.points = self.correlation._metric._stretch(self.sites.points)
        self.tree, self.of_latent = cKDTree(self.points), of_latent
        if of_latent:
            self._observed = ObservedCorrelation.of(lambda rho: rho)
            self.standardised, self.loadings = given.latent, given.loadings
        else:
            both = predictors if span is None else Predictors.joined([predictors, span])
            self._observed = model._observed_correlation(both)
            mean, variance = self.moments(predictors)
            self.standardised, errors = (
                (given.y - mean) / np.sqrt(variance),
                predictors.error_variance,
            )
            self.loadings = None if errors is None else 1 / np.sqrt(1 + errors / variance)
        self.site_coefs = self.site_coefs_at(predictors)
        if self.loadings is not None:
            self.site_coefs[-1], self.standardised = (
                self.loadings,
                self.loadings * self.standardised,
            )

    def moments(self, predictors: Predictors) -> tuple[Floats, Floats]:
        """The mean and the variance of what is kriged."""
        if self.of_latent:
            return np.zeros(len(predictors)), np.ones(len(predictors))
        return Margins.of(self.model, predictors).moments()

    def site_coefs_at(self, predictors: Predictors) -> Floats:
        """Where the data have errors, a last row holds each one's loading; a target's is 1."""
        own = self._observed.site_coefs(predictors)
        return own if self.loadings is None else np.vstack([own, np.ones(len(predictors))])

    def between(self, rho: Floats, first: Floats, second: Floats) -> Floats:
        if self.loadings is None:
            return self._observed.between(rho, first, second)
        return self._observed.between(rho, first[:-1], second[:-1]) * first[-1] * second[-1]

    def cross(self, chosen: Indices | slice, points: Floats, site_coefs: Floats) -> Floats:
        """A row for each chosen site and a column for each point, as distinct observations."""
        own_points, own_coefs = self.points[chosen], self.site_coefs[:, chosen, None]
        result = np.empty((len(own_points), len(points)))
        for part in slices(len(result), ENTRIES_PER_CHUNK // len(points)):
            rho = self.correlation._cross(own_points[part], points)
            result[part] = self.between(rho, own_coefs[:, part], site_coefs[:, None])
        return result

    def factor(self) -> Cholesky:
        """Of the correlations among all the sites."""
        return factor_at(
            self.sites,
            self.correlation,
            way_out=USE_NEIGHBORS,
            entry=lambda rho, i, j: self.between(rho, self.site_coefs[:, i], self.site_coefs[:, j]),
        )

    def unscaled(self, solved: Floats, predictors: Predictors) -> Floats:
        """Rows of means and variances, from a solver's two."""
        predicted, explained = solved
        if not explained.max() <= 1 + 1e-6:
            raise InputError(SINGULAR)
        mean, variance = self.moments(predictors)
        unexplained = np.maximum(1 - explained, 0)  # rounding, on a site without a nugget
        errors = None if self.of_latent else predictors.error_variance
        spread = variance * unexplained + (0 if errors is None else errors)
        return np.array([mean + np.sqrt(variance) * predicted, spread])

    def among(self, rows: Indices, columns: Indices) -> Floats:
        return self.cross(rows, self.points[columns], self.site_coefs[:, columns])
