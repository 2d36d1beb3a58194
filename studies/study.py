"""What a study is, and how one replicate of it is recorded."""

import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import spatcop as sc

Row = dict[str, Any]
Table = list[list[str]]


@dataclass
class Trial:
    """One replicate: its random stream, and a row of results for each of its cases."""

    rng: np.random.Generator
    rows: list[Row] = field(default_factory=list)

    @contextmanager
    def case(self, label: str) -> Iterator[Row]:
        """The row to fill in. A refusal or a warning from spatcop is recorded in it."""
        row: Row = {"case": label, "fits": 0, "unconverged": 0, "error": None}
        self.rows.append(row)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield row
            except sc.InputError as error:
                row["error"] = str(error)
        row["warnings"] = [str(warning.message) for warning in caught]

    def fit(self, model: Any, *data: Any, **options: Any) -> Any:
        """Fit from spatcop's own starting values, and count it in the current case."""
        row = self.rows[-1]
        row["fits"] += 1
        fit = model.fit(*data, threads=1, **options)
        row["unconverged"] += not fit.converged
        return fit

    def scattered(self, count: int) -> np.ndarray:
        return self.rng.uniform(size=(count, 2))

    def split(self, count: int, held_out: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows to fit and the rows to predict."""
        order = self.rng.permutation(count)
        return order[held_out:], order[:held_out]


def square_grid(side: int) -> np.ndarray:
    ticks = np.linspace(0, 1, side)
    return np.array([(x, y) for x in ticks for y in ticks])


@dataclass(frozen=True)
class Study:
    """`tabulate` takes every replicate's rows, indexed by case and replicate."""

    name: str
    replicates: int
    simulate: Callable[[Trial], None]
    tabulate: Callable[[pd.DataFrame], Table]

    def replicate(self, number: int) -> list[Row]:
        """The same rows whichever process runs it, and whatever ran before."""
        trial = Trial(np.random.default_rng([zlib.crc32(self.name.encode()), number]))
        with threadpool_limits(1):
            self.simulate(trial)
        return trial.rows
