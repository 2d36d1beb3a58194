"""The data that a prediction is conditioned on."""

from typing import NamedTuple, Self

import numpy as np

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets
from spatcop.data.space.sites import Sites, varying_dimension


class ConditioningData(NamedTuple):
    """A model, with its mean taken as known, and the data in the order of their sites."""

    model: Model
    sites: Sites
    y: Floats
    predictors: Predictors

    @classmethod
    def of(cls, model: Model, sites: Sites, data: Observations) -> Self:
        y, matrix, errors = data.in_order(sites.order)
        return cls(model, sites, y, model._predictors(matrix, errors))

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

    def at(self, targets: Targets) -> tuple[Floats, Predictors]:
        """The targets' points and predictors."""
        predictors = self.model._predictors(targets.matrix, targets.error_variance)
        return self.place(targets.coords), predictors
