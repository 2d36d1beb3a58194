"""The distribution of a new observation given the data: in closed form, or from draws."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices, Mask, strictly_inside
from spatcop.core.errors import warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.methods.prediction.conditional_simulation import Draws, Sampler
from spatcop.methods.prediction.conditioning import ConditioningData, Known, Tile
from spatcop.methods.prediction.distributions import LatentQuantiles, Quantiles
from spatcop.methods.prediction.driver import WINDOW_SIZE, Columns, Method, assembled
from spatcop.methods.prediction.kriging.plan import Plan, Predictor, choose_solver
from spatcop.methods.prediction.local_variance import LocalVariance
from spatcop.methods.prediction.mcmc.mixing import BATCHES, CUTS, rhat
from spatcop.methods.prediction.mcmc.patches import Patches
from spatcop.methods.prediction.mcmc.posterior import Posterior
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.prediction.result import Prediction
from spatcop.methods.prediction.tiles import tiles_of

NORMAL_KNOTS = np.array([0.0, 1.0])
_TARGETS_PER_TILE, _AREAS_POINTS_PER_TILE = 1024, 2**13
_INSET = 1e-6


class PredictiveSummary(NamedTuple):
    """A row for each target. The last two are as in `LatentQuantiles`."""

    mean: Floats
    variance: Floats
    mc_error: Floats
    rhat: Floats
    centres: Floats
    offsets: NDArray[np.floating[Any]]


def prediction_method(
    given: ConditioningData, targets: Targets | GridTargets, options: PredictionOptions
) -> Method[Prediction]:
    constraint = given.constraint
    if targets.points_each > 1 and not (constraint is None and _is_gaussian(given)):
        return _Averaged(given, options.knots, Sampler.for_areas(given, options))
    if constraint is None:
        solver = choose_solver(
            given, options.neighborhood, targets, options.estimates_mean, options.n_models
        )
        plan = Plan(
            given,
            solver,
            of_latent=True,
            estimates_mean=options.estimates_mean,
            has_nugget=options.has_nugget,
        )
        return _Closed(given, NORMAL_KNOTS, plan, options.adapts_variance)
    patches = Patches.for_chains(given, options)
    return _Sampled(given, options.knots, given.known, patches)


def _is_gaussian(given: ConditioningData) -> bool:
    """Whether the values are linear in their latent ones, so that a mean over an area is too."""
    if given.model._values().has_atoms:
        return False
    steps = np.diff(Margins.of(given.model, given.predictors[:1]).from_latent(np.arange(-4.0, 5)))
    return bool(np.ptp(steps) < 1e-6 * steps.mean())


def as_prediction(
    given: ConditioningData,
    targets: Targets,
    knots: Floats,
    summary: PredictiveSummary,
    method: str = "exact",
    limits: Floats | None = None,
) -> Prediction:
    predictors = given.model._predictors(targets.matrix, size=targets.size)
    distribution = LatentQuantiles(
        given.model, predictors, knots, summary.centres, summary.offsets, limits
    )
    moments = summary.mean, summary.variance
    mark_infinite(moments, Margins.of(given.model, predictors).moments())
    return Prediction(
        targets, distribution, *moments, mc_error=summary.mc_error, rhat=summary.rhat, method=method
    )


def mark_infinite(
    moments: Iterable[Floats], marginal: Iterable[Floats], where: Mask | bool = True
) -> None:
    """In place: a mean or a variance is infinite if the margin's is, as no rule can show."""
    for name, layer, own in zip(("mean", "variance"), moments, marginal, strict=True):
        if (endless := ~np.isfinite(own) & where).any():
            warn(f"the field has no finite {name}, so it is given as inf: use the quantiles")
            layer[endless] = np.inf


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
class _Predictive(ABC):
    """What the methods share that give a `PredictiveSummary` at these knots."""

    given: ConditioningData
    knots: Floats

    label: ClassVar[str] = "predicting"
    window_size: ClassVar[float] = WINDOW_SIZE

    @property
    @abstractmethod
    def name(self) -> str: ...

    def empty(self, count: int) -> Columns:
        n_columns, n_knots = len(PredictiveSummary._fields), len(self.knots)
        require_memory(
            2.0 * count * (8 * n_columns + 4 * n_knots),
            f"Holding the distributions of {count:,} targets",
            "Pass lazy=True with a Grid, and write .to_xarray() to a file.",
        )
        offsets = np.empty((count, n_knots), float if n_knots == len(NORMAL_KNOTS) else np.float32)
        return (*np.empty((n_columns - 1, count)), offsets)

    def result(self, targets: Targets, columns: Columns) -> Prediction:
        return as_prediction(
            self.given, targets, self.knots, PredictiveSummary(*columns), self.name
        )


@dataclass(frozen=True)
class _Closed(_Predictive):
    plan: Plan
    adapts_variance: bool

    @property
    def name(self) -> str:
        return self.plan.name

    def jobs(self, tile: Tile) -> list[Indices]:
        return self.plan.jobs(tile)

    def build(self) -> tuple[Predictor, LocalVariance | None]:
        return self.plan.build(), LocalVariance(self.given) if self.adapts_variance else None

    def run(self, built: tuple[Predictor, LocalVariance | None], tile: Tile) -> PredictiveSummary:
        predictor, local = built
        centres, variances = predictor.at(tile)
        variances = variances if local is None else variances * local.at(tile.points)
        return from_normal_latent(self.given.model, tile.predictors, centres, variances)


@dataclass(frozen=True)
class _Sampled(_Predictive):
    """Few sites are sampled together, once. Of many, each job samples those near its targets."""

    known: Known
    patches: Patches

    @property
    def name(self) -> str:
        return self.patches.name

    def jobs(self, tile: Tile) -> list[Indices]:
        points, is_whole = tile.points, self.patches.is_whole
        return tiles_of(points, _TARGETS_PER_TILE) if is_whole else self.patches.by_cell(points)

    def build(self) -> Posterior | None:
        return self._posterior(None) if self.patches.is_whole else None

    def run(self, built: Posterior | None, tile: Tile) -> Columns:
        posterior = built or self._posterior(tile.points)
        parts = tiles_of(tile.points, _TARGETS_PER_TILE)
        summaries = (self._summary(posterior, tile.take(rows)) for rows in parts)
        return assembled(self.empty(len(tile.points)), parts, summaries)

    def result(self, targets: Targets, columns: Columns) -> Prediction:
        summary, limits = (
            PredictiveSummary(*columns),
            self._limits(self.given.place(targets.coords)),
        )
        return as_prediction(self.given, targets, self.knots, summary, self.name, limits)

    def _limits(self, points: Floats) -> Floats | None:
        """Without a nugget, a target on a site lies within that site's interval."""
        known, correlations = self.known, self.given.model._copy_correlations()
        if known.bounds is None or any(correlation._nugget for correlation in correlations):
            return None
        distances, nearest = self.patches.tree.query(points)
        if not (is_held := (distances == 0) & ~known.is_exact[nearest]).any():
            return None
        limits = np.where(is_held[:, None], known.bounds[nearest], [-np.inf, np.inf])
        # Just inside, so that rounding gives no neighbouring count.
        return limits + _INSET * np.minimum(np.diff(limits), 1) * [1, -1]

    def _posterior(self, points: Floats | None) -> Posterior:
        sites, chosen, options = self.patches.around(points)
        return Posterior(self.given.model, self.known.take(chosen), sites, options)

    def _summary(self, posterior: Posterior, tile: Tile) -> PredictiveSummary:
        model, points, predictors = self.given.model, tile.points, tile.predictors
        draws = posterior.summarise(points)
        centres = draws.latent[:, len(self.knots) // 2]
        offsets = (draws.latent - centres[:, None]).astype(np.float32)
        limits = self._limits(points)
        distribution = LatentQuantiles(model, predictors, self.knots, centres, offsets, limits)
        # A batch's mean errs by the integral of the error in its cdf.
        edges = np.r_[CUTS[0] - 0.6, (CUTS[1:] + CUTS[:-1]) / 2, CUTS[-1] + 0.6]
        widths = np.diff(distribution.value(np.tile(edges, (len(predictors), 1)), slice(None)))
        widths = widths if self.known.constraint.rises else widths[:, ::-1]
        errors = np.einsum("tc,tcb->tb", widths, draws.shares).std(axis=1, ddof=1)
        return PredictiveSummary(
            *distribution.moments(), errors / BATCHES**0.5, rhat(draws.shares), centres, offsets
        )


@dataclass(frozen=True)
class _Averaged(_Predictive):
    """The mean over an area of a field that is not Gaussian, from joint draws within it."""

    sampler: Sampler

    @property
    def name(self) -> str:
        return self.sampler.name

    def jobs(self, tile: Tile) -> list[Indices]:
        return tiles_of(tile.points, _AREAS_POINTS_PER_TILE // tile.points_each)

    def build(self) -> None:
        return None

    def result(self, targets: Targets, columns: Columns) -> Prediction:
        """A mean of counts is no count, so it has no latent value, and is kept as it is."""
        if not self.given.model._values().has_atoms:
            return super().result(targets, columns)
        mean, variance, errors, rhats, centres, offsets = columns
        distribution = Quantiles(
            ValueSet(*self.given.model._support()), self.knots, centres, offsets
        )
        return Prediction(
            targets, distribution, mean, variance, mc_error=errors, rhat=rhats, method=self.name
        )

    def run(self, built: None, tile: Tile) -> PredictiveSummary:
        assert tile.outline is not None
        source = Draws(self.sampler, tile.outline, tile.matrix, tile.predictors)
        draws = source.take(self.sampler.patches.options.draws, reuses_states=True)
        quantiles = np.quantile(draws, special.ndtr(self.knots), axis=1).T
        latent = quantiles
        if not self.given.model._values().has_atoms:
            rows = tile.predictors[:, None].broadcast_to(quantiles.shape).mapped(np.ravel)
            latent = Margins.of(self.given.model, rows).to_latent(quantiles.ravel())
            latent = latent.reshape(quantiles.shape)
        centres, variance = latent[:, len(self.knots) // 2], draws.var(axis=1, ddof=1)
        return PredictiveSummary(
            draws.mean(axis=1),
            variance,
            np.sqrt(variance / draws.shape[1]),
            np.full(len(draws), np.quantile(source.rhats, 0.95)),
            centres,
            latent - centres[:, None],
        )
