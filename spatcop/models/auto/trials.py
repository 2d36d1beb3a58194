"""One candidate's trial: its fit, and its predictions of the held-out sites."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.targets import targets_at
from spatcop.data.space.pairs import thinned
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.estimate import RunOptions
from spatcop.methods.estimation.methods import Independence, Method
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.problem import OnValues
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.estimation.vecchia import VecchiaLikelihood
from spatcop.methods.prediction.calls import predict_quietly
from spatcop.methods.prediction.mixture import Bounds
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.prediction.truth import Truth
from spatcop.models.auto.candidates import Candidate
from spatcop.models.auto.ensemble import Ensemble, pool_size
from spatcop.models.auto.holdouts import Fold, HoldOuts
from spatcop.models.auto.posterior import MOST_TERMS, Posterior
from spatcop.models.auto.stacking import LEVELS
from spatcop.models.auto.values import Kind, Readings

_MOST_FOR_DRAWS = 400  # sites; with more, only the error of the mean is worth carrying
_MOST_FOR_EXACT = 1500
_MOST_PAIRS = 40_000


class Fitted(NamedTuple):
    mode: Model
    draws: list[Model]  # the halves of each pair follow each other
    evidence: float
    normal_correlation: Correlation  # that of the normal scores


Entry: TypeAlias = tuple[Candidate, Fitted | None]


class Trial(NamedTuple):
    """The arrays have a row for each held-out value."""

    candidate: Candidate
    fitted: Fitted
    quantiles: Floats
    mean: Floats
    pit_range: Floats  # the chances of a lower value, and of one no higher


class Failure(NamedTuple):
    candidate: Candidate
    reason: str


@dataclass(frozen=True)
class Contest:
    """What all trials share. The rows are in the order of their sites."""

    readings: Readings
    truth: Truth
    kind: Kind
    bounds: Bounds | None
    method: Method | None
    hold_outs: HoldOuts
    seed: tuple[int, ...]

    def run(self, entry: Entry) -> Trial | Failure:
        candidate, fitted = entry
        try:
            fitted = fitted or self._fit(candidate)
            member = candidate.member(0, fitted.mode, 1.0)
            alone = Ensemble([member], {0: candidate.model}, self.bounds)
            parts = [self._predict(alone, fold) for fold in self.hold_outs.folds]
        except InputError as error:
            return Failure(candidate, str(error))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        if not all(np.isfinite(column).all() for column in columns):
            return Failure(candidate, "its predictions are not finite")
        return Trial(candidate, fitted, *columns)

    def _fit(self, candidate: Candidate) -> Fitted:
        method = candidate.method(self.method)
        source = InMemory(self.readings.read_by(candidate.model))
        problem, y, _ = LocalData(candidate.model, method, source, 1, keeps_copies=True).prepared
        if candidate.margin.comes_first:
            alone = LocalData(candidate.model, Independence(), source, 1).prepared.problem
            margin = alone.solve(y, None, RunOptions())
            if not margin.converged:
                raise InputError("the fit of its margin did not converge")
            problem = OnValues(problem, y).with_params(margin.values).problem
        if isinstance(problem.likelihood, VecchiaLikelihood):
            problem = problem.on(problem.likelihood.sampled(MOST_TERMS))
        if candidate.margin.takes_intervals:
            assert isinstance(problem.likelihood, PairwiseLikelihood)
            problem = problem.on(_tempered(problem.likelihood))
        posterior = Posterior(problem, y, candidate.priors, candidate.is_closed)
        if not (mode := posterior.mode()).converged:
            raise InputError("its fit did not converge")
        # Each candidate draws in directions of its own, so that their errors average out.
        key = zlib.crc32(repr(candidate.labels).encode())
        draws, rng = [], np.random.default_rng((*self.seed, key))
        if len(y) <= _MOST_FOR_DRAWS:
            draws = posterior.draws(mode, (pool_size(len(y)) + 1) // 2, rng)
        model = posterior.model_at(mode.point)
        return Fitted(model, draws, posterior.evidence(mode), model.correlation)

    def _predict(self, alone: Ensemble, fold: Fold) -> tuple[Floats, Floats, Floats]:
        joint = True if len(fold.known) > _MOST_FOR_EXACT else None
        options = PredictionOptions(None, 0, self.seed, joint)
        components = alone.components(self.readings.take(fold.known), options)
        held, support = self.readings.take(fold.scored), self.kind.support
        targets = targets_at(self.readings.given, fold.scored)
        found = predict_quietly(components, targets, Workers(1), alone.bounds)
        # A value that was moved off a bound stands for all that lies between it and the bound.
        (least, most), (lower, upper) = held.given.ends.T, held.read_by(alone.specs[0]).ends.T
        pit_range = found._pit_range(
            np.where(least <= support.low, -np.inf, lower),
            np.where(most >= support.high, np.inf, upper),
        )
        reported = self.truth.take(fold.scored).as_reported(found)
        return reported.quantile(LEVELS).T, reported.mean, np.column_stack(pit_range)


def _tempered(pairs: PairwiseLikelihood) -> PairwiseLikelihood:
    """Weighted so that it says about as much as a true likelihood, and the priors are heard."""
    stride = math.ceil(sum(len(block.first) for block in pairs.blocks) / _MOST_PAIRS)
    if stride > 1:
        pairs = replace(pairs, blocks=[thinned(pairs.blocks, stride)])
    return replace(pairs, weight=pairs.weight * pairs.n_sites / pairs.n_pairs)
