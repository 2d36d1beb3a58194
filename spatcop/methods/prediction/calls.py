"""Kriging, prediction and sampling as users call them: eager or lazy, and with their warnings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.data.inputs.target_places import warn_if_far
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditional_simulation import draw_jointly, room_for_draws
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.driver import Method, at_once, by_windows, check_corners
from spatcop.methods.prediction.flatness import warn_if_bound_to_be_flat, warn_if_flat
from spatcop.methods.prediction.imputation import with_imputed_values
from spatcop.methods.prediction.kriging.plan import Plan
from spatcop.methods.prediction.kriging_result import Kriging, LazyKriging
from spatcop.methods.prediction.located import Basis
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.mixture import Bounds, clipped, mixed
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
    plan = Plan.of(with_imputed_values(given, workers), targets, neighborhood, estimates_mean)
    if isinstance(targets, GridTargets):
        _check_grid(given, targets)
        chunks = by_windows([plan], targets, workers, _moments, 2)
        return LazyKriging(targets, chunks, plan.name)._based_on(_basis(given))
    kriged = at_once(plan, targets, workers)
    warn_if_flat(given, targets, kriged._layers["mean"])
    return kriged._based_on(_basis(given))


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
    models: Sequence[Model] = (),
) -> Prediction:
    """`GridTargets` give a lazy result. Any `models` are pooled, in place of the one given."""
    components = [
        Component(given.under(model), options.for_one_of(len(models), number))
        for number, model in enumerate(models)
    ]
    return predict_pooled(components or [Component(given, options)], targets, workers)


def predict_pooled(
    components: Sequence[Component],
    targets: Targets | GridTargets,
    workers: Workers,
    bounds: Bounds | None = None,
) -> Prediction:
    """The weighted pool of their predictions, held within any `bounds`."""
    pool = _Pool.of(components, targets, bounds)
    given = max(components, key=lambda component: component.weight).given
    if isinstance(targets, GridTargets):
        _check_grid(given, targets)
        whole, streamed = partial(pool.whole, workers), partial(pool.streamed, targets, workers)
        lazy = LazyPrediction(targets, whole, streamed, pool.methods[0].name)
        return lazy._based_on(_basis(given))
    prediction = pool.whole(workers, targets)
    warn_if_flat(given, targets, prediction._layers["mean"])
    return prediction._based_on(_basis(given))


def predict_quietly(
    components: Sequence[Component],
    targets: Targets,
    workers: Workers,
    bounds: Bounds | None = None,
) -> Prediction:
    """With no warning about the result, for a caller that judges many together."""
    pool = _Pool.of(components, targets, bounds)
    return pool.joined([at_once(method, targets, workers) for method in pool.methods])


def sample(
    given: ConditioningData,
    targets: Targets,
    size: int,
    options: PredictionOptions,
    models: Sequence[Model] = (),
) -> Floats:
    """A row for each target and a column for each draw, which comes from one of any `models`."""
    warn_if_far(targets.coords, given.sites.coords, targets.index is not None)
    if not models:
        return draw_jointly(given, targets, size, options)
    result, rng = room_for_draws(targets, size), np.random.default_rng((*options.seed, 1))
    owners = rng.permutation(np.resize(rng.permutation(len(models)), size))
    for number, count in zip(*np.unique(owners, return_counts=True), strict=True):
        own = options.for_one_of(len(models), int(number))
        result[:, owners == number] = draw_jointly(
            given.under(models[number]), targets, int(count), own
        )
    return result


def _basis(given: ConditioningData) -> Basis:
    return Basis(
        given.sites.coords, given.y, given.sites.metric, given.bounds, given.predictors.size
    )


def _check_grid(given: ConditioningData, nodes: GridTargets) -> None:
    check_corners(given, nodes)
    warn_if_bound_to_be_flat(given, nodes)


def _moments(results: list[Kriging]) -> Mapping[str, Floats]:
    return results[0]._layers


@dataclass(frozen=True)
class _Pool:
    methods: list[Method[Prediction]]
    weights: list[float]
    bounds: Bounds | None

    @classmethod
    def of(
        cls,
        components: Sequence[Component],
        targets: Targets | GridTargets,
        bounds: Bounds | None,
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
            predictions = [clipped(prediction, self.bounds) for prediction in predictions]
        return mixed(predictions, self.weights)

    def _summary(
        self, summarise: _Summarise, predictions: list[Prediction]
    ) -> Mapping[str, Floats]:
        return summarise(self._checked(predictions))

    def _checked(self, predictions: list[Prediction]) -> Prediction:
        pooled = self.joined(predictions)
        warn_of_mixing(pooled._rhat)
        return pooled
