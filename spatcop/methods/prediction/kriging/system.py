"""Kriging on the scale where every site has mean 0 and variance 1."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from spatcop.components.terms import SecondOrder
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg import Cholesky
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK, factor_at

# From targets' points and site_coefs, two rows: the predicted standardised value, and the share
# of the variance explained.
Solver: TypeAlias = Callable[[Floats, Floats], Floats]

SINGULAR = "the correlations between the sites are too close to 1 to krige with: add a nugget"
USE_NEIGHBORS = "Krige from each target's nearest sites instead: pass neighbors=30."


class System:
    """The data, and their correlations with targets whose eta lies within `span`."""

    def __init__(
        self, model: SecondOrder, sites: Sites, y: Floats, eta: Floats, span: Floats
    ) -> None:
        self.model, self.sites, self.correlation = model, sites, model.correlation
        self.points = self.correlation._metric._stretch(sites.points)
        self.tree = cKDTree(self.points)
        both = np.concatenate([eta, span])
        self.between, self.site_coefs_at = model._observed_correlation(both.min(), both.max())
        self.site_coefs = self.site_coefs_at(eta)
        mean, variance = model._moments(eta)
        self.standardised = (y - mean) / np.sqrt(variance)

    def correlations(self, chords: Floats, first: Floats, second: Floats) -> Floats:
        return self.between(self.correlation._across(chords), first, second)

    def cross(self, chosen: Indices | slice, points: Floats, site_coefs: Floats) -> Floats:
        """A row for each chosen site and a column for each point, as distinct observations."""
        own_points, own_coefs = self.points[chosen], self.site_coefs[:, chosen, None]
        result = np.empty((len(own_points), len(points)))
        for part in slices(len(result), ENTRIES_PER_CHUNK // len(points)):
            chords = cdist(own_points[part], points)
            result[part] = self.correlations(chords, own_coefs[:, part], site_coefs[:, None])
        return result

    def factor(self) -> Cholesky:
        """Of the correlations among all the sites."""
        return factor_at(
            self.sites,
            self.correlation,
            way_out=USE_NEIGHBORS,
            entry=lambda rho, i, j: self.between(rho, self.site_coefs[:, i], self.site_coefs[:, j]),
        )

    def unscaled(self, solved: Floats, eta: Floats) -> Floats:
        """Rows of means and variances, from a solver's two."""
        predicted, explained = solved
        if not explained.max() <= 1 + 1e-6:
            raise InputError(SINGULAR)
        mean, variance = self.model._moments(eta)
        unexplained = np.maximum(1 - explained, 0)  # rounding, on a site without a nugget
        return np.array([mean + np.sqrt(variance) * predicted, variance * unexplained])

    def among(self, rows: Indices, columns: Indices) -> Floats:
        return self.cross(rows, self.points[columns], self.site_coefs[:, columns])
