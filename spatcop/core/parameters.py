"""Parameters: a number is fixed, `Free` is estimated."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

from spatcop.core.errors import InputError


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

    @property
    def logarithmic(self) -> bool:
        """Whether the search runs over the parameter's logarithm."""
        return self.lower == 0 and self.ends[0] == "(" and not self.reciprocal

    def coordinate(self, value: float) -> float:
        """The scale of searches, limits and confidence intervals. It rises with the value."""
        return math.log(value) if self.logarithmic else -1 / value if self.reciprocal else value

    def value(self, coordinate: float) -> float:
        if self.logarithmic:
            return math.exp(coordinate) if coordinate < 709 else math.inf
        if self.reciprocal:
            return -1 / coordinate if coordinate < 0 else math.inf
        return coordinate

    def slope(self, value: float) -> float:
        """The derivative of the value in the coordinate."""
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


class Parametric:
    """An immutable dataclass whose fields are parameters, other such parts, or options."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _DOMAINS: ClassVar[dict[str, Domain]] = {}

    def __post_init__(self) -> None:
        for name, domain in self._DOMAINS.items():
            object.__setattr__(self, name, domain.checked(getattr(self, name), name))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter by name, fixed or free."""
        return {name: parameter for name, (parameter, _) in self._declared().items()}

    def with_params(self, **values: Any) -> Self:
        """A copy with these parameters replaced, each by a number or by `Free`."""
        if unknown := [name for name in values if name not in self.parameters]:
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

    def _declared(self) -> dict[str, tuple[Parameter, Domain]]:
        declared = {name: (getattr(self, name), domain) for name, domain in self._DOMAINS.items()}
        for part in self._parts().values():
            declared |= part._declared()
        return declared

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
        return own | {name: part._replaced(values, check) for name, part in self._parts().items()}

    def _replaced(self, values: Mapping[str, Any], check: bool = False) -> Self:
        changes = self._changes(values, check)
        if not changes:
            return self
        other = self._with_fields(**changes)
        if check:
            other.__post_init__()
        return other

    def _with_fields(self, **fields: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), **fields)
        return other

    def _value(self, name: str) -> float:
        return fixed_value(getattr(self, name), name)


def fixed_value(parameter: Parameter, name: str) -> float:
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
