"""The result of kriging."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from spatcop.arrays import Floats
from spatcop.inputs.targets import GridTargets, Targets
from spatcop.space.grid import Grid

if TYPE_CHECKING:
    import xarray


class Kriging:
    """The best linear predictor at some targets, and its mean squared error.

    `mean` and `variance` have one entry a target. On a `Grid` they have the grid's shape, with
    NaN outside its mask. Being linear, the mean can leave the support of the data.
    """

    def __init__(self, targets: Targets, mean: Floats, variance: Floats) -> None:
        self._targets = targets
        self._layers = {"mean": mean, "variance": variance}

    @property
    def mean(self) -> Floats:
        return self._shaped("mean")

    @property
    def variance(self) -> Floats:
        return self._shaped("variance")

    def to_frame(self) -> pd.DataFrame:
        """A row for each target: its coordinates, `mean` and `variance`."""
        coords = dict(zip(self._targets.coord_names, self._targets.coords.T, strict=True))
        return pd.DataFrame(coords | self._layers, index=self._targets.index)

    def to_xarray(self) -> "xarray.Dataset":
        """On a grid, with dimensions in the order of a map, (y, x); otherwise along `target`."""
        import xarray

        names, grid = self._targets.coord_names, self._targets.grid
        if grid is None:
            frame = self.to_frame().reset_index(drop=True).rename_axis("target")
            return xarray.Dataset.from_dataframe(frame).set_coords(names)
        return _as_map(grid, names, self.mean, self.variance)

    def __repr__(self) -> str:
        return f"<Kriging at {len(self._targets.coords):,} targets>"

    def _shaped(self, name: str) -> Floats:
        grid, values = self._targets.grid, self._layers[name]
        return values if grid is None else grid._scatter(values)


class LazyKriging(Kriging):
    """Kriging on a grid that is yet to be done.

    `to_xarray()` computes nothing, and holds Dask arrays. `mean`, `variance` and `to_frame()`
    krige the whole grid on first use, and keep it.
    """

    def __init__(self, nodes: GridTargets, layers: Any) -> None:
        self._nodes, self._chunks = nodes, layers

    def to_frame(self) -> pd.DataFrame:
        return self._computed.to_frame()

    def to_xarray(self) -> "xarray.Dataset":
        return _as_map(self._nodes.grid, self._nodes.coord_names, *self._chunks)

    def __repr__(self) -> str:
        return f"<Kriging at {self._nodes.grid._count():,} targets, lazy>"

    def _shaped(self, name: str) -> Floats:
        return self._computed._shaped(name)

    @cached_property
    def _computed(self) -> Kriging:
        grid = self._nodes.grid
        grid._require_memory(100, "Use .to_xarray(), and select a part or write it to a file.")
        targets = self._nodes.within((slice(None),) * len(grid.shape))
        return Kriging(targets, *map(grid._gather, self._chunks.compute()))


def _as_map(grid: Grid, names: tuple[str, ...], mean: Any, variance: Any) -> "xarray.Dataset":
    import xarray

    layers = {"mean": (names[::-1], mean.T), "variance": (names[::-1], variance.T)}
    return xarray.Dataset(layers, coords=dict(zip(names, grid.axes, strict=True)))
