"""An automatic fit as an archive: that of its best model, with a record of the pool."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import as_floats_within
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.metrics import Chordal, as_metric
from spatcop.io.saved.archive import Archive, Record, entry
from spatcop.io.saved.field import field_archive, field_from
from spatcop.io.saved.parts import as_record, at_estimates, from_record
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.prediction.mixture import Bounds
from spatcop.models.auto.ensemble import Ensemble, Member
from spatcop.models.auto.fit import AutoFit
from spatcop.models.auto.search import Settings
from spatcop.models.auto.values import Readings, Support, as_support, with_exact_values
from spatcop.models.auto.verdict import COLUMNS, Verdict
from spatcop.models.fields.base import Field
from spatcop.models.fit import Fit


def auto_archive(fit: AutoFit) -> Archive:
    (members, specs, bounds), settings, best = fit._ensemble, fit._settings, field_archive(fit.best)
    free = {number: _bound(spec, fit._readings)._free() for number, spec in specs.items()}
    pool = {
        "support": [None if abs(end) == float("inf") else end for end in fit.support],
        "floor": bounds.floor if bounds and bounds.floor > bounds.low else None,
        "is_whole": bool(bounds and bounds.is_whole),
        "metric": as_record(settings.metric),
        "method": as_record(settings.method),
        "seed": settings.seed,
        "models": [as_record(spec) for spec in specs.values()],
        "members": [
            {
                "model": list(specs).index(number),
                "params": {name: model.parameters[name] for name in free[number]},
                "weight": weight,
                "estimates_mean": estimates_mean,
                "adapts_variance": adapts,
            }
            for number, model, weight, estimates_mean, adapts in members
        ],
        "candidates": fit._table.to_dict("list"),
        **fit._verdict._asdict(),
    }
    arrays, moved = {**best.arrays, "given_values": fit.data.y}, fit._readings.moved.y
    if not np.array_equal(moved, fit.best.data.y):
        pool["has_moved_values"], arrays["moved_values"] = True, moved
    return Archive(best.record | {"pool": pool}, arrays)


def auto_from(archive: Archive) -> AutoFit:
    best, pool = field_from(archive), entry(archive.record, "pool", dict)
    on_plane = pool.get("metric") == "euclidean"
    settings = Settings(
        as_support(entry(pool, "support", list)),
        as_metric("euclidean") if on_plane else from_record(pool, "metric", Chordal),
        None if entry(pool, "method", dict | None) is None else from_record(pool, "method", Method),
        tuple(entry(pool, "seed", list, of=int)),
    )
    readings, support = _readings(archive, best.data, settings.support), settings.support
    models = enumerate(entry(pool, "models", list, of=dict))
    specs = {k: from_record({"model": record}, "model", Field) for k, record in models}
    bound = {number: _bound(spec, readings) for number, spec in specs.items()}
    members = [_member(record, bound) for record in entry(pool, "members", list, of=dict)]
    weights = [member.weight for member in members]
    if not abs(sum(weights) - 1) < 1e-9 or min(weights) <= 0:
        raise ValueError("the weights of its pool are not shares of 1")
    columns = entry(pool, "candidates", dict, of=list)
    table = pd.DataFrame({name: entry(columns, name, list, of) for name, of in COLUMNS.items()})
    verdict = Verdict(
        entry(pool, "facts", dict, of=str),
        entry(pool, "scores", dict, of=int | float),
        tuple(entry(pool, "warnings", list, of=str)),
        tuple(entry(pool, "notes", list, of=str)),
    )
    floor = entry(pool, "floor", int | float | None)
    is_whole = entry({"is_whole": False} | pool, "is_whole", bool)
    bounds = Bounds(*support, support.low if floor is None else floor, is_whole)
    ensemble = Ensemble(members, specs, None if support.is_open else bounds)
    return AutoFit(readings, ensemble, settings, table, verdict, partial(Fit, best._solution), None)


def _readings(archive: Archive, data: Observations, support: Support) -> Readings:
    """`data` are those of the best model."""

    def read(name: str) -> Observations:
        y = archive.array(name, data.y.shape)
        as_floats_within(y[~data.is_censored], f"{name}.npy", *support)
        return with_exact_values(data, y)

    has_moved = entry(
        {"has_moved_values": False} | archive.record["pool"], "has_moved_values", bool
    )
    return Readings(read("given_values"), read("moved_values") if has_moved else data)


def _bound(spec: Any, readings: Readings) -> Any:
    return LocalData(spec, Pairwise(), InMemory(readings.read_by(spec)), None).bound


def _member(record: Record, bound: dict[int, Any]) -> Member:
    number = entry(record, "model", int)
    model, weight = at_estimates(bound[number], record), entry(record, "weight", int | float)
    flags = entry(record, "estimates_mean", bool), entry(record, "adapts_variance", bool)
    return Member(number, model, weight, *flags)
