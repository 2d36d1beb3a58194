"""The best linear predictor, from all the data or from each target's neighbours."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.targets import Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.global_kriging import GlobalKriging
from spatcop.methods.prediction.kriging.local_kriging import Local
from spatcop.methods.prediction.kriging.system import System
from spatcop.methods.prediction.tiles import tiles_of


class Neighborhood(NamedTuple):
    neighbors: int | None
    radius: float | None


@dataclass(frozen=True)
class Plan:
    """What a process needs to build a `Predictor`. It is cheap to make, and it pickles."""

    given: ConditioningData
    method: Local | GlobalKriging
    of_latent: bool = False  # whether the Gaussian field is kriged, in place of the observed one

    @classmethod
    def of(
        cls,
        given: ConditioningData,
        neighborhood: Neighborhood,
        n_targets: int,
        of_latent: bool = False,
    ) -> Self:
        sites, correlation = given.sites, given.model.correlation
        given.model._n_copies()  # covariances are valid only where the field exists
        correlation._require_valid_at(sites)
        if any(neighborhood):
            return cls(given, Local.of(sites, correlation, *neighborhood), of_latent)
        return cls(given, GlobalKriging.of(sites, correlation, n_targets), of_latent)

    def tiles(self, points: Floats) -> list[Indices]:
        return tiles_of(points, self.method.tile_size)


class Predictor:
    """For targets whose predictors lie within `span`. Several threads may share it."""

    def __init__(self, plan: Plan, span: Predictors | None) -> None:
        self._system = System(plan.given, span, plan.of_latent)
        self._solver = plan.method.solver(self._system)

    def at(self, tile: tuple[Floats, Predictors]) -> Floats:
        """Rows of means and variances, from the points and the predictors of some targets."""
        points, predictors = tile
        return self._system.unscaled(
            self._solver(points, self._system.site_coefs_at(predictors)), predictors
        )


def krige(
    given: ConditioningData, targets: Targets, neighborhood: Neighborhood, workers: Workers
) -> Floats:
    """Rows of means and variances, with a column for each target."""
    points, predictors = given.at(targets)
    result = np.empty((2, len(points)))
    if len(points):
        plan = Plan.of(given, neighborhood, len(points))
        build = partial(Predictor, plan, predictors.extremes())
        parts = plan.tiles(points)
        items = [(points[rows], predictors[rows]) for rows in parts]
        kriged = workers.map(build, Predictor.at, items, "kriging")
        for rows, values in zip(parts, kriged, strict=True):
            result[:, rows] = values
    return result
