"""The one way from a model and its data to an estimate, here or on a cluster."""

from dataclasses import dataclass, replace
from typing import Any

from spatcop.components.model import Model
from spatcop.core.errors import ConvergenceWarning, warn
from spatcop.data.inputs.observations import warn_of_dropped
from spatcop.engines.parallel.progress import progress
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.checks import copy_warnings, fit_notes, fit_warnings
from spatcop.methods.estimation.estimate import Estimate, RunOptions
from spatcop.methods.estimation.joint_methods import Vecchia
from spatcop.methods.estimation.nugget import with_resolved_nugget
from spatcop.methods.estimation.preparation import Counts, LocalData, Prepared


@dataclass(frozen=True)
class Solution:
    """`model` has every parameter at its estimate, and `local` holds what was asked."""

    model: Model
    estimate: Estimate
    counts: Counts
    notes: tuple[str, ...]
    local: LocalData


def prepared_on(local: LocalData, client: Any) -> tuple[LocalData, Prepared]:
    """The problem on a cluster's workers, or here without a client."""
    if client is None:
        return local, local.prepared
    # Dask is slow to import.
    from spatcop.methods.estimation.distribute import distribute
    from spatcop.methods.estimation.vecchia_shards import with_sharded_terms

    if isinstance(local.method, Vecchia):
        return local, with_sharded_terms(local.prepared, client)
    source, prepared = distribute(local, client)
    return replace(local, source=source), prepared


def solve(local: LocalData, workers: Workers, *, quiet: bool = False) -> Solution:
    """A `quiet` fit is one of many: it shows no progress, and leaves its warnings in its notes."""
    local, (problem, y, counts) = prepared_on(local, workers.client)
    copied = copy_warnings(counts.copies)
    if not quiet:
        warn_of_dropped(counts.n_dropped, counts.n_sites)
        for message in copied:
            warn(message)
    with progress(None if quiet else "fitting") as advance:
        estimate = problem.solve(y, None, RunOptions(workers.threads, advance))
        estimate = with_resolved_nugget(problem, estimate, y, workers.threads)
    doubts = fit_warnings(problem, estimate, y)
    for doubt in () if quiet else doubts:
        warn(doubt, ConvergenceWarning)
    model = problem.model.with_params(**problem.model._wrapped(estimate.values))
    notes = (*copied, *doubts, *fit_notes(problem, estimate))
    return Solution(model, estimate, counts, notes, local)
