"""Values at places, as the writers of tables and rasters take them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, Indices
from spatcop.data.space.grid import Grid
from spatcop.data.space.lattice import find_lattice, find_rounded_lattice

# Any whole-number coordinates lie on a lattice; it is a raster only if they fill some of it.
_MOST_CELLS_PER_PLACE = 50


class Raster(NamedTuple):
    nodes: Indices  # of each place
    axes: list[Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def filled(self, values: Floats) -> Floats:
        """Indexed as a map is, (y, x), with NaN where there is no place."""
        cells = np.full(self.shape, np.nan)
        cells[tuple(self.nodes.T)] = values
        return cells.T


@dataclass(frozen=True)
class Layers:
    """`places` has a row for each place: its coordinates, and any columns that describe it."""

    places: pd.DataFrame
    coord_names: tuple[str, ...]
    crs: str | None
    values: dict[str, Floats]
    grid: Grid | None = None  # whose kept nodes the places are

    @cached_property
    def raster(self) -> Raster | None:
        """The regular grid that the places lie on, if there is one."""
        if (grid := self.grid) is not None and all(len(a) == 1 or np.ptp(a) for a in grid.axes):
            kept = np.ones(grid.shape, dtype=bool) if grid.mask is None else grid.mask
            return Raster(np.argwhere(kept), list(grid.axes))
        points = self.places[list(self.coord_names)].to_numpy(float)
        lattice = find_rounded_lattice(points) or find_lattice(points)
        if lattice is None:
            return None
        shape, count = tuple(map(int, lattice.shape)), len(points)
        if math.prod(shape) > _MOST_CELLS_PER_PLACE * count:
            return None
        if len(np.unique(np.ravel_multi_index(tuple(lattice.nodes.T), shape))) < count:
            return None
        ends = points.min(axis=0), points.max(axis=0)
        return Raster(lattice.nodes, list(map(np.linspace, *ends, lattice.shape)))

    @property
    def is_gridded(self) -> bool:
        """Whether the places fill a raster, and are not a few that happen to fit on one."""
        return self.raster is not None and len(self.places) > sum(self.raster.shape)

    def to_frame(self) -> pd.DataFrame:
        """A column that shares a layer's name is kept, as `given_mean` or the like."""
        names = [self.column_name(name) for name in self.places.columns]
        places = self.places.set_axis(names, axis=1).reset_index(drop=True)
        return pd.concat([places, pd.DataFrame(self.values)], axis=1)

    def column_name(self, label: object) -> str:
        name = str(label)
        while name in self.values or (name != str(label) and name in self.places.columns):
            name = f"given_{name}"
        return name
