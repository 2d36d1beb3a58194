"""The distribution of a new observation given the data: in closed form, or from chains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from spatcop.components.level_sets import Constraint
from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices, strictly_inside
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.distributions import LatentQuantiles
from spatcop.methods.prediction.kriging.plan import Neighborhood, Plan, Predictor
from spatcop.methods.prediction.mcmc.mixing import BATCHES, CUTS, rhat
from spatcop.methods.prediction.mcmc.patches import Patches
from spatcop.methods.prediction.mcmc.posterior import Posterior
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.prediction.tiles import tiles_of

NORMAL_KNOTS = np.array([0.0, 1.0])
_TARGETS_PER_TILE = 1024


class PredictiveSummary(NamedTuple):
    """A row for each target. The last two are as in `LatentQuantiles`."""

    mean: Floats
    variance: Floats
    mc_error: Floats
    rhat: Floats
    centres: Floats
    offsets: NDArray[np.floating[Any]]


class Method(Protocol):
    """Cheap to make, and it pickles. What `build` gives may be shared by threads."""

    @property
    def knots(self) -> Floats: ...

    def jobs(self, points: Floats) -> list[Indices]:
        """The targets, in groups that are best taken together."""

    def build(self) -> Any: ...

    def run(self, built: Any, job: tuple[Floats, Predictors]) -> PredictiveSummary:
        """From the points and the predictors of one group."""


def prediction_method(
    given: ConditioningData, options: PredictionOptions, n_targets: int
) -> Method:
    model = given.model
    if (constraint := model._constraint()) is None:
        return _Closed(
            Plan.of(given, Neighborhood(options.asked_neighbors, None), n_targets, of_latent=True)
        )
    return _Sampled(model, constraint, given.latent, Patches.of(given, options), options)


def assembled(jobs: Sequence[Indices], parts: Any, n_knots: int) -> PredictiveSummary:
    n = sum(map(len, jobs))
    offsets = np.empty((n, n_knots), float if n_knots == len(NORMAL_KNOTS) else np.float32)
    whole = PredictiveSummary._make([*np.empty((len(PredictiveSummary._fields) - 1, n)), offsets])
    for rows, part in zip(jobs, parts, strict=True):
        for column, values in zip(whole, part, strict=True):
            column[rows] = values
    return whole


def from_normal_latent(
    model: Model, predictors: Predictors, centres: Floats, variances: Floats
) -> PredictiveSummary:
    if predictors.error_variance is not None:
        margins = Margins.of(model, predictors)
        median = strictly_inside(margins.from_latent(centres), *model._support())
        variances = variances + margins.latent_error_variance(median)
    offsets = np.sqrt(variances)[:, None] * NORMAL_KNOTS
    moments = LatentQuantiles(model, predictors, NORMAL_KNOTS, centres, offsets).moments()
    return PredictiveSummary(
        *moments, np.zeros(len(predictors)), np.ones(len(predictors)), centres, offsets
    )


@dataclass(frozen=True)
class _Closed:
    plan: Plan

    @property
    def knots(self) -> Floats:
        return NORMAL_KNOTS

    def jobs(self, points: Floats) -> list[Indices]:
        return self.plan.tiles(points)

    def build(self) -> Predictor:
        return Predictor(self.plan, None)

    def run(self, built: Predictor, job: tuple[Floats, Predictors]) -> PredictiveSummary:
        return from_normal_latent(self.plan.given.model, job[1], *built.at(job))


@dataclass(frozen=True)
class _Sampled:
    """Few sites are sampled together, once. Of many, each job samples those near its targets."""

    model: Model
    constraint: Constraint
    latent: Floats
    patches: Patches
    options: PredictionOptions

    @property
    def knots(self) -> Floats:
        return self.options.knots

    def jobs(self, points: Floats) -> list[Indices]:
        is_whole = self.patches.is_whole
        return tiles_of(points, _TARGETS_PER_TILE) if is_whole else self.patches.by_cell(points)

    def build(self) -> Posterior | None:
        return self._posterior(None) if self.patches.is_whole else None

    def run(self, built: Posterior | None, job: tuple[Floats, Predictors]) -> PredictiveSummary:
        points, predictors = job
        posterior, parts = built or self._posterior(points), tiles_of(points, _TARGETS_PER_TILE)
        summaries = (self._summary(posterior, points[rows], predictors[rows]) for rows in parts)
        return assembled(parts, summaries, len(self.knots))

    def _posterior(self, points: Floats | None) -> Posterior:
        sites, chosen, options = self.patches.around(points)
        return Posterior(self.model, self.constraint, sites, self.latent[chosen], options)

    def _summary(
        self, posterior: Posterior, points: Floats, predictors: Predictors
    ) -> PredictiveSummary:
        draws = posterior.summarise(points)
        centres = draws.latent[:, len(self.knots) // 2]
        offsets = (draws.latent - centres[:, None]).astype(np.float32)
        distribution = LatentQuantiles(self.model, predictors, self.knots, centres, offsets)
        # A batch's mean errs by the integral of the error in its cdf.
        edges = np.r_[CUTS[0] - 0.6, (CUTS[1:] + CUTS[:-1]) / 2, CUTS[-1] + 0.6]
        widths = np.diff(distribution.value(np.tile(edges, (len(predictors), 1)), slice(None)))
        widths = widths if self.constraint.rises else widths[:, ::-1]
        errors = np.einsum("tc,tcb->tb", widths, draws.shares).std(axis=1, ddof=1)
        return PredictiveSummary(
            *distribution.moments(), errors / BATCHES**0.5, rhat(draws.shares), centres, offsets
        )
