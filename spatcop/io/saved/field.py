"""The fit of a field as an archive."""

from dataclasses import replace
from typing import Any

from spatcop.io.saved.archive import Archive, entry
from spatcop.io.saved.parts import as_record, at_estimates, estimate_from, from_record
from spatcop.io.saved.sites import sites_archive, sites_from
from spatcop.methods.estimation.fitting import Solution
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.estimation.preparation import Counts, LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.estimation.values import require_in_support
from spatcop.models.fields.base import Field
from spatcop.models.fit import Fit

_VERSION_1_NEIGHBORS = 10  # what `Pairwise()` stood for


def field_archive(fit: Fit[Any]) -> Archive:
    sites, params = sites_archive(fit.data), fit.params.to_dict()
    record = {
        "model": as_record(fit._local.model),
        "method": as_record(fit.method),
        "params": params,
        "unwrapped": {k: v for k, v in fit._estimate.values.items() if v != params[k]},
        "unrounded": fit._estimate.unrounded,
        "loglik": fit.loglik,
        "converged": bool(fit.converged),
        "n_evals": fit.n_evals,
        "n_pairs": float(fit._counts.n_pairs),
        "notes": fit._notes,
        "keeps_copies": fit._local.keeps_copies,
    }
    return Archive(record | sites.record, {"values": fit.data.y, **sites.arrays})


def field_from(archive: Archive) -> Fit[Any]:
    record, data = archive.record, sites_from(archive, archive.array("values", (None,)))
    given, method = from_record(record, "model", Field), from_record(record, "method", Method)
    if record["version"] == 1 and isinstance(method, Pairwise) and method._at_all_distances:
        method = replace(method, neighbors=_VERSION_1_NEIGHBORS)
    keeps_copies = "keeps_copies" not in record or entry(record, "keeps_copies", bool)
    local = LocalData(given, method, InMemory(data), None, keeps_copies)
    model = at_estimates(local.bound, record)
    require_in_support(model, data.y, "its values", None, data.bounds)
    counts = Counts(
        len(data.y),
        entry(record, "n_pairs", int | float),
        data.n_dropped,
        None,
        "",
        int(data.is_censored.sum()),
    )
    notes = tuple(entry(record, "notes", list, of=str))
    values = record["params"] | entry(record, "unwrapped", dict, of=int | float)
    unrounded = entry(record, "unrounded", dict, of=int | float)
    estimate = replace(estimate_from(record, values), unrounded=unrounded)
    return Fit(Solution(model, estimate, counts, notes, local))
