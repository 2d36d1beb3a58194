"""From a factor copula and its table to an estimate, with its warnings."""

from typing import NamedTuple

from spatcop.core.errors import ConvergenceWarning, warn
from spatcop.engines.parallel.progress import progress
from spatcop.engines.parallel.threads import thread_count
from spatcop.methods.estimation.estimate import Estimate, RunOptions
from spatcop.models.factor.checks import fit_notes, fit_warnings
from spatcop.models.factor.estimate import estimate
from spatcop.models.factor.records import Records, require_informative
from spatcop.models.factor.with_margins import CopulaWithMargins


class FactorSolution(NamedTuple):
    fitted: CopulaWithMargins
    asked: CopulaWithMargins
    estimate: Estimate
    records: Records
    notes: tuple[str, ...]
    threads: int | None


def solve(asked: CopulaWithMargins, records: Records, threads: int | None) -> FactorSolution:
    require_informative(records, len(asked._free()), by_ranks=asked.margin is None)
    asked = asked.learned(records.values)
    with progress("fitting") as advance:
        found = estimate(asked, records, None, RunOptions(thread_count(threads), advance))
    result = asked._replaced(asked._wrapped(found.values))
    doubts = fit_warnings(result, records, found)
    for doubt in doubts:
        warn(doubt, ConvergenceWarning)
    notes = (*doubts, *fit_notes(records, found, by_ranks=asked.margin is None))
    return FactorSolution(result, asked, found, records, notes, threads)
