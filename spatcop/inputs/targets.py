"""The places to predict at."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatcop.arrays import Floats
from spatcop.errors import InputError
from spatcop.inputs.columns import as_columns, require_finite, select
from spatcop.inputs.observations import Observations
from spatcop.space.grid import Grid


@dataclass(frozen=True)
class Targets:
    coords: Floats
    matrix: Floats
    coord_names: tuple[str, ...]
    grid: Grid | None
    index: pd.Index | None  # of the table they came in


def read_targets(targets: Any, X: Any, data: Observations) -> Targets:
    """From an array, a table (coordinates and covariates by name) or a `Grid`."""
    dimension = data.coords.shape[1]
    names = data.coord_names or ("x", "y", "z")[:dimension]
    grid = targets if isinstance(targets, Grid) else None
    table = targets if isinstance(targets, pd.DataFrame) else None
    if grid is not None:
        targets = grid.coords
        if not isinstance(X, pd.DataFrame | None) and np.shape(X)[:dimension] == grid.shape:
            X = grid._gather(np.asanyarray(X))
    elif table is not None and data.coord_names:
        targets = select(table, names, "targets")

    coords = as_columns(targets, "targets")
    if np.ndim(targets) == 1 and len(coords) in (0, dimension):  # no targets, or just one
        coords = coords.reshape(-1, dimension)
    if coords.shape[1] != dimension:
        hint = " It looks transposed: pass targets.T." if len(coords) == dimension else ""
        raise InputError(
            f"targets must have {dimension} coordinates, as the data have; "
            f"got shape {np.shape(targets)}.{hint}"
        )
    require_finite(coords, "targets")

    design = data.design
    if X is None and design.has_covariates and design.variables:
        if table is not None:
            X = table
        elif set(design.variables) <= set(data.coord_names or ()):  # a trend in the coordinates
            X = pd.DataFrame(coords, columns=list(names))
    matrix = design.matrix(X, len(coords)) if len(coords) else np.empty((0, len(design.names)))
    return Targets(coords, matrix, names, grid, None if table is None else table.index)
