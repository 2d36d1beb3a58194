"""What every job shares: its result, its clock and its data."""

import importlib.metadata
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SPATCOP_DATA", ROOT.parent / "shared" / "data"))
# A job that takes longer than this, in seconds, is run once.
LONG = 60


class Absent(Exception):
    """A peer or a data file is not on this machine."""


class Timing(NamedTuple):
    seconds: float  # the median
    runs: int

    def __str__(self) -> str:
        value, unit = (self.seconds, "s") if self.seconds >= 1 else (1000 * self.seconds, "ms")
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{shown} {unit}{', one run' if self.runs == 1 else ''}"


@dataclass(frozen=True)
class Row:
    """A line of the table. Beside a `peer`, `figure` is its time over ours."""

    job: str
    ours: str
    against: str = ""
    figure: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    check: str = ""
    agrees: bool = True
    peer: str | None = None

    @property
    def verdict(self) -> str:
        if not self.agrees:
            return "results differ"
        if self.figure is None:
            return "not measured"
        if self.at_least is not None:
            return "met" if self.figure >= self.at_least else "missed"
        if self.at_most is not None:
            return "met" if self.figure <= self.at_most else "missed"
        return ""


class Detail(NamedTuple):
    """A job's own table, in Markdown."""

    text: str


class Rival(NamedTuple):
    """A peer's side of a job, and how its result compares with ours."""

    timing: Timing
    check: str
    agrees: bool = True


def beside(
    job: str, ours: Timing, peer: str, run: Callable[[], Rival], target: float | None = None
) -> Row:
    try:
        timing, check, agrees = run()
    except Absent as reason:
        return Row(job, str(ours), str(reason), at_least=target)
    ratio = timing.seconds / ours.seconds
    against = f"{peer}: {timing}"
    return Row(job, str(ours), against, ratio, target, None, check, bool(agrees), peer)


def timed(job: Callable[[], Any], runs: int = 3) -> tuple[Any, Timing]:
    seconds: list[float] = []
    while len(seconds) < runs and max(seconds, default=0) < LONG:
        start = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - start)
    return result, Timing(statistics.median(seconds), len(seconds))


def peak_megabytes() -> float:
    """Of this process, since it began."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def read(name: str, rows: int | None = None) -> pd.DataFrame:
    """A public data set, or its first `rows`."""
    if not (DATA / name).exists():
        raise Absent(f"{name} is not in $SPATCOP_DATA")
    return pd.read_csv(DATA / name, nrows=rows)


def version_of(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def imported(package: str) -> Any:
    if version_of(package) is None:
        raise Absent(f"{package} is not installed")
    return importlib.import_module(package.lower())
