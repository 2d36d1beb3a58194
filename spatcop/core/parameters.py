"""Parameters: a number is fixed, `Free` is estimated."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError

Item = TypeVar("Item")


def as_number(value: Any, name: str, allowed: str = "a finite number") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be {allowed}; got {value!r}")
    return float(value)


def as_positive(value: Any, name: str) -> float:
    if as_number(value, name, "a positive number") <= 0:
        raise InputError(f"{name} must be a positive number; got {value!r}")
    return float(value)


@dataclass(frozen=True, repr=False)
class Free:
    """Marks a parameter to be estimated.

    The start and both bounds come from the data unless given. With `integer=True` the
    parameter is fitted as a real number and rounded, and the others are then refitted.

    >>> Free(upper=500)
    Free(upper=500.0)
    """

    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    integer: bool = False

    def __post_init__(self) -> None:
        for name, absent in (("start", None), ("lower", -math.inf), ("upper", math.inf)):
            value = getattr(self, name)
            value = None if value in (None, absent) else as_number(value, f"Free's {name}")
            object.__setattr__(self, name, value)
        given = [value for value in (self.lower, self.start, self.upper) if value is not None]
        if given != sorted(given) or (self.lower is not None and self.lower == self.upper):
            raise InputError(f"{self!r} needs lower <= start <= upper, and lower < upper")

    def __repr__(self) -> str:
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        return f"Free({', '.join(f'{name}={value}' for name, value in given.items())})"


Parameter: TypeAlias = float | Free
# The parts that lead to a parameter, and then its own name: ("correlation", "scale").
Path: TypeAlias = tuple[str, ...]
# For each part, the names that its parameters take in the whole, where they are not their own.
Renames: TypeAlias = dict[str, dict[str, str]]

FREE = Free()
FREE_INTEGER = Free(integer=True)


@dataclass(frozen=True)
class Domain:
    """The values that a parameter can take. `ends` says which limits belong to them."""

    lower: float = -math.inf
    upper: float = math.inf
    ends: str = "()"
    period: float | None = None
    reciprocal: bool = False  # search in -1 / value, where infinity is a proper limit
    logit: bool = False  # search in the logit, of a probability

    @property
    def logarithmic(self) -> bool:
        """Whether the search runs over the parameter's logarithm."""
        return self.lower == 0 and self.ends[0] == "(" and not self.reciprocal

    def coordinate(self, value: float) -> float:
        """The scale of searches, limits and confidence intervals. It rises with the value."""
        if self.logit:
            return float(special.logit(value))
        return math.log(value) if self.logarithmic else -1 / value if self.reciprocal else value

    def value(self, coordinate: float) -> float:
        if self.logit:
            return float(special.expit(coordinate))
        if self.logarithmic:
            return math.exp(coordinate) if coordinate < 709 else math.inf
        if self.reciprocal:
            return -1 / coordinate if coordinate < 0 else math.inf
        return coordinate

    @property
    def has_link(self) -> bool:
        """Whether every coordinate gives a value, so that a regression can stand for it."""
        is_unbounded = self.upper == math.inf and (self.logarithmic or self.lower == -math.inf)
        return is_unbounded or self.logit

    def values(self, coordinates: Floats) -> Floats:
        """`value` of many coordinates, where there is a link."""
        if self.logit:
            return special.expit(coordinates)
        return np.exp(coordinates) if self.logarithmic else coordinates

    def slope(self, value: Any) -> Any:
        """The derivative of the value in the coordinate."""
        if self.logit:
            return value * (1 - value)
        return value if self.logarithmic else value**2 if self.reciprocal else 1.0

    def wrapped(self, value: float) -> float:
        return value % self.period if self.period else value

    def __contains__(self, value: float) -> bool:
        above = value >= self.lower if self.ends[0] == "[" else value > self.lower
        return above and (value <= self.upper if self.ends[1] == "]" else value < self.upper)

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.lower:g}, {self.upper:g}{self.ends[1]}"

    def checked(self, parameter: Any, name: str) -> Parameter:
        if not isinstance(parameter, Free):
            value = as_number(parameter, name, "a finite number or Free()")
            if value not in self:
                raise InputError(f"{name} must lie in {self}; got {value:g}")
            return value
        start, lower, upper = parameter.start, parameter.lower, parameter.upper
        if (
            (start is not None and start not in self)
            or (lower is not None and not self.lower <= lower < self.upper)
            or (upper is not None and not self.lower < upper <= self.upper)
        ):
            raise InputError(f"{name} must lie in {self}; got {parameter!r}")
        return parameter


REAL = Domain()
POSITIVE = Domain(0)
PROBABILITY = Domain(0, 1, "[)", logit=True)


class Search(NamedTuple):
    """Where the data suggest looking for a parameter. The best of several starts is taken."""

    starts: tuple[float, ...]
    lower: float
    upper: float
    unit: float = 1.0  # a sizeable change in the coordinate of the parameter's domain

    @classmethod
    def around(cls, start: float, factor: float = 1e12) -> "Search":
        return cls((start,), start / factor, start * factor)


class Limit(NamedTuple):
    """sum(weight * coordinate) >= least, in the coordinates of the parameters' domains."""

    weights: dict[str, float]
    least: float
    message: str


class Declaration(NamedTuple):
    """What `sc.parameter` leaves in a field's metadata, under the key `DECLARED`."""

    domain: Domain
    start: float | None


DECLARED = "spatcop"


class Parametric:
    """An immutable dataclass whose fields are parameters, other such parts, or options.

    A parameter is known by its path through the parts. Its name in the whole is the last step of
    that path, unless another has taken it: then the part's role comes first, as `marginal_power`.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _DOMAINS: ClassVar[dict[str, Domain]] = {}
    _DECLARATIONS: ClassVar[dict[str, Declaration]] = {}  # those that `sc.parameter` made

    def __init_subclass__(cls) -> None:
        fields = {k: v for k, v in vars(cls).items() if isinstance(v, dataclasses.Field)}
        if own := {k: v.metadata[DECLARED] for k, v in fields.items() if DECLARED in v.metadata}:
            cls._DECLARATIONS = cls._DECLARATIONS | own
            cls._DOMAINS = cls._DOMAINS | {name: each.domain for name, each in own.items()}
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # or dataclass would write one

    def __post_init__(self) -> None:
        for name, domain in self._DOMAINS.items():
            value = getattr(self, name)
            if is_formula(value):
                self._require_may_vary(name, value)
            else:
                object.__setattr__(self, name, domain.checked(value, name))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by name, fixed or free."""
        return {name: parameter for name, (parameter, _) in self._declared().items()}

    def with_params(self, **values: Any) -> Self:
        """A copy with these parameters replaced, each by a number or by `Free`.

        A parameter may also be given by its path, as in `**{"correlation.scale": 2}`.
        """
        names = {".".join(path): name for name, path in self._paths().items()}
        values = {names.get(name, name): value for name, value in values.items()}
        if unknown := [name for name in values if name not in names.values()]:
            known = ", ".join(self.parameters) or "none"
            raise InputError(f"no parameter is named {unknown[0]!r}; the parameters are: {known}")
        return self._replaced(values, check=True)

    def __repr__(self) -> str:
        shown = [field for field in dataclasses.fields(self) if field.repr]
        arguments = [
            f"{field.name}={_brief(getattr(self, field.name))}"
            for field in sorted(shown, key=lambda field: field.kw_only is True)
            if not field.kw_only or getattr(self, field.name) != field.default
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _parts(self) -> dict[str, "Parametric"]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Parametric)}

    def _own(self) -> dict[str, tuple[Parameter, Domain]]:
        return {name: (getattr(self, name), domain) for name, domain in self._DOMAINS.items()}

    @cached_property
    def _renames(self) -> Renames:
        taken, parts, renames = set(self._own()), self._parts(), {}
        # A marginal gives way to any other part, wherever its parameters are listed.
        for role in sorted(parts, key=lambda role: role == "marginal"):
            names = parts[role]._declared().keys()
            if clashes := names & taken:
                renames[role] = {name: f"{role}_{name}" for name in clashes}
            taken |= names
        return renames

    def _in_whole(self, role: str, items: dict[str, Item]) -> dict[str, Item]:
        """Items keyed by a part's names for its parameters, keyed by the whole's."""
        if not (renames := self._renames.get(role)):
            return items
        return {renames.get(name, name): item for name, item in items.items()}

    def _names_in(self, role: str) -> dict[str, str]:
        """A part's own name for each of its parameters, by the name in the whole."""
        return self._in_whole(role, {name: name for name in self._parts()[role]._declared()})

    def _declared(self) -> dict[str, tuple[Parameter, Domain]]:
        declared = self._own()
        for role, part in self._parts().items():
            declared |= self._in_whole(role, part._declared())
        return declared

    def _paths(self) -> dict[str, Path]:
        paths: dict[str, Path] = {}
        for role, part in self._parts().items():
            paths |= self._in_whole(role, {k: (role, *path) for k, path in part._paths().items()})
        return {name: paths.get(name, (name,)) for name in self._declared()}

    def _may_vary(self) -> Collection[str]:
        """The parameters that may be formulas. Hooks then get them as arrays, shaped like eta."""
        return ()

    def _require_may_vary(self, name: str, formula: str) -> None:
        if name not in self._may_vary() or not self._DOMAINS[name].has_link:
            raise InputError(
                f"{name} of {type(self).__name__} is the same at every site, so it must be a "
                f"number or Free(); got {formula!r}"
            )

    def _formulas(self) -> dict[str, tuple[str, Domain]]:
        declared: dict[str, tuple[Any, Domain]] = self._declared()
        return {name: entry for name, entry in declared.items() if isinstance(entry[0], str)}

    def _free(self) -> dict[str, Free]:
        return {name: value for name, value in self.parameters.items() if isinstance(value, Free)}

    def _to_round(self, estimates: Mapping[str, float]) -> dict[str, float]:
        return {name: estimates[name] for name, free in self._free().items() if free.integer}

    def _wrapped(self, estimates: Mapping[str, float]) -> dict[str, float]:
        """The estimates as they are reported, with an angle in its first period."""
        declared = self._declared()
        return {name: declared[name][1].wrapped(value) for name, value in estimates.items()}

    def _changes(self, values: Mapping[str, Any], check: bool) -> dict[str, Any]:
        """The fields that change when parameters take these values."""
        own = {name: values[name] for name in self._DOMAINS if name in values}
        for role, part in self._parts().items():
            own[role] = part._replaced(self._in_part(role, values), check)
        return own

    def _in_part(self, role: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
        if role not in self._renames:
            return values
        return {own: values[name] for name, own in self._names_in(role).items() if name in values}

    def _replaced(self, values: Mapping[str, Any], check: bool = False) -> Self:
        changes = self._changes(values, check)
        if not changes:
            return self
        other = self._with_fields(**changes)
        vars(other)["_renames"] = self._renames  # values change no name
        if check:
            other.__post_init__()
        return other

    def _with_fields(self, **fields: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), **fields)
        vars(other).pop("_renames", None)
        return other

    def _value(self, name: str) -> float:
        return fixed_value(getattr(self, name), name)


def is_formula(value: Any) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("~")


def fixed_value(parameter: Parameter, name: str) -> float:
    if isinstance(parameter, str):
        raise InputError(
            f"{name} depends on covariates ({parameter}), and this needs one value of it: "
            f"give it the number that interests you, with with_params({name}=...)"
        )
    if isinstance(parameter, Free):
        raise InputError(
            f"{name} is free, and this needs its value: give it a number, "
            "or fit the model and use fit.model"
        )
    return parameter


def whole_value(parameter: Parameter, name: str, least: int = 1) -> int:
    """The value of a parameter that counts Gaussian copies, of which `least` are needed."""
    value = fixed_value(parameter, name)
    if value != round(value):
        raise InputError(
            f"{name} is {value:.4g}, but the field exists only when it is a whole number. Round "
            f"it ({name}={max(least, round(value))}), or estimate it with Free(integer=True)."
        )
    return round(value)


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))}{',' if len(value) == 1 else ''})"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
