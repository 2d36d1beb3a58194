"""The fit of a field as an archive."""

from typing import Any

import numpy as np

from spatcop.io.saved.archive import Archive, Record, entry
from spatcop.io.saved.parts import as_record, at_estimates, from_record
from spatcop.io.saved.sites import sites_archive, sites_from
from spatcop.methods.estimation.checks import require_in_support
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.methods import Independence, Method
from spatcop.methods.estimation.preparation import Counts, LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.models.fields.base import Field
from spatcop.models.fit import Fit


def field_archive(fit: Fit[Any]) -> Archive:
    sites, params = sites_archive(fit._data), fit.params.to_dict()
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
    }
    return Archive(record | sites.record, {"values": fit._data.y, **sites.arrays})


def field_from(archive: Archive) -> Fit[Any]:
    record, data = archive.record, sites_from(archive, archive.array("values", (None,)))
    given, method = from_record(record, "model", Field), from_record(record, "method", Method)
    model = given._with_design(data.design)._learned(data.y)
    if isinstance(method, Independence):
        model = model._without_dependence()
    model = at_estimates(model, record)
    require_in_support(model, data.y, "its values")

    counts = Counts(len(data.y), entry(record, "n_pairs", int | float), data.n_dropped, None)
    notes = tuple(entry(record, "notes", list, of=str))
    local = LocalData(given, method, InMemory(data), None)
    return Fit(model, method, _estimate(record), counts, notes, local)


def _estimate(record: Record) -> Estimate:
    # The derivatives served only the search, and the notes already tell of any bound.
    evaluation = Evaluation(entry(record, "loglik", int | float), 0, np.empty(0), np.empty((0, 0)))
    unwrapped = entry(record, "unwrapped", dict, of=int | float)
    return Estimate(
        {name: float(unwrapped.get(name, value)) for name, value in record["params"].items()},
        evaluation,
        entry(record, "converged", bool),
        entry(record, "n_evals", int),
        [],
        entry(record, "unrounded", dict, of=int | float),
    )
