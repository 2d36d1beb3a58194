"""Models and methods as records: {"type": a public name, then the constructor's arguments}.

A name from a file is only ever a key in a table. Nothing is imported or looked up by it.
"""

import dataclasses
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np

import spatcop
from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.components.marginals.scipy_marginal import ScipyMarginal
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Parametric
from spatcop.data.space.metrics import Metric
from spatcop.io.saved.archive import Record, entry
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.methods import Independence, Pairwise

Part = TypeVar("Part", bound=Parametric)

_INFINITY = "inf"  # JSON has no such number
_FACTORS = ("FactorCopula", "ExponentialFactor", "ParetoFactor", "WeibullFactor", "StudentTFactor")


class UnknownPart(Exception):
    """A file names something that a later release may know."""


def as_record(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [as_record(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return _INFINITY if value == math.inf else value
    if type(value) is Metric:
        return "euclidean"
    name = type(value).__name__
    if _types().get(name) is not type(value):
        raise InputError(
            f"A fit with a {name} cannot be saved, since loading it would need its code. "
            "Only spatcop's own families can be."
        )
    if isinstance(value, ScipyMarginal):
        arguments: Mapping[str, Any] = {"dist": _scipy_name(value.dist), **dict(value._arguments)}
    else:
        given = [field.name for field in dataclasses.fields(value) if field.init]
        arguments = {argument: getattr(value, argument) for argument in given}
    return {"type": name} | {key: as_record(item) for key, item in arguments.items()}


def from_record(record: Record, name: str, kind: Any) -> Any:
    """The object in a field of a record, which must be of this kind."""
    return entry({name: _built(entry(record, name, dict))}, name, kind)


def at_estimates(model: Part, record: Record) -> Part:
    params = entry(record, "params", dict, of=int | float | str)
    if params.keys() != model._free().keys():
        raise ValueError("its estimates are not those of its model's free parameters")
    return model.with_params(**{name: _built(value) for name, value in params.items()})


def estimate_from(record: Record, values: Mapping[str, Any]) -> Estimate:
    # The derivatives served only the search, and the notes already tell of any bound.
    evaluation = Evaluation(entry(record, "loglik", int | float), 0, np.empty(0), np.empty((0, 0)))
    return Estimate(
        {name: float(value) for name, value in values.items()},
        evaluation,
        entry(record, "converged", bool),
        entry(record, "n_evals", int),
        [],
    )


def _built(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_built, value))
    if not isinstance(value, dict):
        return math.inf if value == _INFINITY else value
    kind = _look_up(_types(), entry(value, "type", str))
    arguments = {name: _built(item) for name, item in value.items() if name != "type"}
    if kind is ScipyMarginal:
        arguments["dist"] = _look_up(_scipy_distributions(), entry(value, "dist", str))
    else:
        known = {field.name: field for field in dataclasses.fields(kind) if field.init}
        for name in arguments:
            if _look_up(known, name).type is bool:
                entry(arguments, name, bool)
    return kind(**arguments)


def _look_up(table: Mapping[str, Any], name: str) -> Any:
    if name not in table:
        raise UnknownPart(name)
    return table[name]


@cache
def _types() -> dict[str, Any]:
    """Every public family, and what else a model or a method may hold."""
    public = [value for name, value in vars(spatcop).items() if not name.startswith("_")]
    families = [kind for kind in public if isinstance(kind, type) and issubclass(kind, Parametric)]
    families += [getattr(spatcop, name) for name in _FACTORS]  # which load on first use
    others = [Free, Uncorrelated, Pairwise, FullLikelihood, Vecchia, Independence]
    return {kind.__name__: kind for kind in (*families, *others)}


def _scipy_distributions() -> dict[str, Any]:
    from scipy import stats

    return {
        name: distribution
        for name, distribution in vars(stats).items()
        if isinstance(distribution, stats.rv_continuous)
    }


def _scipy_name(dist: Any) -> str:
    # Freezing a distribution copies it, so it is known by its class and its support.
    for name, distribution in _scipy_distributions().items():
        if type(distribution) is type(dist) and (
            distribution.name,
            distribution.a,
            distribution.b,
        ) == (dist.name, dist.a, dist.b):
            return name
    raise InputError(
        f"A fit with the distribution {dist.name!r} cannot be saved, since loading it would need "
        "its code. Only the named distributions of scipy.stats can be."
    )
