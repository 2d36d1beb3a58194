"""The data that a prediction is conditioned on."""

from typing import NamedTuple, Self

import numpy as np

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets
from spatcop.data.space.cover import Cover
from spatcop.data.space.metrics import Chordal
from spatcop.data.space.sites import Sites, varying_dimension


class Tile(NamedTuple):
    """Some targets. `points` are stretched, and so is the `cover` of any that are areas."""

    points: Floats
    predictors: Predictors
    matrix: Floats
    cover: Cover | None
    outline: Cover | None  # the same, in the data's coordinates

    @property
    def points_each(self) -> int:
        return 1 if self.cover is None else self.cover.points_each

    def take(self, rows: Indices) -> "Tile":
        return Tile._make(None if part is None else part[rows] for part in self)


class ConditioningData(NamedTuple):
    """A model, and the data in the order of their sites."""

    model: Model
    sites: Sites
    y: Floats
    predictors: Predictors
    matrix: Floats

    @classmethod
    def of(cls, model: Model, sites: Sites, data: Observations) -> Self:
        y, matrix, errors = data.in_order(sites.order)
        return cls(model, sites, y, model._predictors(matrix, errors), matrix)

    def under(self, model: Model) -> "ConditioningData":
        """The same data, with other values of the parameters."""
        predictors = model._predictors(self.matrix, self.predictors.error_variance)
        return self._replace(model=model, predictors=predictors)

    def place(self, coords: Floats) -> Floats:
        """Targets as points in the frame where correlation is the same in every direction."""
        correlation = self.model.correlation
        points = correlation._metric._embed(coords, "targets")
        correlation._require_valid(varying_dimension(self.sites.points, points))
        return correlation._metric._stretch(points)

    @property
    def latent(self) -> Floats:
        return Margins.of(self.model, self.predictors).to_latent(self.y)

    @property
    def loadings(self) -> Floats | None:
        """The correlation of each latent value, as it was measured, with its true one."""
        if self.predictors.error_variance is None:
            return None
        noise = Margins.of(self.model, self.predictors).latent_error_variance(self.y)
        return 1 / np.sqrt(1 + noise)

    def at(self, targets: Targets) -> Tile:
        predictors = self.model._predictors(targets.matrix, targets.error_variance)
        cover = outline = targets.cover
        if outline is not None:
            points = self.place(outline.flat)
            if isinstance(self.model.correlation._metric, Chordal):
                outline = outline.on_sphere()
            cover = outline.moved(points)
        return Tile(self.place(targets.coords), predictors, targets.matrix, cover, outline)
