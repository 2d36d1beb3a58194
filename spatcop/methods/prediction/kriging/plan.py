"""The best linear predictor, from all the data or from each target's neighbours."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.components.model import Model
from spatcop.components.terms import ObservedCorrelation
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets
from spatcop.data.space.sites import Sites, varying_dimension
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.kriging.global_kriging import GlobalKriging
from spatcop.methods.prediction.kriging.local_kriging import Local
from spatcop.methods.prediction.kriging.system import System
from spatcop.methods.prediction.tiles import tiles_of


class Neighborhood(NamedTuple):
    neighbors: int | None
    radius: float | None


class ConditioningData(NamedTuple):
    """A model, with its mean taken as known, and the data in the order of their sites."""

    model: Model
    sites: Sites
    y: Floats
    eta: Floats

    @classmethod
    def of(cls, model: Model, sites: Sites, data: Observations) -> Self:
        return cls(model, sites, data.y[sites.order], model._predictor(data.matrix)[sites.order])

    def place(self, coords: Floats) -> Floats:
        """Targets as points in the frame where correlation is the same in every direction."""
        correlation = self.model.correlation
        points = correlation._metric._embed(coords, "targets")
        correlation._require_valid(varying_dimension(self.sites.points, points))
        return correlation._metric._stretch(points)

    @property
    def latent(self) -> Floats:
        return self.model._to_latent(self.y, self.eta)

    def system(self, span: Floats, of_latent: bool) -> System:
        if of_latent:
            return System(
                _Underlying(self.model.correlation), self.sites, self.latent, self.eta, span
            )
        return System(*self, span)


@dataclass(frozen=True)
class _Underlying:
    correlation: Correlation

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(eta), np.ones_like(eta)

    def _observed_correlation(self, low: float, high: float) -> ObservedCorrelation:
        return ObservedCorrelation.of(lambda rho: rho)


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
    """For targets whose eta lies within `span`. Several threads may share it."""

    def __init__(self, plan: Plan, span: Floats) -> None:
        self._system = plan.given.system(span, plan.of_latent)
        self._solver = plan.method.solver(self._system)

    def at(self, tile: tuple[Floats, Floats]) -> Floats:
        """Rows of means and variances, from the points and the eta of some targets."""
        points, eta = tile
        return self._system.unscaled(self._solver(points, self._system.site_coefs_at(eta)), eta)


def krige(
    given: ConditioningData, targets: Targets, neighborhood: Neighborhood, workers: Workers
) -> Floats:
    """Rows of means and variances, with a column for each target."""
    points, eta = given.place(targets.coords), given.model._predictor(targets.matrix)
    result = np.empty((2, len(points)))
    if len(points):
        plan = Plan.of(given, neighborhood, len(points))
        build = partial(Predictor, plan, np.array([eta.min(), eta.max()]))
        parts = plan.tiles(points)
        items = [(points[rows], eta[rows]) for rows in parts]
        kriged = workers.map(build, Predictor.at, items, "kriging")
        for rows, values in zip(parts, kriged, strict=True):
            result[:, rows] = values
    return result
