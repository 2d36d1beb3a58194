"""The search: margins first, then correlations, then copulas; and the pool of the best."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.workers import Workers
from spatcop.models.auto.candidates import (
    COPULAS,
    Candidate,
    first_structure,
    later_structures,
    margins_for,
)
from spatcop.models.auto.ensemble import Member
from spatcop.models.auto.stacking import crps_form, stacked
from spatcop.models.auto.trials import MOST_MEMBERS, Contest, Failure, Fitted, Trial

# Fewer sites cannot tell copulas apart, and the chains of more would take minutes.
_SITES_FOR_COPULAS = range(50, 3001)
# A pool costs about its members times the sites.
_MEMBER_SITES, _LEAST_MEMBERS = 6000, 4


class Outcome(NamedTuple):
    trials: list[Trial]
    failures: list[Failure]
    form: Floats
    weights: Floats
    members: list[Member]


def search(contest: Contest, sites: Sites, workers: Workers) -> Outcome:
    trials: list[Trial] = []
    failures: list[Failure] = []
    y, held = contest.data.y, contest.hold_outs

    def run(label: str, entries: Iterable[tuple[Candidate, Fitted | None]]) -> None:
        for found in workers.map(partial(replace, contest), Contest.run, list(entries), label):
            trials.append(found) if isinstance(found, Trial) else failures.append(found)

    def form() -> Floats:
        return crps_form([trial.quantiles for trial in trials], y[held.scored], held.weights)

    def best(count: int) -> list[Trial]:
        return [trials[k] for k in np.argsort(np.diag(form()), kind="stable")[:count]]

    first = first_structure(sites)
    run("1/3 margins", [(Candidate(m, first), None) for m in margins_for(y, contest.support)])
    if not trials:
        raise InputError(failures[0].reason)
    run(
        "2/3 correlations",
        [
            (Candidate(trial.candidate.margin, structure), None)
            for trial in best(2)
            for structure in later_structures(sites, first, trial.fitted.mode.correlation._metric)
        ],
    )
    leaders = best(2)
    entries: list[tuple[Candidate, Fitted | None]] = [
        (trial.candidate._replace(adapts_variance=True), trial.fitted) for trial in leaders
    ]
    if len(y) in _SITES_FOR_COPULAS and contest.data.error_variance is None:
        leader = leaders[0].candidate
        entries += [(leader._replace(copula=name), None) for name in COPULAS if name != leader.copula]
    run("3/3 copulas", entries)

    size, whole = int(np.clip(_MEMBER_SITES // len(y), _LEAST_MEMBERS, MOST_MEMBERS)), form()
    weights = stacked(whole, held.worth, size)
    return Outcome(trials, failures, whole, weights, _members(trials, weights, size))


def _members(trials: list[Trial], weights: Floats, size: int) -> list[Member]:
    """About `size` in all. A candidate with room for a pair of draws has them for its mode."""
    members = []
    for number in np.flatnonzero(weights).tolist():
        (mode, draws, _), weight = trials[number].fitted, float(weights[number])
        pairs = math.floor(weight * size / 2 + 0.5) if size > _LEAST_MEMBERS else 0
        models, adapts = draws[: 2 * pairs] or [mode], trials[number].candidate.adapts_variance
        members += [Member(number, model, weight / len(models), adapts) for model in models]
    return members
