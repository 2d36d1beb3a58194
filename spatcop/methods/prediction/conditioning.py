"""The data that a prediction is conditioned on."""

from typing import NamedTuple, Self

import numpy as np

from spatcop.components.intervals import median_score
from spatcop.components.level_sets import THE_COPY, Constraint
from spatcop.components.margins import Margins, has_intervals
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets
from spatcop.data.space.cover import Cover
from spatcop.data.space.metrics import Chordal
from spatcop.data.space.sites import Sites, varying_dimension
from spatcop.special._normal_scores import normal_score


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


class Known(NamedTuple):
    """What the data say of the copies at each site: its latent value, or two `bounds` on it."""

    constraint: Constraint
    latent: Floats  # for an interval, its median
    bounds: Floats | None

    def take(self, rows: Indices) -> "Known":
        return Known(
            self.constraint, self.latent[rows], None if self.bounds is None else self.bounds[rows]
        )

    @property
    def is_exact(self) -> Mask:
        if self.bounds is None:
            return np.ones(len(self.latent), bool)
        return self.bounds[:, 0] >= self.bounds[:, 1]


class ConditioningData(NamedTuple):
    """A model, and the data in the order of their sites."""

    model: Model
    sites: Sites
    y: Floats
    predictors: Predictors
    matrix: Floats
    bounds: Floats | None = None
    imputation_errors: Floats | None = None  # rows of draws, where y has means for censored values

    @classmethod
    def of(cls, model: Model, sites: Sites, data: Observations) -> Self:
        y, matrix, (errors, size, bounds) = data.in_order(sites.order)
        return cls(model, sites, y, model._predictors(matrix, errors, size), matrix, bounds)

    def under(self, model: Model) -> "ConditioningData":
        """The same data, with other values of the parameters."""
        predictors = model._predictors(
            self.matrix, self.predictors.error_variance, self.predictors.size
        )
        return self._replace(model=model, predictors=predictors)

    def place(self, coords: Floats) -> Floats:
        """Targets as points in the frame where correlation is the same in every direction."""
        correlation = self.model.correlation
        points = correlation._metric._embed(coords, "targets")
        correlation._require_valid(varying_dimension(self.sites.points, points))
        return correlation._metric._stretch(points)

    @property
    def latent(self) -> Floats:
        return Margins.of(self.model, self.predictors).middle_latent(self.y, self.bounds)

    @property
    def constraint(self) -> Constraint | None:
        """None if the data give the one Gaussian copy exactly, so that no chains are needed."""
        any_interval = self.bounds is not None or self.model._values().is_atom(self.y).any()
        return self.model._constraint() or (THE_COPY if any_interval else None)

    @property
    def known(self) -> Known:
        constraint = self.constraint or THE_COPY
        if not has_intervals(self.model, self.bounds):
            return Known(constraint, self.latent, None)
        logits = Margins.of(self.model, self.predictors).logits(self.y, self.bounds)
        return Known(constraint, median_score(logits), normal_score(logits).T)

    @property
    def loadings(self) -> Floats | None:
        """The correlation of each latent value, as it was measured, with its true one."""
        if self.predictors.error_variance is None:
            return None
        noise = Margins.of(self.model, self.predictors).latent_error_variance(self.y)
        return 1 / np.sqrt(1 + noise)

    def at(self, targets: Targets) -> Tile:
        predictors = self.model._predictors(targets.matrix, targets.error_variance, targets.size)
        cover = outline = targets.cover
        if outline is not None:
            points = self.place(outline.flat)
            if isinstance(self.model.correlation._metric, Chordal):
                outline = outline.on_sphere()
            cover = outline.moved(points)
        return Tile(self.place(targets.coords), predictors, targets.matrix, cover, outline)
