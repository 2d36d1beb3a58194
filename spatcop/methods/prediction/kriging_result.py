"""The result of kriging."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.methods.prediction.located import Lazy, Located, as_map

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
        return f"<Kriging {self._described(len(self._targets))}>"


class LazyKriging(Lazy, Kriging):
    """Kriging on a grid that is yet to be done.

    `to_xarray()` computes nothing, and holds Dask arrays. `mean`, `variance` and `to_frame()`
    krige the whole grid on first use, and keep it.
    """

    _BYTES_PER_NODE = 100

    def __init__(self, nodes: GridTargets, layers: Any, method: str) -> None:
        self._nodes, self._chunks, self._method = nodes, layers, method

    def to_xarray(self) -> "xarray.Dataset":
        layers = dict(zip(("mean", "variance"), self._chunks, strict=True))
        return as_map(self._nodes, layers)

    def __repr__(self) -> str:
        return f"<Kriging {self._described(len(self._nodes), 'lazy')}>"

    def _compute(self, targets: Targets) -> Kriging:
        return Kriging(targets, *map(self._nodes.grid._gather, self._chunks.compute()))
