"""Models and methods as records: {"type": a public name, then the constructor's arguments}.

A name from a file is only ever a key in a table. Nothing is imported or looked up by it.
"""

import dataclasses
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from spatcop.components.correlations.sum import Sum
from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.components.marginals.scipy_marginal import ScipyMarginal
from spatcop.core import registry
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Parametric
from spatcop.data.space.metrics import Anisotropic, Chordal, GreatCircle, Metric
from spatcop.io.saved.archive import Record, entry
from spatcop.methods.estimation.estimate import Estimate
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.methods import Independence, Pairwise
from spatcop.methods.estimation.monte_carlo.method import MonteCarloLikelihood
from spatcop.models.factor.copula import FactorCopula
from spatcop.models.factor.exponential import ExponentialFactor
from spatcop.models.factor.pareto import ParetoFactor
from spatcop.models.factor.student_t import StudentTFactor
from spatcop.models.factor.weibull import WeibullFactor
from spatcop.models.fields.copula import CopulaField

Part = TypeVar("Part", bound=Parametric)

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}  # JSON has no such numbers
_KINDS = ("correlation", "marginal", "copula", "field")
# What a model or a method may hold besides the registered families.
_OTHERS = (
    *(Free, Anisotropic, Chordal, GreatCircle, Sum, Uncorrelated, ScipyMarginal, CopulaField),
    *(FactorCopula, ExponentialFactor, ParetoFactor, WeibullFactor, StudentTFactor),
    *(Pairwise, FullLikelihood, Vecchia, MonteCarloLikelihood, Independence),
)


class UnknownPart(Exception):
    """A file names something that a later release may know."""


class NotRegistered(Exception):
    """A file needs a family of a user's own. The message says which, and what to do."""


def as_record(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [as_record(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return str(float(value)) if isinstance(value, Real) and math.isinf(value) else value
    if type(value) is Metric:
        return "euclidean"
    title = type(value).__name__
    if (name := {kind: name for name, kind in _types().items()}.get(type(value))) is None:
        raise InputError(
            f"A fit with a {title} cannot be saved until its class is registered, since a file "
            f"holds no code: call sc.register({title}). If the class was defined again since the "
            "fit, fit again."
        )
    if isinstance(value, ScipyMarginal):
        arguments: Mapping[str, Any] = {"dist": _scipy_name(value.dist), **dict(value._arguments)}
    else:
        arguments = {argument: getattr(value, argument) for argument in _arguments_of(value)}
    for key, option in arguments.items() if ":" in name else ():
        if key == "type" or not _is_plain(option):
            raise InputError(
                f"A fit with a {title} cannot be saved with {key}={option!r}. An option must be a "
                'number, text, None or a tuple of those, and not be named "type".'
            )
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
        return _INFINITIES.get(value, value)
    title = entry(value, "type", str)
    arguments = {name: _built(item) for name, item in value.items() if name != "type"}
    kind = _registered(title, arguments) if ":" in title else _look_up(_types(), title)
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


def _types() -> dict[str, Any]:
    """A user's family is "kind:name", which no class of a later release can be taken for."""
    built_in = [family for kind in _KINDS for family in registry.built_in(kind).values()]
    added = {f"{kind}:{k}": family for kind in _KINDS for k, family in registry.added(kind).items()}
    return {kind.__name__: kind for kind in (*built_in, *_OTHERS)} | added


def _registered(name: str, arguments: Mapping[str, Any]) -> Any:
    kind, own = name.split(":", 1)
    if (family := _types().get(name)) is None:
        raise NotRegistered(
            f"the {kind} {own!r}, which is not spatcop's own and is not registered. Define its "
            "class and pass it to sc.register first; on the command line, use --families"
        )
    if set(known := _arguments_of(family)) != arguments.keys():
        raise NotRegistered(
            f"a {kind} {own!r} with {', '.join(arguments) or 'no arguments'}, and the one that is "
            f"registered has {', '.join(known) or 'none'}. Register the class as it was"
        )
    return family


def _arguments_of(family: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(family) if field.init]


def _is_plain(option: Any) -> bool:
    """Whether it comes back from a file as it was."""
    if isinstance(option, tuple):
        return all(map(_is_plain, option))
    if isinstance(option, str):
        return option not in _INFINITIES
    if isinstance(option, Real | np.bool_):
        return not math.isnan(option)
    return option is None or isinstance(option, Free | Parametric)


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
