"""The search: margins first, then correlations, then copulas; and the pool of the best."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.metrics import Metric
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.estimation.suitability import require_two_places
from spatcop.methods.prediction.truth import Truth
from spatcop.models.auto.candidates import (
    COPULAS,
    Candidate,
    first_structures,
    later_structures,
    under_copula,
)
from spatcop.models.auto.ensemble import Ensemble, Member, pool_size
from spatcop.models.auto.holdouts import HoldOuts, hold_outs
from spatcop.models.auto.margins import ENOUGH_FOR_SHAPES, margins_for
from spatcop.models.auto.stacking import crps_form, stacked
from spatcop.models.auto.trials import Contest, Entry, Failure, Trial
from spatcop.models.auto.values import Kind, Readings, Support

_MOST_FOR_CHAINS = 3000  # sites; more would take minutes
_WIDE_BLOCK = 5  # hold-outs of more sites than this are gaps, of which a likelihood says less


class Settings(NamedTuple):
    support: Support
    metric: Metric
    method: Method | None
    seed: tuple[int, ...]


class Outcome(NamedTuple):
    """`y` are the held-out values, and `form` is the `crps_form` of the trials."""

    trials: list[Trial]
    failures: list[Failure]
    hold_outs: HoldOuts
    y: Floats
    sizes: Floats | None  # their exposure or trials
    form: Floats
    weights: Floats
    ensemble: Ensemble

    @property
    def leader(self) -> Trial:
        """The heaviest, of those with a model of the ties if there are any."""
        fits_ties = [trial.candidate.margin.takes_intervals for trial in self.trials]
        return self.trials[
            np.lexsort((np.diag(self.form), -self.weights, np.logical_not(fits_ties)))[0]
        ]


def search(
    data: Observations, targets: Floats | None, settings: Settings, workers: Workers
) -> Outcome:
    """`data` are as they were given, less any copies."""
    support, metric, method, seed = settings
    data = data.take(Sites(data.coords, metric, data.rows, data.y).order)
    sites = Sites(data.coords, metric, data.rows, data.y)
    require_two_places(sites)
    places = None if targets is None else metric._embed(targets, "targets")
    held = hold_outs(sites, places, np.random.default_rng(seed))
    kind = Kind.of(data, support)
    bounds = kind.bounds(data.y)
    truth = Truth.of(data, ValueSet() if bounds is None else bounds.values)
    contest = Contest(Readings.of(data, kind), truth, kind, bounds, method, held, seed)
    trials, failures = _rounds(contest, sites, workers)

    size = pool_size(len(sites))
    form = _form(contest, trials)
    weights = stacked(form, _prior_weights(trials, held), held.worth, size)
    specs = {number: trials[number].candidate.model for number in np.flatnonzero(weights).tolist()}
    members = [m for k in specs for m in _members(k, trials[k], float(weights[k]), size)]
    ensemble = Ensemble(members, specs, bounds)
    y, sizes = truth.reported[held.scored], data.take(held.scored).size
    return Outcome(trials, failures, held, y, sizes, form, weights, ensemble)


def _rounds(contest: Contest, sites: Sites, workers: Workers) -> tuple[list[Trial], list[Failure]]:
    trials: list[Trial] = []
    failures: list[Failure] = []

    def leaders_after(label: str, entries: list[Entry]) -> list[Trial]:
        for found in workers.map(partial(replace, contest), Contest.run, entries, label):
            if isinstance(found, Trial):
                trials.append(found)
            else:
                failures.append(found)
        if not trials:
            raise InputError(failures[0].reason)
        scores = [_form(contest, [trial]).item() for trial in trials]
        return [trials[k] for k in np.argsort(scores, kind="stable")[:2]]

    margins = margins_for(contest.readings, contest.kind)
    if contest.hold_outs.block_size > _WIDE_BLOCK:
        exact = [margin for margin in margins if not margin.takes_intervals]
        margins += [margin._replace(takes_reml=False, comes_first=True) for margin in exact]
    entries: list[Entry] = [
        (Candidate(margin, first), None) for first in first_structures(sites) for margin in margins
    ]
    leaders = leaders_after("1/3 margins", entries)
    entries = [
        (Candidate(leader.candidate.margin, structure), None)
        for leader in leaders
        for structure in later_structures(
            sites, leader.candidate.structure, leader.fitted.mode.correlation._metric
        )
    ]
    leaders = leaders_after("2/3 correlations", entries)
    if len(sites) < ENOUGH_FOR_SHAPES:
        return trials, failures
    entries = [
        (one.candidate._replace(adapts_variance=True), one.fitted)
        for one in leaders
        if one.candidate.is_closed
    ]
    data = contest.readings.read_by(leaders[0].fitted.mode)
    if len(sites) <= _MOST_FOR_CHAINS and data.error_variance is None:
        entries.append(_clayton_like(leaders[0], data))
    leaders_after("3/3 copulas", entries)
    return trials, failures


def _clayton_like(leader: Trial, data: Observations) -> Entry:
    """Plain or reflected, by the likelihood of near pairs, as the chains of both would be slow."""
    models = {name: under_copula(leader.fitted.mode, name) for name in list(COPULAS)[1:]}

    def loglik(name: str) -> float:
        local = LocalData(models[name], Pairwise(neighbors=4), InMemory(data), 1, keeps_copies=True)
        return local.prepared.problem.evaluate({}, local.prepared.y).value

    name = max(models, key=loglik)
    return leader.candidate._replace(copula=name), leader.fitted._replace(
        mode=models[name], draws=[]
    )


def _form(contest: Contest, trials: list[Trial]) -> Floats:
    held, y = contest.hold_outs, contest.truth.reported
    return crps_form([one.quantiles for one in trials], y[held.scored], held.weights)


def _prior_weights(trials: list[Trial], held: HoldOuts) -> Floats:
    """By the evidence for each correlation, which few sites show better than hold-outs can.

    A likelihood speaks mostly of near neighbours, so it counts for less in wider gaps. Beside
    margins that model the ties, a continuous one has only the weight that the hold-outs give it.
    """
    trust = min(1.0, _WIDE_BLOCK / held.block_size)
    margins = [trial.candidate.margin.label for trial in trials]
    fullest = max(reversed(margins), key=margins.count)
    evidence = {
        trial.candidate.structure.name: trust * trial.fitted.evidence
        for trial in trials
        if trial.candidate.margin.label == fullest
    }
    logs = [evidence.get(one.candidate.structure.name, -np.inf) for one in trials]
    is_suited = np.array([trial.candidate.margin.takes_intervals for trial in trials])
    return special.softmax(np.where(is_suited | ~is_suited.any(), logs, -np.inf))


def _members(number: int, trial: Trial, weight: float, size: int) -> list[Member]:
    """Pairs of draws for its share of `size`, or its mode if that is less than one pair."""
    pairs = math.floor(weight * size / 2 + 0.25)
    models = trial.fitted.draws[: 2 * pairs] or [trial.fitted.mode]
    return [trial.candidate.member(number, model, weight / len(models)) for model in models]
