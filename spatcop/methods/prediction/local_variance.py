"""A variance that follows the data: wider where nearby sites are hard to predict.

A stationary field is equally rough everywhere, and real ones are not. Each site is kriged from
its neighbours, and a target's latent variance is scaled by the mean square of the standardised
errors around it, shrunk towards 1.
"""

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.margins import Margins
from spatcop.core.arrays import Floats
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.leave_one_out import leave_one_out

_NEIGHBORS = 20
_PRIOR_ERRORS = 10.0  # how many errors the factor of 1 is worth


class LocalVariance:
    def __init__(self, given: ConditioningData) -> None:
        means, variances = leave_one_out(given, _NEIGHBORS, True, 1)
        if given.predictors.error_variance is not None:
            margins = Margins.of(given.model, given.predictors)
            variances = variances + margins.latent_error_variance(given.y)
        self._squares = (given.latent - means) ** 2 / variances
        self._tree = cKDTree(given.place(given.sites.coords))
        self._count = min(_NEIGHBORS, len(means))
        self._reaches = self._tree.query(self._tree.data, [self._count])[0][:, 0]

    def at(self, points: Floats) -> Floats:
        distances, near = self._tree.query(points, range(1, self._count + 1))
        reach = np.maximum(distances[:, -1:], np.finfo(float).tiny)
        closeness = (1 - (distances / reach) ** 2) ** 2
        # Deep in a gap, the errors at its edge say little.
        weights = 1.5 * closeness * np.minimum(1, 2 * self._reaches[near] / reach)
        total = (weights * self._squares[near]).sum(axis=1)
        return (_PRIOR_ERRORS + total) / (_PRIOR_ERRORS + weights.sum(axis=1))
