"""Kriging on the scale where every site has mean 0 and variance 1."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.margins import Margins
from spatcop.components.predictors import Predictors
from spatcop.components.terms import ObservedCorrelation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.data.space.cover import Cover
from spatcop.engines.linalg import Cholesky
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK, factor_at
from spatcop.methods.prediction.conditioning import ConditioningData, Tile
from spatcop.methods.prediction.kriging.pool import SINGULAR, Places, Pool
from spatcop.methods.prediction.kriging.trend import latent_slopes, mean_slopes, orthonormaliser

USE_NEIGHBORS = "Pass neighbors=30 to use each target's nearest sites."


class Query(NamedTuple):
    """Some targets, as a solver takes them."""

    points: Floats
    places: Places
    site_coefs: Floats
    trend: Floats  # a row for each, with no columns if the mean is known


# It gives two rows: the predicted standardised value, and the share of the variance explained.
Solver: TypeAlias = Callable[[Query], Floats]


class System:
    """The data, and their correlations with targets whose predictors lie within `span`.

    With `of_latent` it is the latent values that are kriged, in place of the observed ones.
    The rows of `columns` are the standardised values and any draws of the errors of imputed ones,
    which are `n_sets` in all; and then any trend that is to be estimated.
    """

    def __init__(
        self,
        given: ConditioningData,
        span: Predictors | None,
        of_latent: bool,
        estimates_mean: bool = False,
    ) -> None:
        model, predictors = given.model, given.predictors
        self.model, self.sites, self.correlation = model, given.sites, model.correlation
        self.points = self.correlation._metric._stretch(self.sites.points)
        self.tree, self.of_latent = cKDTree(self.points), of_latent
        if of_latent:
            self._observed = ObservedCorrelation.of(lambda rho: rho)
            standardised, self.loadings = given.latent, given.loadings
        else:
            both = predictors if span is None else Predictors.joined([predictors, span])
            self._observed = model._observed_correlation(both)
            mean, variance = self.moments(predictors)
            standardised, errors = (given.y - mean) / np.sqrt(variance), predictors.error_variance
            self.loadings = None if errors is None else 1 / np.sqrt(1 + errors / variance)
        self.columns, self.estimates_mean = standardised[None], estimates_mean
        if given.imputation_errors is not None:
            errors = given.imputation_errors / np.sqrt(self.moments(predictors)[1])
            self.columns = np.vstack([standardised, errors])
        self.n_sets = len(self.columns)
        if estimates_mean:
            trend = self._slopes(predictors, given.matrix)
            self._basis = orthonormaliser(trend)
            self.columns = np.vstack([self.columns, (trend @ self._basis).T])
        self.site_coefs = self.exact_coefs = self.site_coefs_at(predictors)
        if self.loadings is not None:
            self.site_coefs = np.vstack([self.exact_coefs[:-1], self.loadings])
            self.columns = self.loadings * self.columns
        ones = np.ones(len(self.points))
        self.pool = Pool(self.correlation, self.between, self.points, self.site_coefs, ones)

    def query(self, tile: Tile) -> Query:
        trend = tile.points[:, :0]
        if self.estimates_mean:
            trend = self.trend(tile.predictors, tile.matrix)
        places = tile.points if tile.cover is None else tile.cover
        return Query(tile.points, places, self.site_coefs_at(tile.predictors), trend)

    def prior(self, query: Query, has_nugget: bool) -> Floats | float:
        """The standardised variance of each target. The mean over an area has no nugget."""
        cover = query.places
        if not isinstance(cover, Cover):
            if has_nugget:
                return 1.0
            cover = Cover(cover[:, None], np.ones((len(cover), 1)))
        result = np.empty(len(cover))
        for part in slices(len(cover), ENTRIES_PER_CHUNK // cover.points_each**2):
            own, coefs = cover[part], query.site_coefs[:, part, None, None]
            among = self.pool.across(own.points[:, None], own.points[:, :, None], coefs, coefs)
            result[part] = np.einsum("ap,apq,aq->a", own.shares, among, own.shares)
        return result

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

    def factor(self) -> Cholesky:
        """Of the correlations among all the sites."""
        return factor_at(
            self.sites,
            self.correlation,
            way_out=USE_NEIGHBORS,
            entry=lambda rho, i, j: self.between(rho, self.site_coefs[:, i], self.site_coefs[:, j]),
        )

    def unscaled(self, solved: Floats, predictors: Predictors, prior: Floats | float = 1) -> Floats:
        """Rows of means and variances, from a solver's two."""
        predicted, explained = solved
        if not explained.max() <= 1 + 1e-6:
            raise InputError(SINGULAR)
        mean, variance = self.moments(predictors)
        unexplained = np.maximum(prior - explained, 0)  # rounding, on a site without a nugget
        errors = None if self.of_latent else predictors.error_variance
        spread = variance * unexplained + (0 if errors is None else errors)
        return np.array([mean + np.sqrt(variance) * predicted, spread])

    def among(self, rows: Indices, columns: Indices) -> Floats:
        return self.pool.cross(rows, self.points[columns], self.site_coefs[:, columns])

    def trend(self, predictors: Predictors, matrix: Floats) -> Floats:
        """What a unit of each estimated coefficient adds to each row."""
        return self._slopes(predictors, matrix) @ self._basis

    def _slopes(self, predictors: Predictors, matrix: Floats) -> Floats:
        if self.of_latent:
            return latent_slopes(self.model, predictors, matrix)
        spread = np.sqrt(self.moments(predictors)[1])
        return mean_slopes(self.model, predictors, matrix) / spread[:, None]
