"""The data of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatcop.arrays import Floats, Indices, Mask
from spatcop.errors import InputError, name_rows, warn
from spatcop.inputs.columns import as_columns, as_coords, as_frame, column_names, select
from spatcop.inputs.design import Design, formula_variables, from_covariates, from_formula


@dataclass(frozen=True)
class Observations:
    """The complete rows, in the caller's order. `rows` are their positions in the input."""

    y: Floats
    coords: Floats
    matrix: Floats
    design: Design
    rows: Indices
    n_dropped: int
    coord_names: tuple[str, ...] | None

    def __post_init__(self) -> None:
        for array in (self.y, self.coords, self.matrix):
            array.flags.writeable = False


def read_observations(y: Any, coords: Any, X: Any, data: Any, missing: str) -> Observations:
    if missing not in ("raise", "drop"):
        raise InputError(f'missing must be "raise" or "drop"; got {missing!r}')
    if data is None and any(column_names(argument) for argument in (y, coords, X)):
        raise InputError("a formula or column names need a table: pass it as data=")
    frame = None if data is None else as_frame(data, "data")
    coords, X = (_look_up(argument, frame) for argument in (coords, X))
    coord_names = column_names(coords.columns) if isinstance(coords, pd.DataFrame) else None

    if frame is not None and isinstance(y, str) and "~" in y and y not in frame.columns:
        if X is not None:
            raise InputError("give covariates either in the formula or as X, not both")
        points = as_coords(coords, "coords", len(frame))
        table = select(frame, formula_variables(y, frame.columns), "data")
        gaps = {str(name): _gaps(column) for name, column in table.items()}
        rows = _complete(gaps | {"coords": _gaps(points)}, np.arange(len(frame)), missing)
        design, matrix, values = from_formula(y, table.iloc[rows].reset_index(drop=True))
        computed = _complete({"the formula's result": _gaps(np.c_[values, matrix])}, rows, missing)
        kept = np.isin(rows, computed)
        values, matrix, rows = values[kept], matrix[kept], computed
    else:
        columns = as_columns(_look_up(y, frame), "y")
        if columns.shape[1] != 1:
            raise InputError(f"y must hold one value for each site; got shape {columns.shape}")
        points = as_coords(coords, "coords", len(columns))
        covariates = np.empty((len(points), 0)) if X is None else as_columns(X, "X", len(points))
        gaps = {"y": _gaps(columns), "coords": _gaps(points), "X": _gaps(covariates)}
        rows = _complete(gaps, np.arange(len(points)), missing)
        values = columns[rows, 0]
        labels = tuple(pd.DataFrame(X).columns) if isinstance(X, pd.DataFrame | pd.Series) else ()
        design, matrix = from_covariates(covariates[rows], labels)

    if n_dropped := len(points) - len(rows):
        warn(f"dropped {n_dropped} of {len(points)} rows that are missing or infinite")
    return Observations(values, points[rows], matrix, design, rows, n_dropped, coord_names)


def _look_up(argument: Any, frame: pd.DataFrame | None) -> Any:
    names = column_names(argument)
    return select(frame, names, "data") if names else argument


def _gaps(values: Floats | pd.Series) -> Mask:
    if isinstance(values, pd.Series):
        if values.dtype == np.float64:
            return ~np.isfinite(values.to_numpy())
        return (values.isna() | values.isin([np.inf, -np.inf])).to_numpy(dtype=bool)
    return np.asarray(~np.isfinite(values).all(axis=1))


def _complete(gaps: dict[str, Mask], rows: Indices, missing: str) -> Indices:
    faults = [f"{name} in {name_rows(rows[gap])}" for name, gap in gaps.items() if gap.any()]
    if faults and missing == "raise":
        raise InputError(
            f"missing or infinite values: {'; '.join(faults)}. "
            'Fill them, or pass missing="drop" to leave those rows out.'
        )
    kept = rows[~np.any(list(gaps.values()), axis=0)]
    if not len(kept):
        raise InputError("there are no complete rows to fit")
    return kept
