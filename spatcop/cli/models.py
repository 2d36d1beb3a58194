"""Models by the names that the command line gives them."""

import difflib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, ClassVar

import click

import spatcop as sc
from spatcop.cli.options import Group, Parsed, finite, listed
from spatcop.core.errors import InputError
from spatcop.data.space.crs import is_geographic
from spatcop.models.fields.base import Field

FIELDS: dict[str, Callable[..., Field]] = {
    "gaussian": sc.GaussianField,
    "skew-gaussian": sc.SkewGaussianField,
    "student-t": sc.StudentTField,
    "skew-t": sc.SkewTField,
    "tukey-h": sc.TukeyHField,
    "two-piece-gaussian": sc.TwoPieceGaussianField,
    "two-piece-tukey-h": sc.TwoPieceTukeyHField,
    "gamma": sc.GammaField,
    "auxiliary-beta": sc.AuxiliaryBetaField,
}
MARGINALS: dict[str, Callable[..., Any]] = {
    "beta": sc.Beta,
    "gamma": sc.Gamma,
    "weibull": sc.Weibull,
    "lognormal": sc.LogNormal,
    "normal": sc.Normal,
    "student-t": sc.StudentT,
    "box-cox": sc.BoxCox,
    "sinh-arcsinh": sc.SinhArcsinh,
    "uniform": sc.Uniform,
    "empirical": sc.Empirical,
}
COPULAS: dict[str, Callable[..., Any]] = {
    "gaussian": sc.GaussianCopula,
    "clayton": sc.ClaytonLikeCopula,
    "reflected-clayton": partial(sc.ClaytonLikeCopula, reflected=True),
    "chi-square": sc.ChiSquareCopula,
    "reflected-chi-square": partial(sc.ChiSquareCopula, reflected=True),
}
CORRELATIONS: dict[str, Callable[..., Any]] = {
    "exponential": sc.Exponential,
    "matern": sc.Matern,
    "gen-wendland": sc.GenWendland,
    "wendland-matern": sc.WendlandMatern,
    "powered-exponential": sc.PoweredExponential,
    "gen-cauchy": sc.GenCauchy,
    "dagum": sc.Dagum,
    "damped-cosine": sc.DampedCosine,
    "spherical": sc.Spherical,
    "squared-exponential": sc.SquaredExponential,
}
MODEL_HELP = (
    f"A model is a field ({', '.join(FIELDS)}) or MARGINAL+COPULA, such as beta+clayton. "
    f"The marginals are {', '.join(MARGINALS)}; the copulas are {', '.join(COPULAS)}."
)


def _model_name(text: str) -> str:
    names = [*FIELDS, *(f"{marginal}+{copula}" for marginal in MARGINALS for copula in COPULAS)]
    name = text.strip().lower().replace("_", "-")
    if name not in names:
        close = difflib.get_close_matches(f"{name}+gaussian" if name in MARGINALS else name, names)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"there is no model {text!r}.{hint} {MODEL_HELP}")
    return name


def _correlation_names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip().lower() for name in text.split("+"))
    if unknown := [name for name in names if name not in CORRELATIONS]:
        raise InputError(f"{unknown[0]!r} is not one of {', '.join(map(repr, CORRELATIONS))}")
    return names


def _varied(text: str) -> tuple[str, str]:
    name, terms = map(str.strip, text.split("~"))
    if not terms:
        raise ValueError(text)
    return name, f"~ {terms}"


def _support(text: str) -> tuple[float, float]:
    low, high = listed(float)(text)
    if not low < high:
        raise ValueError(text)
    return low, high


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
            type=Parsed("support", _support, "two rising numbers, such as 0,100"),
            metavar="LOW,HIGH",
            help="The limits of bounded values, for a beta marginal (default: 0,1).",
        ),
        click.option(
            "--correlation",
            type=Parsed("correlation", _correlation_names, "a correlation"),
            metavar="NAME",
            help=f"{', '.join(CORRELATIONS)} (default: exponential), or a sum of them, as "
            "exponential+matern.",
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
        if self.support is not None and not name.startswith("beta+"):
            raise InputError(
                f"--support is for a beta marginal, and the model is {name}. "
                "Choose one such as --model beta+gaussian."
            )
        return self.models([name], crs)[name]

    def _family(self, name: str, crs: str | None) -> Field:
        correlation = self._correlation(crs)
        if name in FIELDS:
            return FIELDS[name](correlation)
        distribution, copula = name.split("+")
        bounds = {"support": self.support} if distribution == "beta" and self.support else {}
        marginal = MARGINALS[distribution](**bounds)
        return sc.CopulaField(correlation, marginal=marginal, copula=COPULAS[copula]())

    def _correlation(self, crs: str | None) -> Any:
        def family(**options: Any) -> Any:
            names = self.correlation or ("exponential",)
            return reduce(add, (CORRELATIONS[name](nugget=sc.Free(), **options) for name in names))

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


def suited_to(low: float, high: float, mean: float, spread: float) -> list[str]:
    """The models worth trying for values with this support, mean and standard deviation."""
    names = ["gaussian"]  # the yardstick
    # A distribution on the whole line would put weight beyond a limit that the values come near.
    if low < mean - 3 * spread and mean + 3 * spread < high:
        names += ["skew-gaussian", "student-t", "tukey-h", "two-piece-tukey-h"]
    if math.isfinite(high - low):
        return names + [f"beta+{copula}" for copula in COPULAS]
    copulas = ["gaussian", "clayton", "reflected-clayton"]
    if low >= 0:
        distributions = ["lognormal", "gamma", "weibull"]
        return [
            *names,
            "gamma",
            *(f"{distribution}+{copula}" for distribution in distributions for copula in copulas),
        ]
    return names + [f"normal+{copula}" for copula in copulas[1:]]
