"""The best linear predictor: from all the data, from each target's neighbours, or jointly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np

from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices
from spatcop.core.memory import fits_in_memory
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.methods.prediction.conditioning import ConditioningData, Tile
from spatcop.methods.prediction.driver import Columns, all_windows
from spatcop.methods.prediction.kriging.global_kriging import GlobalKriging
from spatcop.methods.prediction.kriging.joint_factor import JOINT_NEIGHBORS
from spatcop.methods.prediction.kriging.joint_kriging import JointKriging, joint_seconds
from spatcop.methods.prediction.kriging.local_kriging import Local, at_most_all
from spatcop.methods.prediction.kriging.system import System
from spatcop.methods.prediction.kriging_result import Kriging
from spatcop.methods.prediction.options import Neighborhood, log_joint
from spatcop.methods.prediction.tiles import tiles_of

_TILES_PER_WINDOW, _POINTS_PER_TILE = 32, 2**13
# The exact method is kept unless it would take this long, and this many times the joint one.
_AFFORDABLE_SECONDS, _AFFORDABLE_RATIO = 60.0, 10.0


def choose_solver(
    given: ConditioningData,
    neighborhood: Neighborhood,
    targets: Targets | GridTargets | None,
    only_solves: bool = False,
    repeats: int = 1,
) -> Local | GlobalKriging | JointKriging:
    """No clock is read, so that the choice is the same on any threads or workers.

    Without `targets` only the factorisation is counted. The job is one of `repeats` like it.
    """
    sites, correlation = given.sites, given.model.correlation
    neighbors, radius, joint = neighborhood
    given.model._n_copies()  # covariances are valid only where the field exists
    correlation._require_valid_at(sites)
    if joint:
        return JointKriging(at_most_all(neighbors, len(sites)) or JOINT_NEIGHBORS)
    if neighbors or radius:
        return Local.of(sites, correlation, neighbors, radius)
    count, each = (0, 1) if targets is None else (len(targets), targets.points_each)
    exact = GlobalKriging.of(sites, correlation, count, each, only_solves)
    seconds, memory = exact.cost
    budget = max(
        _AFFORDABLE_SECONDS / repeats, _AFFORDABLE_RATIO * joint_seconds(len(sites), count * each)
    )
    if joint is None and not (fits_in_memory(memory) and seconds <= budget):
        log_joint(
            f"exact kriging from {len(sites):,} sites would take about {seconds:,.0f} s and "
            f"{memory / 1e9:,.1f} GB"
        )
        return JointKriging(JOINT_NEIGHBORS)
    exact.require_room(len(sites), count)
    return exact


class Predictor:
    """Several threads may share it."""

    def __init__(self, plan: "Plan") -> None:
        span = None if plan.span is None else plan.span()
        self._system = System(plan.given, span, plan.of_latent, plan.estimates_mean)
        self._solver, self._has_nugget = plan.solver.solver(self._system), plan.has_nugget

    def at(self, tile: Tile) -> Floats:
        """Rows of means and variances."""
        query = self._system.query(tile)
        prior = self._system.prior(query, self._has_nugget)
        return self._system.unscaled(self._solver(query), tile.predictors, prior)


@dataclass(frozen=True)
class Plan:
    """The `Method` of kriging. `span()` bounds the predictors of the targets."""

    given: ConditioningData
    solver: Local | GlobalKriging | JointKriging
    span: Callable[[], Predictors] | None = None
    of_latent: bool = False  # whether the Gaussian field is kriged, in place of the observed one
    estimates_mean: bool = False
    has_nugget: bool = True  # whether the targets have

    label: ClassVar[str] = "kriging"

    @classmethod
    def of(
        cls,
        given: ConditioningData,
        targets: Targets | GridTargets,
        neighborhood: Neighborhood,
        estimates_mean: bool = False,
    ) -> Self:
        only_solves = estimates_mean or given.imputation_errors is not None
        solver = choose_solver(given, neighborhood, targets, only_solves)
        span: Callable[[], Predictors]
        if isinstance(targets, GridTargets):
            span = partial(_span_of_grid, given, targets)
        else:
            span = given.model._predictors(targets.matrix, size=targets.size).extremes().extremes
        return cls(given, solver, span, estimates_mean=estimates_mean)

    @property
    def name(self) -> str:
        return self.solver.name

    @property
    def window_size(self) -> float:
        return _TILES_PER_WINDOW * self.solver.tile_size

    def jobs(self, tile: Tile) -> list[Indices]:
        return tiles_of(
            tile.points, min(self.solver.tile_size, _POINTS_PER_TILE // tile.points_each)
        )

    def build(self) -> Predictor:
        return Predictor(self)

    def run(self, built: Predictor, tile: Tile) -> Columns:
        return tuple(built.at(tile))

    def empty(self, count: int) -> Columns:
        return tuple(np.empty((2, count)))

    def result(self, targets: Targets, columns: Columns) -> Kriging:
        return Kriging(targets, *columns, method=self.name)


def _span_of_grid(given: ConditioningData, nodes: GridTargets) -> Predictors:
    model, ends = given.model, [given.predictors.extremes()]
    # A pass over the whole grid, only where correlations can depend on the covariates.
    if model._size_name() or (
        nodes.design.has_covariates
        and len(model._observed_correlation(ends[0]).site_coefs(given.predictors[:1]))
    ):
        ends += [
            model._predictors(part.matrix, size=part.size).extremes() for part in all_windows(nodes)
        ]
    return Predictors.joined(ends)
