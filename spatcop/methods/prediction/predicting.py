"""Making a `Prediction`: at once, or a window of a grid at a time."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from spatcop.components.margins import Margins
from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.data.space.grid import Window
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.distributions import LatentQuantiles
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.prediction.predictive import (
    Method,
    PredictiveSummary,
    assembled,
    prediction_method,
)
from spatcop.methods.prediction.result import LazyPrediction, Prediction
from spatcop.methods.prediction.streaming import check_corners

_TARGETS_PER_WINDOW = 2**16

Layers = Callable[[Prediction], Mapping[str, Floats]]


def predict_at(
    given: ConditioningData, targets: Targets, options: PredictionOptions, workers: Workers
) -> Prediction:
    return _aloud(predict_quietly(given, targets, options, workers))


def predict_quietly(
    given: ConditioningData, targets: Targets, options: PredictionOptions, workers: Workers
) -> Prediction:
    """With no warning of poor mixing, for a caller that pools several predictions."""
    count = len(targets.coords)
    method = prediction_method(given, options, count)
    require_memory(
        2.0 * count * (8 * len(PredictiveSummary._fields) + 4 * len(method.knots)),
        f"Holding the distributions of {count:,} targets",
        "Pass lazy=True with a Grid, and write .to_xarray() to a file.",
    )
    run = partial(workers.map, method.build, method.run, label="predicting")
    return _prediction(given, method, targets, run)


def predict_lazily(
    given: ConditioningData, nodes: GridTargets, options: PredictionOptions, workers: Workers
) -> Prediction:
    check_corners(given, nodes.grid)
    method = prediction_method(given, options, nodes.grid._count())
    at_once = partial(predict_at, given, options=options, workers=workers)
    return LazyPrediction(nodes, at_once, partial(_by_windows, given, method, nodes, workers))


def as_prediction(
    given: ConditioningData, targets: Targets, knots: Floats, summary: PredictiveSummary
) -> Prediction:
    predictors = given.model._predictors(targets.matrix)
    distribution = LatentQuantiles(given.model, predictors, knots, summary.centres, summary.offsets)
    moments = summary.mean, summary.variance
    mark_infinite(moments, Margins.of(given.model, predictors).moments())
    return Prediction(targets, distribution, *moments, mc_error=summary.mc_error, rhat=summary.rhat)


def mark_infinite(
    moments: Iterable[Floats], marginal: Iterable[Floats], where: Mask | bool = True
) -> None:
    """In place: a mean or a variance is infinite if the margin's is, as no rule can show."""
    for name, layer, own in zip(("mean", "variance"), moments, marginal, strict=True):
        if (endless := ~np.isfinite(own) & where).any():
            warn(f"the field has no finite {name}, so it is given as inf: use the quantiles")
            layer[endless] = np.inf


def _aloud(prediction: Prediction) -> Prediction:
    warn_of_mixing(prediction._rhat)
    return prediction


def _prediction(
    given: ConditioningData, method: Method, targets: Targets, run: Callable[[list[Any]], Any]
) -> Prediction:
    points, predictors = given.at(targets)
    jobs = method.jobs(points)
    parts = run([(points[rows], predictors[rows]) for rows in jobs]) if jobs else ()
    return as_prediction(given, targets, method.knots, assembled(jobs, parts, len(method.knots)))


def _by_windows(
    given: ConditioningData,
    method: Method,
    nodes: GridTargets,
    workers: Workers,
    summarise: Layers,
    n_layers: int,
) -> Any:
    """A Dask array, (layers, *shape), with NaN outside the mask."""
    from spatcop.engines.parallel.lazy import lazy_array

    shape = nodes.grid.shape
    side = round(_TARGETS_PER_WINDOW ** (1 / len(shape)))
    task = partial(_window, given, method, nodes, summarise)
    return lazy_array(method.build, task, n_layers, shape, side, workers)


def _window(
    given: ConditioningData,
    method: Method,
    nodes: GridTargets,
    summarise: Layers,
    built: Any,
    window: Window,
) -> Floats:
    run = partial(map, partial(method.run, built))
    prediction = _aloud(_prediction(given, method, nodes.within(window), run))
    return np.array([prediction._shaped(layer) for layer in summarise(prediction).values()])
