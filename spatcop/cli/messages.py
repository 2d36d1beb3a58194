"""What the commands say on standard error, and how they end."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import click

from spatcop.core.errors import InputError

# The library's messages name Python's arguments; here they name the options.
_OPTIONS = "missing|decimal|delimiter|encoding|header_row|na_values|neighbors|cutoff|metric"
_ARGUMENT = re.compile(rf'\b({_OPTIONS})=(?:"([^"]+)"|(-?[\w.+]*\w))')
_PHRASES = {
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
    "reml=True": "--reml",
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
}
_ROW = re.compile(r"\brows? \d")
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
    """

    def option(match: re.Match[str]) -> str:
        value = match[2] or match[3]
        shown = value if re.fullmatch(r"-?[\w.+]*\w", value) else f"'{value}'"
        return f"--{match[1].replace('_', '-')} {shown}"

    message = _ARGUMENT.sub(option, message)
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return printable(message)


def printable(text: str) -> str:
    """Names from a file must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    click.echo(printable(message), err=True)


def show_warning(message: Warning | str, *origin: Any, **where: Any) -> None:
    say(f"Warning: {in_options(str(message))}")


@contextmanager
def explaining_rows() -> Iterator[None]:
    """The library counts rows as Python does, which a user of files would not expect."""
    try:
        yield
    except InputError as error:
        if not _ROW.search(str(error)) or "is row 0" in str(error):
            raise
        raise InputError(f"{error} (The first row of data is row 0.)") from None
