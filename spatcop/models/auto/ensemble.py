"""Models with all their parameters known, whose predictions are pooled."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.preparation import sites_of
from spatcop.methods.prediction.calls import Component, predict_quietly
from spatcop.methods.prediction.conditional_simulation import draw_jointly, room_for_draws
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.mixture import Bounds
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.models.auto.values import Readings

_LEAST_DRAWS, _CHAIN_NEIGHBORS = 512, 15
# Exact kriging is paid for by every member, so it gives way sooner than for one model.
_MOST_FOR_EXACT = 4000
_MEMBER_SITES, _LEAST_MEMBERS, _MOST_MEMBERS = 2000, 3, 32


def pool_size(n_sites: int) -> int:
    """A pool costs about its members times the sites, and many sites leave little doubt."""
    return int(np.clip(_MEMBER_SITES // n_sites, _LEAST_MEMBERS, _MOST_MEMBERS))


class Member(NamedTuple):
    candidate: int
    model: Model
    weight: float
    estimates_mean: bool
    adapts_variance: bool


class Ensemble(NamedTuple):
    """`specs` are the candidates with their parameters free, by number."""

    members: Sequence[Member]
    specs: Mapping[int, Model]
    bounds: Bounds | None

    def components(self, readings: Readings, options: PredictionOptions) -> list[Component]:
        """Each member's chains get its share of the draws."""
        is_open = options.joint is None and options.asked_neighbors is None
        if is_open and len(readings.given.y) > _MOST_FOR_EXACT:
            options = options._replace(joint=True)
        sites = {
            number: sites_of(readings.read_by(spec), spec) for number, spec in self.specs.items()
        }
        components = []
        for place, (number, model, weight, estimates_mean, adapts) in enumerate(self.members):
            given = ConditioningData.of(model, sites[number], readings.read_by(model))
            own = options._replace(
                asked_neighbors=options.asked_neighbors
                or (None if given.constraint is None else _CHAIN_NEIGHBORS),
                draws=1 << (max(_LEAST_DRAWS, int(weight * options.draws)) - 1).bit_length(),
                seed=(*options.seed, place),
                estimates_mean=estimates_mean,
                n_models=len(self.members),
                adapts_variance=adapts,
            )
            components.append(Component(given, own, weight))
        return components

    def bounds_at(self, targets: Targets | GridTargets) -> Bounds | None:
        """A mean of counts over an area is no count."""
        if self.bounds is None or targets.points_each == 1:
            return self.bounds
        return self.bounds._replace(is_whole=False)


def draw_pooled(
    components: Sequence[Component], targets: Targets, size: int, bounds: Bounds | None
) -> Floats:
    """A row for each target, and a column for each draw, which is wholly of one component."""
    rng = np.random.default_rng(components[0].options.seed)
    chosen = rng.choice(len(components), size, p=[component.weight for component in components])
    draws = room_for_draws(targets, size)
    for number, component in enumerate(components):
        if count := int(np.sum(own := chosen == number)):
            drawn = _draw(component, targets, count)
            if bounds is not None and not bounds.are_kept_by(component.given.model._values()):
                drawn = bounds.held(drawn)
            draws[:, own] = drawn
    return draws


def _draw(component: Component, targets: Targets, size: int) -> Floats:
    given, options, _ = component
    plain = options._replace(adapts_variance=False)
    draws = draw_jointly(given, targets, size, plain)
    if not options.adapts_variance:
        return draws
    # Each draw keeps its rank at each target.
    source, wanted = (
        predict_quietly([Component(given, each)], targets, Workers(1)) for each in (plain, options)
    )
    ranks = source._each(source._distribution.normal, draws)
    return wanted._each(wanted._distribution.value, np.clip(ranks, -8, 8))
