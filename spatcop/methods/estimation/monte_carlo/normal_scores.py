"""A Gaussian likelihood of the normal scores, which gives the search its start and curvature.

It is no estimator of the margin: the scores of these fields are not jointly normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from spatcop.components.level_sets import Constraint
from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.terms import LagTerms
from spatcop.core.arrays import Floats, Indices
from spatcop.core.parameters import fixed_value
from spatcop.methods.estimation.site_stage import SiteStage
from spatcop.methods.estimation.vecchia import VecchiaLikelihood

_STEP = 1e-5  # in standard errors of an estimate from one site
_MATCHED, _DRAWS = 0.8, 4096


class ScoreCorrelation(NamedTuple):
    """Nearly the correlation of the normal scores: w s / (1 - (1 - w) s), where s = rho^power.

    As a mixture of powers of rho, it is positive definite wherever rho is.
    """

    power: int
    weight: float

    @classmethod
    def of(cls, constraint: Constraint, n_copies: int) -> Self:
        """The weight is matched to simulated pairs at one value of s."""
        first, noise = np.random.default_rng(0).standard_normal((2, n_copies, _DRAWS))
        level = constraint.level_set.level
        power = 2 if np.array_equal(level(first), level(-first)) else 1
        rho = _MATCHED ** (1 / power)
        second = rho * first + np.sqrt(1 - rho**2) * noise
        gap = (
            np.mean((constraint.to_latent(level(first)) - constraint.to_latent(level(second))) ** 2)
            / 2
        )
        return cls(power, min(1.0, float((1 / gap - 1) * (1 / _MATCHED - 1))))

    def __call__(self, terms: LagTerms) -> LagTerms:
        s = terms.rho**self.power
        divisor = 1 - (1 - self.weight) * s
        slope = self.weight / divisor**2 * self.power * terms.rho ** (self.power - 1)
        return LagTerms(terms.names, self.weight * s / divisor, terms.partials * slope)


@dataclass(frozen=True)
class NormalScoreLikelihood(VecchiaLikelihood):
    correlation: ScoreCorrelation

    def lag_terms(self, model: Model, lags: Floats, wanted: Sequence[str]) -> LagTerms:
        return self.correlation(super().lag_terms(model, lags, wanted))

    def site_stage(
        self, model: Model, y: Floats, sites: Indices, wanted: Sequence[str]
    ) -> SiteStage:
        """A family gives no partials of the normal score, so they are taken by differences."""
        stage = super().site_stage(model, y, sites, wanted)
        rows = self.regressors.rows.take(sites, axis=1)

        def scores(model: Model) -> Floats:
            predictors = self.regressors.predictors(model._coef_values(), rows)
            return Margins.of(model, predictors).to_latent(y[sites])

        z, partials = scores(model), np.empty_like(stage.d_latent)
        sizes = np.sqrt(np.mean(stage.d_log_density**2, axis=1))
        for k, name in enumerate(stage.names):
            moved, step = self._moved(model, name, _STEP / (sizes[k] or 1.0))
            partials[k] = (scores(moved) - z) / step
        return stage._replace(latent=z[None], d_latent=partials)

    def _moved(self, model: Model, name: str, step: float) -> tuple[Model, float]:
        """The model a step away in one parameter, and that step, which may have been reversed."""
        if name in (names := self.regressors.names):
            direction = np.linalg.inv(self.regressors.mixing)[:, names.index(name)]
            coef = model._coef_values() + step * direction
            return model._replaced(dict(zip(names, coef, strict=True))), step
        parameter, domain = model._declared()[name]
        value = fixed_value(parameter, name)
        step = step if value + step in domain else -step
        return model._replaced({name: value + step}), step
