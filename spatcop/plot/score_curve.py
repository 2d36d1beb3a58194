"""The semivariogram that a fitted field gives to normal scores, once its values are censored."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from spatcop.components.margins import Margins
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.diagnostics.censored_ranks import mean_normal_score
from spatcop.diagnostics.pairing import some_neighbors
from spatcop.methods.simulation.limits import Limits
from spatcop.models.fit import Fit

_PAIRS, _NODES = 20_000, 9  # which leave an error of about 1%


def score_semivariances(fit: Fit[Any], rho: Floats) -> Floats:
    """Where the underlying correlation is rho, from simulated pairs of neighbouring rows.

    Every correlation uses the same random numbers, so the curve is smooth.
    """
    model, data, rng = fit.model, fit.data, np.random.default_rng(0)
    if not model._takes_intervals() or data.error_variance is not None:
        raise InputError(
            "this semivariogram is of the normal scores of censored values, which a fit of "
            f"{model!r} does not describe: draw it with a fit to those values"
        )
    pairs = fit._sites.order[np.array(some_neighbors(fit._sites, 4))]
    first, second = pairs[:, rng.integers(pairs.shape[1], size=_PAIRS)]
    limits, predictors = Limits.of(data, fit._values), fit._predictors()

    def scores(rows: Any, copies: Floats) -> Floats:
        margins = Margins.of(model, predictors[rows])
        recorded = limits.take(rows).recorded(margins.from_copies(copies))
        return mean_normal_score(margins.logits(*recorded))

    shared, own = rng.standard_normal((2, model._n_copies(), _PAIRS))
    angles = np.linspace(0, np.arccos(min(rho.min(), 0)), _NODES)
    at_first = scores(first, shared)
    differences = (at_first - scores(second, np.cos(a) * shared + np.sin(a) * own) for a in angles)
    halves = [np.mean(difference**2) / 2 for difference in differences]
    return np.maximum(CubicSpline(angles, halves)(np.arccos(np.clip(rho, -1, 1))), 0)
