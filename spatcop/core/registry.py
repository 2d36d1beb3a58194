"""The families that saved fits, the command line and the conformance tests know by name."""

import re
from collections.abc import Callable
from typing import Any, TypeVar, overload

from spatcop.core.errors import InputError

Family = TypeVar("Family", bound=type)

# By the `_KIND` of their base, and then by name.
_BUILT_IN: dict[str, dict[str, Any]] = {}
_ADDED: dict[str, dict[str, Any]] = {}


@overload
def register(cls: Family, *, name: str | None = None) -> Family: ...
@overload
def register(*, name: str | None = None) -> Callable[[Family], Family]: ...
def register(cls: Any = None, *, name: str | None = None) -> Any:
    """Give a family of your own a name, so that its fits can be saved and loaded.

    A saved fit holds the name and no code. So `load` needs the family to be registered again,
    under the same name and with the same meaning. Nothing else needs this.

    Parameters
    ----------
    cls : type
        A subclass of `Correlation`, `Marginal`, `Copula` or `Field`. It is returned, so that
        `@sc.register` and `@sc.register(name=...)` are decorators.
    name : str, optional
        Lower-case words joined by hyphens, for files and the command line. By default it comes
        from the class: `RationalQuadratic` is "rational-quadratic", and `LaplaceField` "laplace".
        A family of spatcop's with the same name, now or later, never takes its place.

    Examples
    --------
    >>> import spatcop as sc
    >>> @sc.register
    ... class InverseSquare(sc.Correlation):
    ...     def rho(self, t):
    ...         return 1 / (1 + t**2)
    """
    if cls is None:
        return lambda cls: register(cls, name=name)
    if not isinstance(cls, type) or (kind := getattr(cls, "_KIND", None)) is None:
        raise InputError(
            f"cls must be a subclass of Correlation, Marginal, Copula or Field; got {cls!r}"
        )
    name = _default_name(cls.__name__, kind) if name is None else name
    if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name):
        raise InputError(
            f"name must be lower-case words joined by hyphens, such as 'my-{kind}'; got {name!r}"
        )
    is_built_in = cls.__module__.startswith("spatcop.") and "." not in cls.__qualname__
    known = (_BUILT_IN if is_built_in else _ADDED).setdefault(kind, {})
    old = known.get(name, cls)
    # The same definition, run again as in a notebook, replaces itself.
    if (old.__module__, old.__qualname__) != (cls.__module__, cls.__qualname__):
        raise InputError(
            f"the {kind} {name!r} is already {old.__module__}.{old.__qualname__}: "
            f"register {cls.__name__} with another name="
        )
    known[name] = cls
    return cls


def built_in(kind: str) -> dict[str, Any]:
    return dict(sorted(_BUILT_IN.get(kind, {}).items()))


def added(kind: str) -> dict[str, Any]:
    """The families that users have registered."""
    return dict(_ADDED.get(kind, {}))


def _default_name(title: str, kind: str) -> str:
    stem = title.removesuffix(kind.title()) or title
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", stem)
    return "-".join(filter(None, words.lower().split("_")))
