"""Calling R's GeoModels through Rscript. Times are taken inside R, so its start-up is free."""

import shutil
import statistics
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import LONG, Absent, Timing

NAME = "GeoModels"

_PRELUDE = f"""
suppressMessages(library(GeoModels))
read <- function(name) read.csv(paste0(name, ".csv"))
give <- function(name, values) writeBin(as.double(values), paste0(name, ".bin"))
timed <- function(job, runs = 3) {{
  seconds <- c()
  while (length(seconds) < runs && max(seconds, 0) < {LONG})
    seconds <- c(seconds, system.time(result <- job())[["elapsed"]])
  give("seconds", seconds)
  result
}}
"""


class Code(str):
    """An R expression, as opposed to an R string."""


def literal(value: Any) -> str:
    if isinstance(value, Code):
        return value
    if isinstance(value, dict):
        return call("list", **value)
    if isinstance(value, bool):
        return str(value).upper()
    return f'"{value}"' if isinstance(value, str) else repr(float(value))


def call(function: str, **arguments: Any) -> Code:
    listed = ", ".join(f"{name} = {literal(value)}" for name, value in arguments.items())
    return Code(f"{function}({listed})")


@cache
def version() -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", 'cat(format(packageVersion("GeoModels")))']
    return subprocess.run(command, capture_output=True, text=True).stdout or None


def run(script: str, **tables: pd.DataFrame) -> tuple[dict[str, np.ndarray], Timing]:
    """The vectors that the script passes to `give`, of which one is "seconds"."""
    if version() is None:
        raise Absent("GeoModels is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for table, frame in tables.items():
            frame.to_csv(folder / f"{table}.csv", index=False)
        reads = "".join(f'{table} <- read("{table}")\n' for table in tables)
        (folder / "job.R").write_text(_PRELUDE + reads + script)
        done = subprocess.run(["Rscript", "job.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"GeoModels failed:\n{done.stderr}")
        given = {path.stem: np.fromfile(path) for path in folder.glob("*.bin")}
    seconds = given.pop("seconds").tolist()
    return given, Timing(statistics.median(seconds), len(seconds))
