"""Weighted means of correlations."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import (
    FREE,
    Domain,
    Free,
    Limit,
    Parameter,
    Parametric,
    Renames,
    Search,
    fixed_value,
)
from spatcop.data.space.metrics import EUCLIDEAN, Chordal, Metric, Separations, Space
from spatcop.data.space.sites import Sites

_WEIGHT = Domain(0, 1, "[]")
_TOO_HEAVY = "the weights after the first must add up to at most 1"


@dataclass(frozen=True, repr=False)
class Sum(Correlation):
    """A weighted mean of correlations, each with its own metric. `a + b` makes one.

    Parameters that two terms share a name for are numbered, as `scale_1` and `scale_2`. The
    first term has the weight that `weight_2`, `weight_3` and so on leave.

    Parameters
    ----------
    terms : sequence of Correlation
        Two or more, all on the plane or all on one sphere.
    weights : sequence of float or Free, optional
        Of the terms after the first. By default they are estimated.
    nugget : float or Free, optional
        The sum has one nugget. If it is not given here, it is that of the term that has one.

    Examples
    --------
    >>> import spatcop as sc
    >>> both = sc.Exponential(1, nugget=0.1) + sc.Matern(10)
    >>> list(both.parameters)
    ['scale_1', 'scale_2', 'smoothness', 'weight_2', 'nugget']
    >>> print(both.with_params(weight_2=0.5)(1).round(4))
    0.6134
    """

    scale: Parameter = field(default=1.0, init=False)
    metric: Metric | str = field(default=EUCLIDEAN, init=False, compare=False)
    terms: Sequence[Correlation] = ()
    weights: Sequence[Parameter] = ()

    _FORM: ClassVar[dict[str, Domain]] = {}

    def __post_init__(self) -> None:
        terms = self.terms if isinstance(self.terms, Sequence) else ()
        if len(terms) < 2 or not all(
            isinstance(term, Correlation) and not isinstance(term, Sum) for term in terms
        ):
            raise InputError(f"terms must be two or more single correlations; got {self.terms!r}")
        weights = self.weights if isinstance(self.weights, Sequence) else [self.weights]
        weights = weights or [FREE] * (len(terms) - 1)
        if len(weights) != len(terms) - 1:
            raise InputError(f"weights needs one for each term after the first; got {weights!r}")
        weights = tuple(_WEIGHT.checked(w, f"weight_{k}") for k, w in enumerate(weights, start=2))
        if sum(weight for weight in weights if not isinstance(weight, Free)) > 1 + 1e-9:
            raise InputError(f"{_TOO_HEAVY}; got {weights}")
        vars(self).update(
            nugget=_one_nugget([self.nugget, *(term.nugget for term in terms)]),
            terms=tuple(term._with_nugget(0.0) for term in terms),
            weights=weights,
            metric=_shared_metric([term._metric for term in terms]),
        )
        super().__post_init__()

    @classmethod
    def _of(cls, operands: Sequence[Correlation]) -> "Sum":
        terms: list[Correlation] = []
        for operand in operands:
            if isinstance(operand, Sum) and set(operand.weights) != {FREE}:
                raise InputError("add all the terms of a sum first, and then set its weights")
            terms += operand.terms if isinstance(operand, Sum) else [operand]
        return cls(terms, nugget=_one_nugget([operand.nugget for operand in operands]))

    def __repr__(self) -> str:
        weights = ", ".join(_shown(weight) for weight in self.weights)
        nugget = "" if self._interpolates else f", nugget={_shown(self.nugget)}"
        return f"Sum({list(self.terms)}, weights=[{weights}]{nugget})"

    def _parts(self) -> dict[str, Parametric]:
        return {str(number): term for number, term in enumerate(self.terms, start=1)}

    def _own(self) -> dict[str, tuple[Parameter, Domain]]:
        weights = {f"weight_{k}": (w, _WEIGHT) for k, w in enumerate(self.weights, start=2)}
        return weights | super()._own()

    @cached_property
    def _renames(self) -> Renames:
        names = {role: term._declared().keys() - {"nugget"} for role, term in self._parts().items()}
        uses = Counter(name for own in names.values() for name in own)
        return {
            role: {name: f"{name}_{role}" for name in own if uses[name] > 1}
            for role, own in names.items()
        }

    def _names_in(self, role: str) -> dict[str, str]:
        return {name: own for name, own in super()._names_in(role).items() if own != "nugget"}

    def _declared(self) -> dict[str, tuple[Parameter, Domain]]:
        declared, own = super()._declared(), self._own()
        return {name: entry for name, entry in declared.items() if name not in own} | own

    def _paths(self) -> dict[str, tuple[str, ...]]:
        return super()._paths() | {"nugget": ("nugget",)}

    def _changes(self, values: Mapping[str, Any], check: bool) -> dict[str, Any]:
        changes = super()._changes(values, check)
        terms = tuple(changes.pop(role) for role in self._parts())
        weights = (values.get(f"weight_{k}", w) for k, w in enumerate(self.weights, start=2))
        return changes | {"terms": terms, "weights": tuple(weights)}

    def _located(self, on_sphere: bool) -> Self:
        return replace(self, terms=[term._located(on_sphere) for term in self.terms])

    def _on_a_line(self) -> Self:
        return replace(self, terms=[term._on_a_line() for term in self.terms])

    def _in_dimension(self, dimension: int) -> Self:
        return replace(self, terms=[term._in_dimension(dimension) for term in self.terms])

    def _shares(self) -> list[float]:
        later = [fixed_value(w, f"weight_{k}") for k, w in enumerate(self.weights, start=2)]
        return [1 - sum(later), *later]

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        """At a distance that is the same in every term's own metric."""
        return self._mean([term._between(distance) for term in self.terms])[None]

    def _frames(self, points: Floats) -> list[Floats]:
        if not isinstance(self.metric, Separations):
            return [points]
        return [np.ascontiguousarray(term._metric._stretch(points)) for term in self.terms]

    def _across(self, chords: Sequence[Floats]) -> Floats:
        each = [term._across([chords[k % len(chords)]]) for k, term in enumerate(self.terms)]
        return (1 - self._nugget) * self._mean(each)

    def _lag_terms(self, lags: Floats, wanted: Collection[str]) -> tuple[Floats, Floats]:
        shared, rhos, by = 1 - self._nugget, [], dict[str, Floats]()
        for role, term, share in zip(self._parts(), self.terms, self._shares(), strict=True):
            names = {name: own for name, own in self._names_in(role).items() if name in wanted}
            rho, partials = term._lag_terms(self._lags_of(term, lags), list(names.values()))
            rhos.append(rho)
            by |= dict(zip(names, shared * share * partials, strict=True))
        mean = self._mean(rhos)
        for k, rho in enumerate(rhos[1:], start=2):
            if f"weight_{k}" in wanted:
                by[f"weight_{k}"] = shared * (rho - rhos[0])
        rows = [-mean if name == "nugget" else by[name] for name in wanted]
        return shared * mean, np.reshape(rows, (len(wanted), len(mean)))

    def _lags_of(self, term: Correlation, lags: Floats) -> Floats:
        if isinstance(self.metric, Separations):
            return term._metric._lags(lags.T)
        return lags if term.metric == self.metric else term._metric._from_chord(lags)

    def _mean(self, rhos: list[Floats]) -> Floats:
        return np.asarray(sum(w * rho for w, rho in zip(self._shares(), rhos, strict=True)))

    def _support(self) -> float:
        supports = [(term._support(), term._metric._longest_reach()) for term in self.terms]
        return max(support * reach for support, reach in supports)

    @property
    def _length(self) -> float:
        return min(term._length for term in self.terms)

    def _limits(self, space: Space) -> list[Limit]:
        limits = [
            limit._replace(weights=self._in_whole(role, limit.weights))
            for role, term in zip(self._parts(), self.terms, strict=True)
            for limit in term._limits(term._metric._space(space.dimension))
        ]
        if len(self.weights) > 1:
            weights = {f"weight_{k + 2}": -1.0 for k in range(len(self.weights))}
            limits.append(Limit(weights, -1, _TOO_HEAVY))
        return limits

    def _searches(self, sites: Sites, spacing: float) -> dict[str, Search]:
        searches = {"nugget": super()._searches(sites, spacing)["nugget"]}
        for k, (role, term) in enumerate(zip(self._parts(), self.terms, strict=True)):
            # Later terms start longer. Equal scales would be a saddle that no search leaves.
            own = term._searches(sites, min(spacing * 5.0**k, sites.extent * (1 + k) / 4))
            own["scale"] = own["scale"]._replace(lower=spacing / 1e3)
            searches = self._in_whole(role, own) | searches
            searches[f"weight_{k + 1}"] = Search((1 / len(self.terms),), 0, 1, unit=0.25)
        return searches


Correlation._sum_of = Sum._of


def _one_nugget(nuggets: list[Parameter]) -> Parameter:
    given = list(dict.fromkeys(nugget for nugget in nuggets if nugget != 0))
    if len(given) > 1:
        raise InputError(f"a sum has one nugget, and its terms have {given}: give it to one alone")
    return given[0] if given else 0.0


def _shared_metric(metrics: list[Metric]) -> Metric:
    """What sites are searched by, and from whose lags every term can find its own."""
    radii = {metric.radius if isinstance(metric, Chordal) else math.inf for metric in metrics}
    if len(radii) > 1:
        raise InputError(
            f"the terms of a sum must all be on the plane or all on one sphere; got {metrics}"
        )
    if len(set(metrics)) == 1 and not metrics[0]._free():
        return metrics[0]
    if any(metric._declared() for metric in metrics):
        return Separations(tuple(metrics))
    return Chordal(radii.pop())


def _shown(value: Parameter) -> str:
    return repr(value) if isinstance(value, Free) else f"{value:.6g}"
