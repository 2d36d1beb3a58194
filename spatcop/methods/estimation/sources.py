"""Where the observations of a fit live: in memory, or in a table that is read in pieces."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from spatcop.core.arrays import Indices
from spatcop.core.memory import require_memory
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.reader import Reader
from spatcop.data.inputs.slips import warn_of_slips
from spatcop.engines.parallel import tables

_SAMPLE_ROWS = 100_000
_ROWS_PER_PIECE = 250_000
# Of a fit in one process, beyond its pairs.
_BYTES_PER_ROW, _BYTES_PER_VALUE = 100, 32


class Pieces(NamedTuple):
    """`read(item)` gives the observations of one piece; an item may be a future."""

    pieces: list[tuple[Callable[[Any], Observations], Any]]
    sample: Observations
    n_rows: int


@dataclass(frozen=True)
class InMemory:
    observed: Observations

    def collect(self, threads: int) -> Observations:
        return self.observed

    def in_pieces(self, client: Any) -> tuple[Self, Pieces]:
        n = len(self.observed.y)
        runs = np.array_split(np.arange(n), 1 + n // _ROWS_PER_PIECE)
        parts = [self.observed.take(run) for run in runs]
        parts[0] = replace(parts[0], n_dropped=self.observed.n_dropped)
        chosen = np.random.default_rng(0).choice(n, min(n, _SAMPLE_ROWS), replace=False)
        return self, Pieces([(replace, part) for part in parts], self.observed.take(chosen), n)


@dataclass(frozen=True)
class InTable:
    table: Any
    reader: Reader

    def collect(self, threads: int) -> Observations:
        n, width = tables.row_count(self.table, threads), len(self.table.columns)
        require_memory(
            n * (_BYTES_PER_ROW + _BYTES_PER_VALUE * width),
            f"Bringing all {n:,} rows into this process",
            "Pass client= to fit() and to subsample(), which leave them on the workers.",
        )
        return _checked(self.reader.read(pd.concat(tables.partitions_here(self.table, threads))))

    def in_pieces(self, client: Any) -> tuple[Self, Pieces]:
        """Also gives the source with its design settled, from a sample of every partition."""
        from spatcop.engines.parallel.cluster import gather, submit

        frames = tables.partitions_on(client, self.table)
        sizes = np.array(gather(client, [submit(client, len, frame) for frame in frames]))
        share = min(1.0, _SAMPLE_ROWS / max(sizes.sum(), 1))
        firsts, rng = np.cumsum(sizes) - sizes, np.random.default_rng(0)
        chosen = [rng.choice(size, math.ceil(share * size), replace=False) for size in sizes]
        if share < 1:
            defining = self._defining_rows(client, frames)
            chosen = [np.r_[a, np.setdiff1d(b, a)] for a, b in zip(chosen, defining, strict=True)]
        samples = [
            submit(client, pd.DataFrame.take, *pair) for pair in zip(frames, chosen, strict=True)
        ]
        sample = replace(self.reader, missing="drop").read(pd.concat(gather(client, samples)))
        rows = np.concatenate(
            [first + within for first, within in zip(firsts, chosen, strict=True)]
        )
        sample = _checked(replace(sample, rows=rows[sample.rows]))
        if len(frames) > 1:
            sample.design.require_by_row("in each partition of it")
        reader = replace(self.reader, design=sample.design)
        readers = [partial(reader.read, first_row=int(first)) for first in firsts]
        pieces = Pieces(list(zip(readers, frames, strict=True)), sample, int(sizes.sum()))
        return replace(self, reader=reader), pieces

    def _defining_rows(self, client: Any, frames: list[Any]) -> list[Indices]:
        """Of each partition's own, the few that define the design of the whole table."""
        from spatcop.engines.parallel.cluster import gather, submit

        found = gather(client, [submit(client, _defining, self.reader, frame) for frame in frames])
        positions, parts = zip(*found, strict=True)
        kept = self.reader.defining_rows(pd.concat(parts))
        homes = np.repeat(np.arange(len(frames)), list(map(len, positions)))[kept]
        rows = np.concatenate(positions)[kept]
        return [rows[homes == k] for k in range(len(frames))]


def _defining(reader: Reader, frame: pd.DataFrame) -> tuple[Indices, pd.DataFrame]:
    rows = reader.defining_rows(frame)
    return rows, frame.take(rows)


Source: TypeAlias = InMemory | InTable


def _checked(observed: Observations) -> Observations:
    warn_of_slips(observed)
    return observed


def open_source(reader: Reader, data: Any) -> Source:
    if not tables.is_partitioned(data):
        return InMemory(_checked(reader.read(data)))
    table = tables.open_table(data)
    return InTable(table[reader.columns(pd.DataFrame(columns=table.columns))], reader)
