"""Kriging and prediction as users call them: eagerly or lazily, and with their warnings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeAlias

from spatcop.core.arrays import Floats
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.driver import Method, at_once, by_windows, check_corners
from spatcop.methods.prediction.kriging.plan import Plan
from spatcop.methods.prediction.kriging_result import Kriging, LazyKriging
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.mixture import clipped, mixed
from spatcop.methods.prediction.options import Neighborhood, PredictionOptions
from spatcop.methods.prediction.predictive import prediction_method
from spatcop.methods.prediction.result import LazyPrediction, Prediction

_Summarise: TypeAlias = Callable[[Prediction], Mapping[str, Floats]]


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


class Component(NamedTuple):
    """One of the predictions that are pooled."""

    given: ConditioningData
    options: PredictionOptions
    weight: float = 1.0


def predict(
    given: ConditioningData,
    targets: Targets | GridTargets,
    options: PredictionOptions,
    workers: Workers,
) -> Prediction:
    """`GridTargets` give a lazy result."""
    return predict_pooled([Component(given, options)], targets, workers)


def predict_pooled(
    components: Sequence[Component],
    targets: Targets | GridTargets,
    workers: Workers,
    bounds: tuple[float, float] | None = None,
) -> Prediction:
    """The weighted pool of their predictions, held within any `bounds`."""
    pool = _Pool.of(components, targets, bounds)
    if isinstance(targets, GridTargets):
        check_corners(components[0].given, targets)
        whole, streamed = partial(pool.whole, workers), partial(pool.streamed, targets, workers)
        return LazyPrediction(targets, whole, streamed, pool.methods[0].name)
    return pool.whole(workers, targets)


def predict_quietly(
    components: Sequence[Component],
    targets: Targets,
    workers: Workers,
    bounds: tuple[float, float] | None = None,
) -> Prediction:
    """With no warning about the result, for a caller that judges many together."""
    pool = _Pool.of(components, targets, bounds)
    return pool.joined([at_once(method, targets, workers) for method in pool.methods])


def _moments(results: list[Kriging]) -> Mapping[str, Floats]:
    return results[0]._layers


@dataclass(frozen=True)
class _Pool:
    methods: list[Method[Prediction]]
    weights: list[float]
    bounds: tuple[float, float] | None

    @classmethod
    def of(
        cls,
        components: Sequence[Component],
        targets: Targets | GridTargets,
        bounds: tuple[float, float] | None,
    ) -> Self:
        methods = [prediction_method(given, targets, options) for given, options, _ in components]
        return cls(methods, [component.weight for component in components], bounds)

    def whole(self, workers: Workers, targets: Targets) -> Prediction:
        return self._checked([at_once(method, targets, workers) for method in self.methods])

    def streamed(
        self, nodes: GridTargets, workers: Workers, summarise: _Summarise, n_layers: int
    ) -> object:
        # Without its methods, which `by_windows` already carries to the workers.
        summary = partial(replace(self, methods=[])._summary, summarise)
        return by_windows(self.methods, nodes, workers, summary, n_layers)

    def joined(self, predictions: list[Prediction]) -> Prediction:
        if self.bounds is not None:
            predictions = [clipped(prediction, *self.bounds) for prediction in predictions]
        return mixed(predictions, self.weights)

    def _summary(
        self, summarise: _Summarise, predictions: list[Prediction]
    ) -> Mapping[str, Floats]:
        return summarise(self._checked(predictions))

    def _checked(self, predictions: list[Prediction]) -> Prediction:
        pooled = self.joined(predictions)
        warn_of_mixing(pooled._rhat)
        return pooled
