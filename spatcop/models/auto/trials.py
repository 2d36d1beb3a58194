"""One candidate's trial: its fit, and its predictions of the held-out sites."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.targets import Targets
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.estimate import RunOptions
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.estimation.vecchia import VecchiaLikelihood
from spatcop.methods.prediction.calls import predict_quietly
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.models.auto.candidates import Candidate
from spatcop.models.auto.ensemble import Member, components_of
from spatcop.models.auto.holdouts import Fold, HoldOuts
from spatcop.models.auto.posterior import Posterior
from spatcop.models.auto.stacking import LEVELS
from spatcop.models.auto.values import Support

MOST_MEMBERS = 32
_MOST_TERMS = 6000
_MOST_FOR_EXACT = 1500


class Fitted(NamedTuple):
    mode: Model
    draws: list[Model]  # the halves of each pair follow each other
    evidence: float


class Trial(NamedTuple):
    """The arrays have a row for each held-out value."""

    candidate: Candidate
    fitted: Fitted
    quantiles: Floats
    mean: Floats
    pit: Floats


class Failure(NamedTuple):
    candidate: Candidate
    reason: str


@dataclass(frozen=True)
class Contest:
    """What all trials share. The rows of `data` are in the order of its sites."""

    data: Observations
    support: Support
    hold_outs: HoldOuts
    seed: tuple[int, ...]

    def run(self, entry: tuple[Candidate, Fitted | None]) -> Trial | Failure:
        candidate, fitted = entry
        try:
            fitted = fitted or self._fit(candidate)
            member = Member(0, fitted.mode, 1.0, candidate.adapts_variance)
            parts = [self._predict(member, fold) for fold in self.hold_outs.folds]
        except InputError as error:
            return Failure(candidate, str(error))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        if not all(np.isfinite(column).all() for column in columns):
            return Failure(candidate, "its predictions are not finite")
        return Trial(candidate, fitted, *columns)

    def _fit(self, candidate: Candidate) -> Fitted:
        local = LocalData(candidate.model, candidate.method, InMemory(self.data), 1)
        problem, y, _ = local.prepared
        if not isinstance(likelihood := problem.likelihood, VecchiaLikelihood):
            estimate = problem.solve(y, None, RunOptions())
            _require_converged(estimate.converged)
            return Fitted(problem.model._replaced(problem.model._wrapped(estimate.values)), [], 0)
        posterior = Posterior(problem.on(likelihood.sampled(_MOST_TERMS)), y, candidate.priors)
        mode = posterior.mode()
        _require_converged(mode.converged)
        draws = posterior.draws(mode, MOST_MEMBERS // 2, np.random.default_rng(self.seed))
        ev = mode.evaluation.value-sum(np.log(candidate.priors[k].sd) for k in posterior.names if k in candidate.priors)-.5*np.linalg.slogdet(mode.evaluation.information[1:,1:])[1]
        return Fitted(posterior.model_at(mode.point), draws, ev)

    def _predict(self, member: Member, fold: Fold) -> tuple[Floats, Floats, Floats]:
        is_large = len(fold.known) > _MOST_FOR_EXACT
        options = PredictionOptions(None, 512, self.seed, True if is_large else None)
        components = components_of([member], self.data.take(fold.known), options)
        targets = targets_at(self.data, fold.scored)
        prediction = predict_quietly(components, targets, Workers(1), self.support.bounds)
        return prediction.quantile(LEVELS).T, prediction.mean, prediction.cdf(self.data.y[fold.scored])


def targets_at(data: Observations, rows: Indices) -> Targets:
    _, matrix, errors = data.in_order(rows)
    return Targets(data.coords[rows], matrix, (), None, None, error_variance=errors)


def _require_converged(converged: bool) -> None:
    if not converged:
        raise InputError("its fit did not converge")
