"""The weights under which a pool of predictions has the lowest CRPS (Yao et al. 2018)."""

from collections.abc import Sequence

import numpy as np

from spatcop.core.arrays import Floats, slices

# The levels at which held-out predictions are kept. Their quantiles are then like draws.
LEVELS = (np.arange(40) + 0.5) / 40
# The pull towards the prior weights is worth about this many held-out values.
_PRIOR_VALUES = 12.0
_LEAST_WEIGHT = 0.03


def crps_form(quantiles: Sequence[Floats], y: Floats, weights: Floats) -> Floats:
    """The matrix A for which w'Aw is the mean CRPS of the pool with weights w.

    Its entries integrate the product of two predictions' errors in the cdf.
    """
    count, form = len(quantiles), np.zeros((len(quantiles), len(quantiles)))
    for rows in slices(len(y), 128):
        values = np.hstack([*(each[rows] for each in quantiles), y[rows, None]])
        order = np.argsort(values, axis=1)
        widths = np.diff(np.take_along_axis(values, order, axis=1)) * weights[rows, None]
        owners = order[:, :-1] // len(LEVELS)
        passed = np.cumsum(owners == np.arange(count + 1)[:, None, None], axis=2)
        errors = ((passed[:-1] / len(LEVELS) - passed[-1]) * np.sqrt(widths)).reshape(count, -1)
        form += errors @ errors.T
    return form


def stacked(form: Floats, prior: Floats, n_values: float, most: int) -> Floats:
    """Shrunk towards the `prior` weights, and with at most `most` that are not zero.

    `n_values` is how many independent values the form is worth.
    """
    kept = np.arange(len(form))
    while True:
        weights = _minimum(form[np.ix_(kept, kept)], prior[kept], _PRIOR_VALUES / n_values)
        if len(kept) <= most and weights.min() >= _LEAST_WEIGHT:
            return np.bincount(kept, weights, len(form)).astype(float)
        kept = np.delete(kept, np.lexsort((-np.diag(form)[kept], weights))[0])


def _minimum(form: Floats, prior: Floats, ridge: float) -> Floats:
    from scipy.optimize import nnls  # slow to import

    # For weights that add up to 1, their distance from the prior is a homogeneous form too.
    offsets = np.eye(len(form)) - prior[:, None]
    penalised = form / (np.diag(form).min() or 1.0) + ridge * offsets.T @ offsets
    root = np.linalg.cholesky(penalised + 1e-10 * np.eye(len(form)))
    # The minimum of such a form on the simplex is a multiple of this.
    weights = nnls(root.T, np.linalg.solve(root, np.ones(len(form))))[0]
    return weights / weights.sum()
