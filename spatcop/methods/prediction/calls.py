"""Kriging and prediction as users call them: eagerly or lazily, and with their warnings."""

from collections.abc import Callable, Mapping
from functools import partial

from spatcop.core.arrays import Floats
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.driver import Method, at_once, by_windows, check_corners
from spatcop.methods.prediction.kriging.plan import Plan
from spatcop.methods.prediction.kriging_result import Kriging, LazyKriging
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.options import Neighborhood, PredictionOptions
from spatcop.methods.prediction.predictive import prediction_method
from spatcop.methods.prediction.result import LazyPrediction, Prediction


def krige(
    given: ConditioningData,
    targets: Targets | GridTargets,
    neighborhood: Neighborhood,
    workers: Workers,
    estimates_mean: bool = False,
) -> Kriging:
    """`GridTargets` give a lazy result."""
    plan = Plan.of(given, targets, neighborhood, estimates_mean)
    if isinstance(targets, GridTargets):
        check_corners(given, targets)
        return LazyKriging(targets, by_windows([plan], targets, workers, _moments, 2), plan.name)
    return at_once(plan, targets, workers)


def predict(
    given: ConditioningData,
    targets: Targets | GridTargets,
    options: PredictionOptions,
    workers: Workers,
) -> Prediction:
    """`GridTargets` give a lazy result."""
    method = prediction_method(given, targets, options)
    whole = partial(_whole, method, workers)
    if isinstance(targets, GridTargets):
        check_corners(given, targets)
        return LazyPrediction(
            targets, whole, partial(_streamed, method, targets, workers), method.name
        )
    return whole(targets)


def predict_quietly(
    given: ConditioningData, targets: Targets, options: PredictionOptions, workers: Workers
) -> Prediction:
    """With no warning about the result, for a caller that pools several predictions."""
    return at_once(prediction_method(given, targets, options), targets, workers)


def _moments(results: list[Kriging]) -> Mapping[str, Floats]:
    return results[0]._layers


def _whole(method: Method[Prediction], workers: Workers, targets: Targets) -> Prediction:
    return _pooled([at_once(method, targets, workers)])


def _streamed(
    method: Method[Prediction],
    nodes: GridTargets,
    workers: Workers,
    summarise: Callable[[Prediction], Mapping[str, Floats]],
    n_layers: int,
) -> object:
    return by_windows([method], nodes, workers, partial(_summary, summarise), n_layers)


def _summary(
    summarise: Callable[[Prediction], Mapping[str, Floats]], predictions: list[Prediction]
) -> Mapping[str, Floats]:
    return summarise(_pooled(predictions))


def _pooled(predictions: list[Prediction]) -> Prediction:
    warn_of_mixing(predictions[0]._rhat)
    return predictions[0]
