"""The result of kriging."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from spatcop.inputs.targets import GridTargets
from spatcop.results.located import Located, as_map

if TYPE_CHECKING:
    import xarray


class Kriging(Located):
    """The best linear predictor at some targets, and its mean squared error.

    `mean` and `variance` have one entry a target. On a `Grid` they have the grid's shape, with
    NaN outside its mask. Being linear, the mean can leave the support of the data.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each target: its coordinates, `mean` and `variance`."""
        return self._frame(self._layers)

    def to_xarray(self) -> "xarray.Dataset":
        """On a grid, with dimensions in the order of a map, (y, x); otherwise along `target`."""
        return self._dataset(self._layers)

    def __repr__(self) -> str:
        return f"<Kriging at {len(self._targets.coords):,} targets>"


class LazyKriging(Kriging):
    """Kriging on a grid that is yet to be done.

    `to_xarray()` computes nothing, and holds Dask arrays. `mean`, `variance` and `to_frame()`
    krige the whole grid on first use, and keep it.
    """

    def __init__(self, nodes: GridTargets, layers: Any) -> None:
        self._nodes, self._chunks = nodes, layers

    def to_xarray(self) -> "xarray.Dataset":
        layers = dict(zip(("mean", "variance"), self._chunks, strict=True))
        return as_map(self._nodes, layers)

    def __repr__(self) -> str:
        return f"<Kriging at {self._nodes.grid._count():,} targets, lazy>"

    def __getattr__(self, name: str) -> Any:
        if name not in ("_targets", "_layers"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._computed, name)

    @cached_property
    def _computed(self) -> Kriging:
        grid = self._nodes.grid
        grid._require_memory(100, "Use .to_xarray(), and select a part or write it to a file.")
        targets = self._nodes.within((slice(None),) * len(grid.shape))
        return Kriging(targets, *map(grid._gather, self._chunks.compute()))
