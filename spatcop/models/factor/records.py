"""A table of replicates, and its values on the uniform scale."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatcop.core.arrays import Floats, Indices, Mask, as_floats
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.codes import warn_of_codes
from spatcop.data.inputs.columns import read_points, require_finite
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.reader import Reader

_NEEDS = (
    "A factor copula needs many replicates of the same sites, such as one row for each day, as "
    "the factor takes one value in each. For a single realisation use a field, such as "
    "CopulaField or StudentTField."
)


@dataclass(frozen=True)
class Records:
    """Values (replicates, sites) with NaN for gaps. `sites` holds coordinates and covariates."""

    values: Floats
    sites: Observations
    labels: tuple[Hashable, ...] | None  # of the table's columns

    @property
    def y(self) -> Floats:
        return self.values

    @property
    def coords(self) -> Floats:
        return self.sites.coords

    @property
    def crs(self) -> str | None:
        return self.sites.crs

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.values)


class Scores(NamedTuple):
    """The cell (i, j) has the value logit[levels[i, j]]. A negative level is a gap."""

    logit: Floats
    levels: Indices

    def table(self) -> Floats:
        return np.where(self.levels < 0, np.nan, self.logit[self.levels])


def read_records(Y: Any, coords: Any, X: Any = None, name: str = "Y") -> Records:
    """Where the columns of Y are labels in the index of `coords` or `X`, they are matched."""
    labels = tuple(Y.columns) if isinstance(Y, pd.DataFrame) else None
    coords, X = (by_label(table, labels) for table in (coords, X))
    coords = getattr(coords, "geometry", coords)
    n = len(read_points(coords)[0])
    values = as_floats(Y, name)
    if values.ndim != 2:
        raise InputError(
            f"{name} must have shape (replicates, sites); got {values.shape}. {_NEEDS}"
        )
    if values.shape[1] != n:
        hint = f" It looks transposed: pass {name}.T." if len(values) == n else ""
        raise InputError(
            f"{name} needs a row for each replicate and a column for each of the {n} sites in "
            f"coords; got shape {values.shape}.{hint}"
            + (f" {_NEEDS}" if values.shape[1] == 1 else "")
        )
    if n < 2:
        raise InputError(f"a copula needs at least two sites; coords has {n}")
    if len(rows := np.flatnonzero(np.isinf(values).any(axis=1))):
        raise InputError(
            f"{name} is infinite in {name_rows(rows)}: correct it, or mark gaps as NaN"
        )
    if X is not None:
        require_finite(np.column_stack([as_floats(X, "X")]), "X")
    warn_of_codes(name, values.ravel())
    values.flags.writeable = False
    return Records(values, Reader(np.zeros(n), coords, X, "raise").read(None), labels)


def by_label(table: Any, labels: tuple[Hashable, ...] | None) -> Any:
    """The table's rows in the order of `labels`, if these are names that its index holds."""
    if labels is None or not isinstance(table, pd.DataFrame | pd.Series):
        return table
    index, are_names = table.index, all(isinstance(label, str) for label in labels)
    if index.is_unique and set(labels) <= set(index) and (are_names or len(index) == len(labels)):
        return table.loc[list(labels)]
    if are_names and not set(labels).isdisjoint(index):
        unmatched = [label for label in labels if label not in index] or "a name that is repeated"
        raise InputError(
            f"a table indexed by the sites' names cannot be matched to them, for {unmatched}. "
            "Give it one row for each column of Y."
        )
    return table


def require_informative(records: Records, n_free: int, by_ranks: bool) -> None:
    values = records.values
    shared = np.count_nonzero(records.observed.sum(axis=1) > 1)
    if shared < max(2, n_free + 1):
        raise InputError(
            f"Y has {shared} replicate{'' if shared == 1 else 's'} with two or more values, for "
            f"{n_free} free parameters. {_NEEDS}"
        )
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    if not varies.any() or (by_ranks and not varies.all()):
        columns = [records.labels[k] if records.labels else int(k) for k in np.flatnonzero(~varies)]
        raise InputError(
            f"Y is constant or empty in the columns {columns[:8]}, which have no ranks and say "
            "nothing of dependence. Leave those sites out."
        )


def rank_scores(values: Floats) -> Scores:
    """(mid-rank - 1/2) / count within each column, over the values that it has."""
    columns = np.ascontiguousarray(values.T)
    size = columns.shape[1]
    counts = size - np.isnan(columns).sum(axis=1)
    # Twice (mid-rank - 1/2) is a whole number, and columns of one length share those levels.
    lengths, group = np.unique(counts, return_inverse=True)
    offsets = np.append(0, np.cumsum(2 * lengths))
    levels = np.full(columns.shape, -1, dtype=np.intc)
    odd = np.arange(1, 2 * size, 2, dtype=np.intc)
    for column, out, count, offset in zip(columns, levels, counts, offsets[group], strict=True):
        order = np.argsort(column)[:count]
        ordered, twice = column[order], odd[:count]
        if (ordered[1:] == ordered[:-1]).any():
            twice = np.searchsorted(ordered, ordered) + np.searchsorted(ordered, ordered, "right")
        out[order] = offset + twice
    used = np.zeros(offsets[-1] + 1, dtype=bool)
    used[levels] = True
    used[-1] = False
    u = np.concatenate([np.arange(2 * length) / (2 * length) for length in lengths])
    renumbered = np.where(used, np.cumsum(used) - 1, -1).astype(np.intc)
    return Scores(special.logit(u[used[:-1]]), renumbered.take(levels.T))


def cell_levels(observed: Mask) -> Indices:
    """A level for each value, row by row."""
    return np.where(observed, np.cumsum(observed).reshape(observed.shape) - 1, -1).astype(np.intc)
