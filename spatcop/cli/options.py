"""Kinds of values, and the options that several commands share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import click

from spatcop.core.errors import InputError
from spatcop.data.space.crs import crs_text
from spatcop.engines.parallel.connect import connected

Command: TypeAlias = Callable[..., Any]

COUNT = click.IntRange(min=1)
SEED = click.IntRange(min=0)
EXISTING = click.Path(exists=True, path_type=Path)
WRITTEN = click.Path(path_type=Path, readable=False)


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A value that a function reads, raising ValueError if it cannot."""

    def __init__(self, name: str, read: Callable[[str], Any], expected: str) -> None:
        self.name, self._read, self._expected = name, read, expected

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._read(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)
        except ValueError:
            self.fail(f"{value!r} is not {self._expected}.", param, ctx)


def finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def listed(read: Callable[[str], Any]) -> Callable[[str], tuple[Any, ...]]:
    return lambda text: tuple(read(part) for part in text.split(","))


def _support(text: str) -> tuple[float, float]:
    low, high = listed(float)(text)
    if not low < high:
        raise ValueError(text)
    return low, high


SUPPORT = Parsed("support", _support, "two rising numbers, such as 0,100")
NUMBER = Parsed("number", finite, "a number")
NUMBERS = Parsed("numbers", listed(finite), "a list of numbers, such as 0.5,2")
CRS = Parsed("crs", crs_text, "a coordinate reference system")


class Group:
    """A dataclass with a field for each of its `OPTIONS`, which a command takes as one argument."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    OPTIONS: ClassVar[list[Callable[[Command], Command]]]

    @classmethod
    def passed_as(cls, argument: str) -> Callable[[Command], Command]:
        def decorate(command: Command) -> Command:
            @wraps(command)
            def gathered(**given: Any) -> Any:
                own = {field.name: given.pop(field.name) for field in fields(cls)}
                return command(**given, **{argument: cls(**own)})

            decorated: Command = gathered
            for option in reversed(cls.OPTIONS):
                decorated = option(decorated)
            return decorated

        return decorate


@dataclass(frozen=True)
class Machine(Group):
    threads: int | None
    workers: int | None
    scheduler: str | None

    OPTIONS: ClassVar = [
        click.option(
            "--threads",
            type=COUNT,
            metavar="N",
            help="Threads here (default: all cores), or in each of --workers (default: 1).",
        ),
        click.option(
            "--workers", type=COUNT, metavar="N", help="Start N Dask workers on this machine."
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Use a running Dask cluster."),
    ]

    def __post_init__(self) -> None:
        at_most_one(workers=self.workers, scheduler=self.scheduler)

    @property
    def has_cluster(self) -> bool:
        return self.workers is not None or self.scheduler is not None

    @contextmanager
    def running(self) -> Iterator[dict[str, Any]]:
        """Gives the `client` and `threads` arguments of the library's calls."""
        with connected(self.scheduler, self.workers, self.threads) as client:
            yield {"client": client, "threads": self.threads}


def output_option(
    text: str, metavar: str = "FILE", default: str | None = None
) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=WRITTEN, default=default, metavar=metavar, help=text)


def outputs_option(text: str) -> Callable[[Command], Command]:
    names = "-o", "--output", "outputs"
    return click.option(*names, type=WRITTEN, multiple=True, metavar="FILE", help=text)


def seed_option(default: int | None) -> Callable[[Command], Command]:
    text = f"Seed of the random draws (default: {'a new one' if default is None else default})."
    return click.option("--seed", type=SEED, default=default, metavar="N", help=text)


replicates_option = click.option(
    "--replicates",
    type=click.IntRange(min=2),
    default=200,
    metavar="N",
    help="Simulated data sets behind standard errors and PLIC (default: 200).",
)
label_option = click.option(
    "--label", metavar="TEXT", help="The values and their unit in pictures, as 'zinc (mg/kg)'."
)
metric_option = click.option(
    "--metric",
    type=click.Choice(["euclidean", "greatcircle", "chordal"]),
    metavar="NAME",
    help="euclidean, or for longitude and latitude greatcircle or chordal (default: by the CRS).",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def at_most_one(**given: Any) -> None:
    chosen = [f"--{name}" for name, value in given.items() if value not in (None, False, ())]
    if len(chosen) > 1:
        raise click.UsageError(f"Give {chosen[0]} or {chosen[1]}, not both.")


def require_output(output: Path | None, *inputs: Path | None) -> None:
    """Before the work, so that none is lost."""
    from spatcop.io.write.atomic import writable_path
    from spatcop.io.write.purpose import require_apart

    if output is not None:
        writable_path(output)
        for path in filter(None, inputs):
            require_apart(output, path)


def require_fit_output(output: Path | None, *inputs: Path | None) -> None:
    from spatcop.io.write.purpose import path_for_fit

    require_output(output, *inputs)
    if output is not None:
        path_for_fit(output)
