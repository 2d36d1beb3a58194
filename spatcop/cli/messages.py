"""What the commands say on standard error, and how they end."""

import re
import shlex
from enum import IntEnum
from typing import Any

import click
import numpy as np

from spatcop.core.arrays import Indices, Mask

# The library's messages name Python's arguments; here they name the options.
_OPTIONS = (
    "missing|decimal|delimiter|encoding|header_row|na_values|neighbors|cutoff|metric|mean|within"
)
_ARGUMENT = re.compile(rf'\b({_OPTIONS})=(?:"([^"]+)"|(-?[\w.+]*\w))')
_LISTED = re.compile(r"\b(na_values|coords)=(\[.*?\])(?=\.?(?: |$))")
_ON_A_CLUSTER = "Use --workers or --scheduler, with which fit reads Parquet in pieces"
_FEWER_TARGETS = "Use a wider --spacing, or map a part at a time with --bounds"
# Those of censored values and counts. A longer phrase comes before any that it holds.
_OF_VALUES = {
    'censored must be True, "<" or -1': "--censored must be TRUE, < or -1",
    '">" or 1 for one above it, and False, "" or 0 for an exact one': (
        "> or 1 for one above it, and FALSE, 0 or empty for an exact one (--nondetect and "
        "--detected take other marks)"
    ),
    "censored contradicts": "the flag contradicts",
    'flag them with True, "<" or -1, as 1 means above': (
        "give their column as --nondetect: to --censored, 1 means above"
    ),
    "flag non-detects as censored": "flag non-detects with --nondetect",
    "a CopulaField whose marginal is Binomial()": "a model such as --model binomial+gaussian",
    "a CopulaField whose marginal is Poisson() or NegativeBinomial()": (
        "a model of counts, such as --model negative-binomial+gaussian"
    ),
    "pass the number of trials of each row": "name the column of each row's trials",
    "exposure=": "--exposure",
    "trials=": "--trials",
    "y counts the successes": "It counts the successes",
    "the bounds of y": "the bounds",
    "one with a ZeroInflated marginal": "zero-inflated-gamma+gaussian",
    "LogNormal() or BoxCox(), in place of Empirical()": "lognormal or box-cox, and not empirical",
    "Use a CopulaField, with StudentT() as its marginal for heavy tails, or Gamma(), BoxCox() or "
    "SinhArcsinh() for skewed values; or a GaussianField or a TukeyHField": (
        "Use --model student-t+gaussian for heavy tails; gamma+gaussian, box-cox+gaussian or "
        "sinh-arcsinh+gaussian for skewed values; or gaussian or tukey-h"
    ),
    "or bound its coefficient": "or hold its coefficient with --fix",
    "fitted by Pairwise()": "fitted by --likelihood pairwise",
}
_PHRASES = _OF_VALUES | {
    "support= sets": "--support sets",
    "as support says": "as --support says",
    "auto_fit needs": "spatcop map needs",
    "krige from a model whose parameters you give": "use `spatcop fit` with --fix, then predict",
    "header_row": "--header-row",
    "choose one as sheet": "choose one with --sheet",
    "as layer": "with --layer",
    "its delimiter or": "its --delimiter or",
    "the right encoding": "the right --encoding",
    "the file's encoding": "the file's --encoding",
    "Free(start=...)": "--free NAME=START",
    "method=Independence()": "--likelihood independence",
    "Pairwise() or FullLikelihood(gaussian_approx=True)": "--likelihood pairwise",
    "use Pairwise() or Vecchia()": "use --likelihood pairwise or vecchia",
    "Pairwise() or Vecchia(gaussian_approx=True)": "--likelihood pairwise",
    "use Vecchia()": "use --likelihood vecchia",
    "MonteCarloLikelihood()": "--likelihood montecarlo",
    "reml=True": "--reml",
    "joint=True": "--joint",
    "uncertainty=True": "--uncertainty",
    "use block=": "use --block",
    "bound it with Free(upper=...)": "fix it with --fix scale=VALUE",
    "use Pairwise()": "use --likelihood pairwise",
    "error_variance": "--error-variance",
    "GaussianField, TukeyHField, or GaussianCopula with a parametric marginal": (
        "--model gaussian, tukey-h or MARGINAL+gaussian"
    ),
    "drop client=": "drop --workers and --scheduler",
    "more draws=": "more --draws",
    "pass client=": "use --scheduler",
    "use bootstrap()": "use --se bootstrap",
    "or sandwich()": "or --se sandwich",
    "use information()": "use --se information",
    "sandwich() or bootstrap()": "--se sandwich or --se bootstrap",
    "Use method=Pairwise()": "Use --likelihood pairwise",
    "such as GenWendland": "such as --correlation gen-wendland",
    "such as nugget=Free()": "as with --free nugget",
    'Use method="vecchia", which is approximate, or for exact draws a': "Use fewer sites, or a",
    'pass the fit or crs="EPSG:4326"': "add --crs EPSG:4326",
    "latent=True": "--latent",
    "give it a number, or Free() to estimate it": "give it with --fix, or estimate it with --free",
    ", or estimate it with Free(integer=True)": "",
    "Fix coef, or use gaussian_approx=True": "Fix the coefficients with --fix",
    "with gaussian_approx=True. Pass that in the method to silence this warning": (
        "by a Gaussian approximation"
    ),
    "sites_crs=, or --crs in a command": "--crs",
    "Use .centroid or .representative_point(), or .explode()": "Convert them to points in a GIS",
    "with .make_valid()": "in a GIS",
    "with to_crs(4326)": "to EPSG:4326",
    "read one with read_table(path, layer=), and pass that": "choose one with --layer",
    ": see the column rhat of to_frame()": "",
    ", call client.wait_for_workers(1),": "",
    "Convert it to Parquet, whose path fit() takes as data= and reads in pieces": (
        "Convert it to Parquet, which fit reads in pieces with --workers or --scheduler"
    ),
    "Pass the path to fit() as data=, with client=, which reads it in pieces": _ON_A_CLUSTER,
    "Pass client= to fit() and to subsample(), which leave them on the workers": _ON_A_CLUSTER,
    "Use a wider spacing, or pass lazy=True and write the result tile by tile, with "
    ".to_xarray().to_zarr(path) or .to_netcdf(path)": _FEWER_TARGETS,
    "Pass lazy=True with a Grid, and write .to_xarray() to a file": _FEWER_TARGETS,
    "Use .to_xarray(), and select a part or write it to a file": _FEWER_TARGETS,
    ' To accept this without a warning, simulate with method="vecchia".': "",
}
_MARGINALS = {
    "Beta(inflated=True)": "inflated-beta",
    "BetaBinomial()": "beta-binomial",
    "Binomial()": "binomial",
    "NegativeBinomial()": "negative-binomial",
    "Poisson()": "poisson",
    "ZeroInflated()": "zero-inflated-gamma",
    "ZeroInflated(Gamma())": "zero-inflated-gamma",
}
_MARGINAL = re.compile(
    rf"(?:the marginal |a marginal such as )?(?<![\w=])({'|'.join(map(re.escape, _MARGINALS))})"
)
_ROWS = re.compile(
    r"""(?<!['"])\brows? \d+\b(?: \(of \d+\)|(?:, |; | and )\d+\b(?! more|[.,]\d))*"""
)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Exit(IntEnum):
    FAILED = 1
    MISTAKE = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 130


class Failure(click.ClickException):
    def __init__(self, message: str, code: Exit) -> None:
        super().__init__(in_options(message))
        self.exit_code = int(code)  # type: ignore[misc]


def in_options(message: str) -> str:
    """
    >>> in_options('Fill them, or pass missing="drop".')
    'Fill them, or pass --missing drop.'
    >>> in_options("Copies: rows 4 (of 0), 9 (of 2).")
    'Copies: rows 5 (of 1), 10 (of 3). (The first row of data is row 1.)'
    """

    def option(match: re.Match[str]) -> str:
        value = match[2] or match[3]
        shown = value if re.fullmatch(r"-?[\w.+]*\w", value) else f"'{value}'"
        return f"--{match[1].replace('_', '-')} {shown}"

    message = re.sub(
        r"(^|(?<=values: ))y (?=must|is constant|is more|in row)", "the value ", message
    )
    message = re.sub(r"^a (\w+Field) cannot take", r"this model, a \1, cannot take", message)
    message = re.sub(r", counting from row 0| \(the first row of data is row 0\)", "", message)
    message = re.sub(r"^\w+\([^)]*\)(?= needs exact values)", "this --likelihood", message)
    message = _ARGUMENT.sub(option, _LISTED.sub(_listed_option, _renumbered(message)))
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return printable(_MARGINAL.sub(lambda m: f"--model {_MARGINALS[m[1]]}+gaussian", message))


def _listed_option(match: re.Match[str]) -> str:
    if match[1] == "na_values":
        return " ".join(f"--na-values {code}" for code in match[2][1:-1].split(", "))
    names = re.findall(r"""(['"])(.*?)\1""", match[2])
    return f"--coords {shlex.quote(','.join(name for _, name in names))}"


def number_rows(numbers: Indices | None) -> None:
    """From now on, messages give rows these numbers; with None, they count them from 1."""
    _memory().update(rows=numbers, kept=None)


def keep_rows(kept: Mask) -> None:
    """The other rows have been left out, and these keep their numbers."""
    earlier = _memory().get("kept")
    _memory()["kept"] = np.flatnonzero(kept) if earlier is None else earlier[kept]


def row_numbers() -> Indices | None:
    return _memory().get("rows")


def _memory() -> dict[str, Any]:
    """What is kept for the length of one command."""
    context = click.get_current_context(silent=True)
    return {} if context is None else context.meta.setdefault(__name__, {})


def _renumbered(message: str) -> str:
    """The library counts rows from 0, and a spreadsheet from its first line."""
    numbers, kept = row_numbers(), _memory().get("kept")

    def number(match: re.Match[str]) -> str:
        row = int(match[0])
        row = kept[row] if kept is not None and row < len(kept) else row
        return str(numbers[row] if numbers is not None and row < len(numbers) else row + 1)

    message, count = _ROWS.subn(lambda rows: re.sub(r"\d+", number, rows[0]), message)
    return f"{message} (The first row of data is row 1.)" if count and numbers is None else message


def printable(text: str) -> str:
    """Names from a file must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    click.echo(printable(message), err=True)


def show_warning(message: Warning | str, *origin: Any, **where: Any) -> None:
    warn_once(str(message))


def warn_once(message: str, about: str = "") -> None:
    """Reading a file and fitting each model to it may all find the same cause."""
    heard = _memory().setdefault("warnings", set())
    if (text := in_options(message)) not in heard:
        heard.add(text)
        say(f"Warning: {about}{text}")
