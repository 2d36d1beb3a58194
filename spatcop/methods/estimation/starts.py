"""Where searches start."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.data.inputs.design import INTERCEPT
from spatcop.methods.estimation.estimate import best_of_starts
from spatcop.methods.estimation.likelihood import PairSample
from spatcop.methods.estimation.parameterisation import Parameterisation
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.site_stage import SiteStage

# More log-likelihood than dependence gains by chance.
_CLEAR_GAIN = 10.0


def starting_values(
    model: Model,
    parameterisation: Parameterisation,
    regressors: Regressors,
    sample: PairSample | None,
    y: Floats,
) -> dict[str, float]:
    """The best of each parameter's starts, one parameter at a time, on a sample of pairs."""
    searches = parameterisation.searches
    best = {name: search.starts[0] for name, search in searches.items()}
    if INTERCEPT in best and model._free()[INTERCEPT].start is None:
        best = _recentred(model, regressors, best, 0.0)
    of_correlation = model._names_in("correlation")
    stages: dict[tuple[str, ...], SiteStage] = {}

    if sample is None:
        return parameterisation.feasible(best)
    (block,) = sample.blocks

    @cache  # the second pass over the parameters meets many trials of the first
    @np.errstate(all="ignore")
    def score(*items: tuple[str, float]) -> tuple[float, float]:
        """The log-likelihood, and how much of it comes from dependence."""
        trial = model._replaced(values := dict(items))
        # The site stage is redone only when it changes.
        key = tuple(f"{v:.12g}" for name, v in values.items() if name not in of_correlation)
        if key not in stages:
            stages[key] = sample.site_stage(trial, y, block.sites, ())
        value, dependence, _, _ = sample.pair_stage(trial, block, stages[key], ())
        # A support shorter than every pair has no gradient to leave it by.
        return (value, dependence) if math.isfinite(value) and dependence else (-math.inf, 0.0)

    def along(trials: Iterator[dict[str, float]], name: str) -> Iterator[tuple[float, Any]]:
        has_gained = False
        for values in trials:
            value, dependence = score(*values.items())
            yield value, values
            # Scales rise, and beyond one that has fallen behind independence none recovers.
            if name == "scale" and has_gained and dependence < 0:
                return
            has_gained |= dependence > _CLEAR_GAIN

    return best_of_starts(parameterisation, best, along)


def restart_values(
    model: Model, regressors: Regressors, values: dict[str, float]
) -> list[dict[str, float]]:
    """Starts towards the maxima that the search which ended at `values` could not reach."""
    offset = model._replaced(values)._linked_offset()
    return [
        _recentred(model, regressors, values | changes, offset)
        for changes in model._restarts(values)
    ]


def _recentred(
    model: Model, regressors: Regressors, values: dict[str, float], offset: float
) -> dict[str, float]:
    """The values, with an intercept that suited `offset` moved to suit their own."""
    if INTERCEPT not in values:
        return values
    change = offset - model._replaced(values)._linked_offset()
    return values | {INTERCEPT: values[INTERCEPT] + change / float(regressors.rows[0, 0])}
