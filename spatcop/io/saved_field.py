"""The fit of a field as an archive."""

from typing import Any

import numpy as np

from spatcop.estimation.checks import require_in_support
from spatcop.estimation.estimate import Estimate
from spatcop.estimation.likelihood import Evaluation
from spatcop.estimation.methods import Independence, Method
from spatcop.estimation.preparation import Census, LocalData
from spatcop.estimation.sources import InMemory
from spatcop.fields.base import Field
from spatcop.inputs.columns import as_coords, require_finite
from spatcop.inputs.observations import Observations
from spatcop.io.saved_archive import Archive, Record, entry
from spatcop.io.saved_design import design_from, design_record
from spatcop.io.saved_parts import as_record, from_record
from spatcop.results.fit import Fit


def field_archive(fit: Fit[Any]) -> Archive:
    data, params = fit._data, fit.params.to_dict()
    record = {
        "model": as_record(fit._local.model),
        "method": as_record(fit.method),
        "params": params,
        "unwrapped": {k: v for k, v in fit._estimate.values.items() if v != params[k]},
        "unrounded": fit._estimate.unrounded,
        "loglik": fit.loglik,
        "converged": bool(fit.converged),
        "n_evals": fit.n_evals,
        "n_pairs": float(fit._census.n_pairs),
        "n_dropped": fit.n_dropped,
        "notes": fit._notes,
        "coord_names": data.coord_names,
        "design": design_record(data.design),
    }
    arrays = {"values": data.y, "coords": data.coords, "design": data.matrix, "rows": data.rows}
    return Archive(record, arrays)


def field_from(archive: Archive) -> Fit[Any]:
    record, data = archive.record, _observations(archive)
    given, method = from_record(record, "model", Field), from_record(record, "method", Method)
    model = given._with_design(data.design)._learned(data.y)
    if isinstance(method, Independence):
        model = model._without_dependence()
    params = entry(record, "params", dict, of=int | float)
    if params.keys() != model._free().keys():
        raise ValueError("its estimates are not those of its model's free parameters")
    model = model.with_params(**params)
    require_in_support(model, data.y, "its values")

    census = Census(len(data.y), entry(record, "n_pairs", int | float), data.n_dropped, None)
    notes = tuple(entry(record, "notes", list, of=str))
    local = LocalData(given, method, InMemory(data), None)
    return Fit(model, method, _estimate(record), census, notes, local)


def _estimate(record: Record) -> Estimate:
    # The derivatives served only the climb, and the notes already tell of any bound.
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


def _observations(archive: Archive) -> Observations:
    record = archive.record
    design, y = design_from(entry(record, "design", dict)), archive.array("values", (None,))
    coords = as_coords(archive.array("coords", (len(y), None)), "coords.npy")
    matrix = archive.array("design", (len(y), len(design.names)))
    require_finite(np.column_stack([y, coords, matrix]), "a number")
    names = entry(record, "coord_names", list | None, of=str)
    if not len(y) or (names is not None and len(names) != coords.shape[1]):
        raise ValueError("its sites and their names do not agree")
    rows, dropped = archive.array("rows", (len(y),), "i"), entry(record, "n_dropped", int)
    return Observations(y, coords, matrix, design, rows, dropped, names and tuple(names))
