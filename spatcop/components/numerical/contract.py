"""Checking how a family is written, and what its methods return."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, as_floats_within
from spatcop.core.errors import InputError
from spatcop.core.parameters import Parametric, fixed_value


def overrides(part: Parametric, base: type, name: str) -> bool:
    return getattr(type(part), name, None) is not getattr(base, name, None)


def require_contract(
    part: Parametric, base: type, hook: str, needed: Sequence[str], optional: Sequence[str] = ()
) -> None:
    """A family gives either the `needed` public methods or private ones such as `hook`."""
    family = type(part)
    if not overrides(part, base, hook):
        if missing := [name for name in needed if not overrides(part, base, name)]:
            raise InputError(
                f"a subclass of {base.__name__} must define {', '.join(needed)}; "
                f"{family.__name__} lacks {', '.join(missing)}"
            )
    elif unused := [name for name in (*needed, *optional) if overrides(part, base, name)]:
        raise InputError(
            f"{family.__name__} replaces {unused[0]} of a built-in family, whose own code would "
            f"never call it: subclass {base.__name__} itself"
        )
    for name in part._DECLARATIONS:
        if hasattr(base, name) or name in getattr(base, "__dataclass_fields__", ()):
            raise InputError(f"{name} is part of every {base.__name__}: rename the parameter")
        if isinstance(getattr(family, name), dataclasses.Field) or name not in vars(part):
            raise InputError(
                f"{family.__name__} declares parameters, so write @dataclass(frozen=True) above "
                f"it, and annotate each, as `{name}: float = sc.parameter(...)`"
            )


def require_hashable(part: Parametric) -> None:
    """What is costly to derive from a family is cached by its values."""
    try:
        hash(part)
    except TypeError as error:
        raise InputError(
            f"the options of {type(part).__name__} must be numbers, text or tuples: {error}"
        ) from None


def with_values(part: Parametric) -> Any:
    """The part, once each parameter that its methods may read is known to be a number."""
    for name in part._DECLARATIONS:
        fixed_value(getattr(part, name), name)
    return part


def called(part: Parametric, method: str, *arrays: Floats) -> Floats:
    """A family's method, on read-only arrays whose last axis runs over the results."""
    views = [array.view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    if not (size := arrays[0].shape[-1]):
        return np.empty(0)
    with np.errstate(all="ignore"):
        result = np.asarray(getattr(with_values(part), method)(*views))
    if result.shape not in ((size,), ()) or result.dtype.kind not in "fiu":
        raise InputError(
            f"{type(part).__name__}.{method} must return real numbers of shape ({size},); "
            f"got {result.dtype} of shape {result.shape}"
        )
    return np.array(np.broadcast_to(result, (size,)), dtype=float)


def require_within(
    part: Parametric, method: str, results: Floats, at: Floats, low: float, high: float
) -> None:
    """Refuses NaN too. `at` is the method's first argument."""
    if len(bad := np.flatnonzero(~((results >= low) & (results <= high)))):
        raise InputError(
            f"{method} of {part!r} must lie in [{low:.3g}, {high:.3g}], and is {results[bad[0]]:g} "
            f"at {at[..., bad[0]].tolist()}. Mend it, or narrow the ranges of its parameters."
        )


def count_of_copies(part: Parametric) -> int:
    count = with_values(part).n_copies
    if not isinstance(count, int | float | np.integer | np.floating) or not 1 <= count < np.inf:
        raise InputError(
            f"n_copies of {type(part).__name__} must be a number from 1, or a property that "
            f"gives one; got {count!r}"
        )
    if count != round(count):
        raise InputError(
            f"n_copies of {part!r} is {count:.4g}, but the field exists only when it is a whole "
            "number. Round the parameter that sets it, or estimate that with Free(integer=True)."
        )
    return round(count)


def as_copies(copies: Any, count: int) -> Floats:
    normals = as_floats_within(copies, "copies", -np.inf, np.inf, closed=False)
    if normals.shape[:1] != (count,):
        raise InputError(f"copies needs {count} along its first axis; got shape {normals.shape}")
    return normals
