"""An automatic fit as an archive: that of its best model, with a record of the pool."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from spatcop.core.arrays import as_floats_within
from spatcop.data.space.metrics import Chordal, as_metric
from spatcop.io.saved.archive import Archive, Record, entry
from spatcop.io.saved.field import field_archive, field_from
from spatcop.io.saved.parts import as_record, at_estimates, from_record
from spatcop.methods.estimation.methods import Method
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.methods.prediction.mixture import Bounds
from spatcop.models.auto.ensemble import Ensemble, Member
from spatcop.models.auto.fit import AutoFit
from spatcop.models.auto.search import Settings
from spatcop.models.auto.values import as_support
from spatcop.models.auto.verdict import COLUMNS, Verdict
from spatcop.models.fields.base import Field
from spatcop.models.fit import Fit


def auto_archive(fit: AutoFit) -> Archive:
    (members, specs, bounds), settings, best = fit._ensemble, fit._settings, field_archive(fit.best)
    free = {number: _bound(spec, fit.best)._free() for number, spec in specs.items()}
    pool = {
        "support": [None if abs(end) == float("inf") else end for end in fit.support],
        "floor": bounds.floor if bounds and bounds.floor > bounds.low else None,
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
    return Archive(best.record | {"pool": pool}, {**best.arrays, "given_values": fit.data.y})


def auto_from(archive: Archive) -> AutoFit:
    best, pool = field_from(archive), entry(archive.record, "pool", dict)
    on_plane = pool.get("metric") == "euclidean"
    settings = Settings(
        as_support(entry(pool, "support", list)),
        as_metric("euclidean") if on_plane else from_record(pool, "metric", Chordal),
        None if entry(pool, "method", dict | None) is None else from_record(pool, "method", Method),
        tuple(entry(pool, "seed", list, of=int)),
    )
    models = enumerate(entry(pool, "models", list, of=dict))
    specs = {k: from_record({"model": record}, "model", Field) for k, record in models}
    bound = {number: _bound(spec, best) for number, spec in specs.items()}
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
    data = replace(best.data, y=archive.array("given_values", best.data.y.shape))
    as_floats_within(data.y, "given_values.npy", *settings.support)
    support, floor = settings.support, entry(pool, "floor", int | float | None)
    bounds = None if support.is_open else Bounds(*support, support.low if floor is None else floor)
    ensemble = Ensemble(members, specs, bounds)
    return AutoFit(
        data, best.data, ensemble, settings, table, verdict, partial(Fit, best._solution), None
    )


def _bound(spec: Any, best: Fit[Any]) -> Any:
    return LocalData(spec, best.method, InMemory(best.data), None).bound


def _member(record: Record, bound: dict[int, Any]) -> Member:
    number = entry(record, "model", int)
    model, weight = at_estimates(bound[number], record), entry(record, "weight", int | float)
    flags = entry(record, "estimates_mean", bool), entry(record, "adapts_variance", bool)
    return Member(number, model, weight, *flags)
