"""Models by the names that the command line gives them."""

import difflib
import runpy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import product
from operator import add
from pathlib import Path
from typing import Any, ClassVar

import click

import spatcop as sc
from spatcop.cli.options import SUPPORT, Group, Parsed, finite, listed
from spatcop.core import registry
from spatcop.core.errors import InputError
from spatcop.data.space.crs import is_geographic
from spatcop.models.fields.base import Field


def families(kind: str) -> dict[str, Callable[..., Any]]:
    """Those of `--families` come last, and so take the place of any with the same name."""
    found: dict[str, Callable[..., Any]] = {}
    for name, family in (registry.built_in(kind) | registry.added(kind)).items():
        found[name] = family
        if kind == "copula" and "reflected" in family.__dataclass_fields__:
            found[f"reflected-{name}"] = partial(family, reflected=True)
    return _with_masses(found) | found if kind == "marginal" else found


def _with_masses(marginals: dict[str, Any]) -> dict[str, Callable[..., Any]]:
    """And such as "inflated-beta", and "zero-inflated-gamma" for each marginal that it takes."""
    found = dict(marginals)
    for name, family in marginals.items():
        options = getattr(family, "__dataclass_fields__", {})
        if "inflated" in options:
            found[f"inflated-{name}"] = partial(family, inflated=True)
        if "marginal" in options:
            for inner_name, inner in marginals.items():
                with suppress(InputError, TypeError):
                    family(inner())
                    found[f"{name}-{inner_name}"] = partial(_around, family, inner)
    return found


def _around(outer: Callable[..., Any], inner: Callable[..., Any], **options: Any) -> Any:
    return outer(inner(**options))


def _takes_support(marginal: str) -> bool:
    return marginal.removeprefix("zero-").removeprefix("inflated-") == "beta"


def load_families(path: Path) -> None:
    """Run a user's own file, for the families that it registers."""
    try:
        # Not as a module, so that a cluster's workers get the classes themselves.
        runpy.run_path(str(path))
    except Exception as error:
        raise InputError(f"--families {path} failed: {type(error).__name__}: {error}") from None


def _model_help() -> str:
    fields, marginals, copulas = (
        ", ".join(name for name in families(kind) if not name.startswith("zero-inflated"))
        for kind in ("field", "marginal", "copula")
    )
    return (
        f"A model is a field ({fields}) or MARGINAL+COPULA, such as beta+clayton. "
        f"The marginals are {marginals}, and zero-inflated-NAME for one of positive values or "
        f"counts, as zero-inflated-gamma. The copulas are {copulas}."
    )


MODEL_HELP = _model_help()


def _model_name(text: str) -> str:
    marginals = families("marginal")
    names = [*families("field"), *map("+".join, product(marginals, families("copula")))]
    name = text.strip().lower().replace("_", "-")
    if name not in names:
        close = difflib.get_close_matches(f"{name}+gaussian" if name in marginals else name, names)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"there is no model {text!r}.{hint} {_model_help()}")
    return name


def _correlation_names(text: str) -> tuple[str, ...]:
    names, known = tuple(name.strip().lower() for name in text.split("+")), families("correlation")
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{unknown[0]!r} is not one of {', '.join(map(repr, known))}")
    return names


def _varied(text: str) -> tuple[str, str]:
    name, terms = map(str.strip, text.split("~"))
    if not terms:
        raise ValueError(text)
    return name, f"~ {terms}"


def _fixed(text: str) -> tuple[str, Any]:
    name, value = text.split("=")
    return name.strip(), (listed(finite) if name.strip() == "coef" else finite)(value)


def _freed(text: str) -> tuple[str, float | None]:
    name, equals, start = text.partition("=")
    return name.strip(), finite(start) if equals else None


MODEL = Parsed("model", _model_name, "a model")


@dataclass(frozen=True)
class Settings(Group):
    """All that makes a model, but for its family."""

    support: tuple[float, float] | None
    correlation: tuple[str, ...] | None
    metric: str | None
    fix: tuple[tuple[str, Any], ...]
    free: tuple[tuple[str, float | None], ...]
    vary: tuple[tuple[str, str], ...]

    OPTIONS: ClassVar = [
        click.option(
            "--support",
            type=SUPPORT,
            metavar="LOW,HIGH",
            help="The limits of bounded values, for a beta marginal (default: 0,1).",
        ),
        click.option(
            "--correlation",
            type=Parsed("correlation", _correlation_names, "a correlation"),
            metavar="NAME",
            help=f"{', '.join(families('correlation'))} (default: exponential), or a sum of them, "
            "as exponential+matern.",
        ),
        click.option(
            "--metric",
            type=click.Choice(["euclidean", "greatcircle", "chordal", "anisotropic"]),
            metavar="NAME",
            help="euclidean, greatcircle, chordal or anisotropic (default: euclidean, or "
            "a spherical one if the CRS is in degrees).",
        ),
        click.option(
            "--fix",
            type=Parsed("fix", _fixed, "a name and a number, such as nugget=0"),
            multiple=True,
            metavar="NAME=VALUE",
            help="Hold a parameter, as nugget=0. May be repeated.",
        ),
        click.option(
            "--free",
            type=Parsed("free", _freed, "a name, or a name and a number, such as scale=300"),
            multiple=True,
            metavar="NAME[=START]",
            help="Estimate one that is usually held, as smoothness. May be repeated.",
        ),
        click.option(
            "--vary",
            type=Parsed("vary", _varied, "a parameter and its formula, such as 'sill ~ elev'"),
            multiple=True,
            metavar="'NAME ~ TERMS'",
            help="Let a dispersion or a shape depend on covariates. May be repeated.",
        ),
    ]

    def __post_init__(self) -> None:
        if len(self.named) < len(self.fix) + len(self.free) + len(self.vary):
            raise click.UsageError("A parameter is named twice in --fix, --free and --vary.")

    @property
    def named(self) -> set[str]:
        return {name for name, _ in (*self.fix, *self.free, *self.vary)}

    def models(self, names: list[str], crs: str | None) -> dict[str, Field]:
        """Each parameter that the user names goes to the models that have it."""
        plain = {name: self._family(name, crs) for name in names}
        known = dict.fromkeys(key for model in plain.values() for key in model.parameters)
        if unknown := self.named - known.keys() - {"coef"}:
            raise InputError(
                f"no parameter is named {min(unknown)!r}; the parameters are: {', '.join(known)}"
            )
        return {name: self._with_params(model) for name, model in plain.items()}

    def model(self, name: str, crs: str | None) -> Field:
        if self.support is not None and not _takes_support(name.partition("+")[0]):
            raise InputError(
                f"--support is for a beta marginal, and the model is {name}. "
                "Choose one such as --model beta+gaussian."
            )
        return self.models([name], crs)[name]

    def _family(self, name: str, crs: str | None) -> Field:
        correlation = self._correlation(crs)
        if "+" not in name:
            return families("field")[name](correlation)
        distribution, copula = name.split("+")
        bounds = {"support": self.support} if _takes_support(distribution) and self.support else {}
        marginal = families("marginal")[distribution](**bounds)
        return sc.CopulaField(correlation, marginal=marginal, copula=families("copula")[copula]())

    def _correlation(self, crs: str | None) -> Any:
        def family(**options: Any) -> Any:
            names, known = self.correlation or ("exponential",), families("correlation")
            return reduce(add, (known[name](nugget=sc.Free(), **options) for name in names))

        if self.metric == "anisotropic":
            in_depth = any(n.startswith(("vertical_ratio", "dip", "plunge")) for n in self.named)
            return family(metric=sc.Anisotropic(vertical_ratio=sc.Free() if in_depth else None))
        if self.metric is not None:
            return family(metric=self.metric)
        if not is_geographic(crs):
            return family()
        try:
            return family(metric="greatcircle")
        except InputError:  # it is not positive definite along arcs
            return family(metric="chordal")

    def _with_params(self, model: Field) -> Field:
        values, own = dict([*self.fix, *self.vary]), model.parameters
        for name, start in self.free:
            values[name] = sc.Free(start, integer=getattr(own.get(name), "integer", False))
        return model.with_params(**{k: v for k, v in values.items() if k in own or k == "coef"})
