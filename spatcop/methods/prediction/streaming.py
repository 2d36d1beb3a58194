"""Kriging a grid one window at a time, each only when it is asked for."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, slices
from spatcop.data.inputs.targets import GridTargets
from spatcop.data.space.grid import Grid, Window
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.plan import Neighborhood, Plan, Predictor

_TILES_PER_WINDOW = 32


def check_corners(given: ConditioningData, grid: Grid) -> None:
    """Raises now what placing some window's nodes would raise later."""
    given.place(np.array(list(itertools.product(*(axis[[0, -1]] for axis in grid.axes)))))


def krige_lazily(
    given: ConditioningData, targets: GridTargets, neighborhood: Neighborhood, workers: Workers
) -> Any:
    """A Dask array of the means and the variances, (2, *shape), with NaN outside the mask."""
    from spatcop.engines.parallel.lazy import lazy_array

    grid = targets.grid
    check_corners(given, grid)
    plan = Plan.of(given, neighborhood, grid._count())
    side = 2 ** round(math.log2(_TILES_PER_WINDOW * plan.method.tile_size) / len(grid.shape))
    job = _Job(plan, targets, side)
    return lazy_array(job.build, job.window, 2, grid.shape, side, workers)


@dataclass(frozen=True)
class _Job:
    plan: Plan
    targets: GridTargets
    side: int

    def build(self) -> Predictor:
        model, predictors = self.plan.given.model, self.plan.given.predictors
        ends = [predictors.extremes()]
        # A pass over the whole grid, only where correlations can depend on the covariates.
        varies = self.targets.design.has_covariates
        if varies and len(model._observed_correlation(ends[0]).site_coefs(predictors[:1])):
            for window in itertools.product(
                *(slices(n, self.side) for n in self.targets.grid.shape)
            ):
                ends.append(model._predictors(self.targets.within(window).matrix).extremes())
        return Predictor(self.plan, Predictors.joined(ends))

    def window(self, predictor: Predictor, window: Window) -> Floats:
        given, targets = self.plan.given, self.targets.within(window)
        points, predictors = given.at(targets)
        result = np.empty((2, len(points)))
        for rows in self.plan.tiles(points):
            result[:, rows] = predictor.at((points[rows], predictors[rows]))
        return np.array([self.targets.grid._window(window)._scatter(row) for row in result])
