"""Choosing among several starts, on a sample of pairs."""

import math
from collections.abc import Mapping

import numpy as np

from spatcop.arrays import Floats
from spatcop.estimation.coordinates import Coordinates
from spatcop.estimation.likelihood import SiteStage
from spatcop.estimation.pairwise import PairwiseLikelihood
from spatcop.model import Model


def starting_values(
    model: Model, coordinates: Coordinates, sample: PairwiseLikelihood | None, y: Floats
) -> dict[str, float]:
    """The best of each parameter's starts, one parameter at a time."""
    searches = coordinates.searches
    best = {name: search.starts[0] for name, search in searches.items()}
    choices = [name for name, search in searches.items() if len(search.starts) > 1]
    of_correlation = model.correlation._declared()
    stages: dict[tuple[str, ...], list[SiteStage]] = {}

    def feasible(values: Mapping[str, float]) -> dict[str, float]:
        return coordinates.values(coordinates.point(values))

    if sample is None or not choices:
        return feasible(best)

    @np.errstate(all="ignore")
    def score(values: Mapping[str, float]) -> float:
        trial = model._replaced(values)
        # The site stage is redone only when it changes.
        key = tuple(f"{v:.12g}" for name, v in values.items() if name not in of_correlation)
        if key not in stages:
            stages[key] = [sample.site_stage(trial, y, block.sites, ()) for block in sample.blocks]
        parts = [
            sample.pair_stage(trial, block, stage, ())
            for block, stage in zip(sample.blocks, stages[key], strict=True)
        ]
        total = sum(part.value for part in parts)
        # A support shorter than every pair has no gradient to leave it by.
        usable = math.isfinite(total) and any(part.dependence for part in parts)
        return total if usable else -math.inf

    for name in choices * min(len(choices), 2):
        best = max((feasible(best | {name: start}) for start in searches[name].starts), key=score)
    return best
