"""Where a map's values lie, and which of them it shows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, as_floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.crs import is_geographic
from spatcop.data.space.grid import Grid
from spatcop.data.space.metrics import Chordal, Metric, chosen_metric, unwrapped
from spatcop.data.space.survey import Survey
from spatcop.io.write.layers import Layers
from spatcop.methods.prediction.located import Located
from spatcop.plot.marks import kinds_of

# Scattered whole numbers lie on a lattice too, but few of them have a neighbour on it.
_LEAST_ADJOINING = 0.8


@dataclass(frozen=True)
class Places:
    """`sites` are those of the data, where the values are not the data themselves.

    `kinds` say which of the sites are censored, if any is.
    """

    where: Grid | Floats
    names: tuple[str, ...] | None
    metric: Metric
    crs: str | None = None
    sites: Floats | None = None
    kinds: Indices | None = None

    @classmethod
    def of_data(cls, data: Observations, metric: Any) -> Self:
        metric = chosen_metric(metric, data.on_sphere or is_geographic(data.crs))
        return cls(data.coords, data.coord_names, metric, data.crs)

    @classmethod
    def of_targets(cls, at: Grid | Located, metric: Any) -> Self:
        if isinstance(at, Grid):
            return cls(at, None, chosen_metric(metric, False))
        targets, basis = at._targets, at._basis
        metric = basis.metric if metric is None and basis is not None else metric
        return cls(
            targets.coords if targets.grid is None else targets.grid,
            targets.coord_names,
            chosen_metric(metric, is_geographic(targets.crs)),
            targets.crs,
            None if basis is None else basis.coords,
            None if basis is None or basis.bounds is None else kinds_of(basis.bounds),
        )

    @property
    def axes(self) -> list[Floats]:
        return list(self.where.axes if isinstance(self.where, Grid) else self.where.T)

    def shaped(self, values: Any) -> Floats:
        array, where = as_floats(values, "values"), self.where
        if isinstance(where, Grid) and array.shape == (where._count(),):
            return where._scatter(array)
        shape = where.shape if isinstance(where, Grid) else (len(where),)
        if array.shape != shape:
            hint = " It looks transposed: pass values.T." if array.shape == shape[::-1] else ""
            raise InputError(f"values must have the shape {shape}; got {array.shape}.{hint}")
        if isinstance(where, Grid) and where.mask is not None:
            return np.where(where.mask, array, np.nan)
        return array

    def blanked(self, values: Floats, within: Any) -> Floats:
        """NaN outside `within`. By default, a grid with no mask loses what is far from the sites.

        Other targets were chosen one by one, and a grid that is all far was meant to be.
        """
        where, is_default = self.where, within is None
        if is_default:
            is_open = isinstance(where, Grid) and where.mask is None and np.ndim(values) > 1
            within = "near" if is_open and self.sites is not None else "box"
        if isinstance(within, str) and within == "box":
            return values
        if self.sites is None:
            raise InputError("within is for the result of fit.predict() or fit.krige()")
        survey = Survey.at(self.sites, self.crs, self.metric)
        steps = where._steps if isinstance(where, Grid) else np.zeros(2)
        outline = survey.outline(within)
        region = outline.contains if outline else survey.region(within, steps)
        kept = region(where.coords if isinstance(where, Grid) else where)
        if kept.any():
            return np.where(self.shaped(kept) == 1, values, np.nan)
        if is_default:
            return values
        raise InputError("none of the targets lies within the area asked for")

    def together(self) -> Self:
        """With longitudes numbered so that the date line does not part the points."""
        if isinstance(points := self.where, Grid) or not isinstance(self.metric, Chordal):
            return self
        return replace(self, where=np.column_stack([unwrapped(points[:, 0]), points[:, 1:]]))

    def as_cells(self, values: Floats) -> tuple[Self, Floats]:
        """Points that fill a lattice, as a grid. Others are kept."""
        if isinstance(points := self.where, Grid):
            return self, values
        names = tuple("xyz"[: points.shape[1]])
        layers = Layers(pd.DataFrame(points, columns=list(names)), names, None, {})
        if layers.is_gridded and (raster := layers.raster) is not None:
            gaps = cKDTree(raster.nodes).query(raster.nodes, [2])[0]
            if np.mean(gaps == 1) >= _LEAST_ADJOINING:
                grid = Grid([(axis[0], axis[-1]) for axis in raster.axes], raster.shape)
                return replace(self, where=grid), raster.filled(values).T
        return self, values
