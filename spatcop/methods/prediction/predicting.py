"""Making a `Prediction`: at once, or a window of a grid at a time."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.data.space.grid import Window
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.distributions import ScoreLaw
from spatcop.methods.prediction.kriging.plan import Known
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.options import Sampling
from spatcop.methods.prediction.predictive import Forecast, Forecaster, assembled, forecaster
from spatcop.methods.prediction.result import LazyPrediction, Prediction
from spatcop.methods.prediction.streaming import check_corners

_TARGETS_PER_WINDOW = 2**16

Summariser = Callable[[Prediction], Mapping[str, Floats]]


def predict_at(known: Known, targets: Targets, how: Sampling, workers: Workers) -> Prediction:
    return _aloud(predict_quietly(known, targets, how, workers))


def predict_quietly(known: Known, targets: Targets, how: Sampling, workers: Workers) -> Prediction:
    """With no warning of poor mixing, for a caller that pools several predictions."""
    count = len(targets.coords)
    maker = forecaster(known, how, count)
    require_memory(
        2.0 * count * (8 * len(Forecast._fields) + 4 * len(maker.knots)),
        f"Holding the laws of {count:,} targets",
        "Pass lazy=True with a Grid, and write .to_xarray() to a file.",
    )
    run = partial(workers.map, maker.build, maker.run, label="predicting")
    return _prediction(known, maker, targets, run)


def predict_lazily(known: Known, nodes: GridTargets, how: Sampling, workers: Workers) -> Prediction:
    check_corners(known, nodes.grid)
    maker = forecaster(known, how, nodes.grid._count())
    at_once = partial(predict_at, known, how=how, workers=workers)
    return LazyPrediction(nodes, at_once, partial(_by_windows, known, maker, nodes, workers))


def as_prediction(known: Known, targets: Targets, knots: Floats, forecast: Forecast) -> Prediction:
    eta = known.model._predictor(targets.matrix)
    law = ScoreLaw(known.model, eta, knots, forecast.centres, forecast.offsets)
    moments = forecast.mean, forecast.variance
    mark_infinite(moments, known.model._moments(eta))
    return Prediction(targets, law, *moments, mc_error=forecast.mc_error, rhat=forecast.rhat)


def mark_infinite(
    moments: Iterable[Floats], marginal: Iterable[Floats], where: Mask | bool = True
) -> None:
    """In place: a mean or a variance is infinite if the marginal law's is, as no rule can show."""
    for name, layer, own in zip(("mean", "variance"), moments, marginal, strict=True):
        if (endless := ~np.isfinite(own) & where).any():
            warn(f"the field has no finite {name}, so it is given as inf: use the quantiles")
            layer[endless] = np.inf


def _aloud(prediction: Prediction) -> Prediction:
    warn_of_mixing(prediction._rhat)
    return prediction


def _prediction(
    known: Known, maker: Forecaster, targets: Targets, run: Callable[[list[Any]], Any]
) -> Prediction:
    points, eta = known.place(targets.coords), known.model._predictor(targets.matrix)
    jobs = maker.jobs(points)
    parts = run([(points[rows], eta[rows]) for rows in jobs]) if jobs else ()
    return as_prediction(known, targets, maker.knots, assembled(jobs, parts, len(maker.knots)))


def _by_windows(
    known: Known,
    maker: Forecaster,
    nodes: GridTargets,
    workers: Workers,
    summarise: Summariser,
    n_layers: int,
) -> Any:
    """A Dask array, (layers, *shape), with NaN outside the mask."""
    from spatcop.engines.parallel.lazy import lazy_array

    shape = nodes.grid.shape
    side = round(_TARGETS_PER_WINDOW ** (1 / len(shape)))
    task = partial(_window, known, maker, nodes, summarise)
    return lazy_array(maker.build, task, n_layers, shape, side, workers)


def _window(
    known: Known,
    maker: Forecaster,
    nodes: GridTargets,
    summarise: Summariser,
    built: Any,
    window: Window,
) -> Floats:
    run = partial(map, partial(maker.run, built))
    prediction = _aloud(_prediction(known, maker, nodes.within(window), run))
    return np.array([prediction._shaped(layer) for layer in summarise(prediction).values()])
