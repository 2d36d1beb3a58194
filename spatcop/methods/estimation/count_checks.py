"""What about a fit to counts calls for a warning."""

import numpy as np

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.methods.estimation.likelihood import Likelihood

# Correlated counts spread less than their variance, or at worst a few times more.
_OVERDISPERSED = 3.0
_FEWEST_ROWS = 20
_CERTAIN = 1e-6  # a count with a smaller variance says nothing of the coefficients


@np.errstate(all="ignore")
def count_warnings(model: Model, likelihood: Likelihood, y: Floats) -> list[str]:
    """`model` is at its estimates."""
    regressors, own = likelihood.regressors, likelihood.order
    if not (model._values().is_whole and regressors.free):
        return []
    _, size, bounds = regressors.recording.take(own)
    rows = regressors.rows[:, own]
    predictors = regressors.predictors(model._coef_values(), rows).of_size(size)
    mean, variance = Margins.of(model, predictors).moments()
    if _is_separated(rows[[name in regressors.free for name in regressors.names]], variance):
        return [
            "the covariates separate the values: some class or range of them has only zeros, or "
            "only successes. So a coefficient runs off to infinity, and the map claims certainty "
            "there. Merge classes, drop the covariate, or bound its coefficient"
        ]
    lower, upper = (y[own], y[own]) if bounds is None else bounds.T
    ratio = np.sum((np.clip(mean, lower, upper) - mean) ** 2) / variance.sum()
    if len(own) < _FEWEST_ROWS or (variance > mean).any() or not ratio > _OVERDISPERSED:
        return []
    wider = "BetaBinomial()" if model._size_name() == "trials" else "NegativeBinomial()"
    return [
        f"the counts are overdispersed: they vary {ratio:,.1f} times as much as this marginal "
        f"allows, and a copula adds no variance. Use {wider}, or add covariates"
    ]


def _is_separated(columns: Floats, variance: Floats) -> bool:
    """Whether the rows that are not certain leave some combination of the coefficients open."""
    if (is_open := variance > _CERTAIN).all():
        return False
    held = columns[:, is_open] / np.abs(columns).max(axis=1, keepdims=True)
    return held.shape[1] < len(held) or bool(np.linalg.matrix_rank(held) < len(held))
