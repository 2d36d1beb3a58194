"""The result of kriging."""

from typing import TYPE_CHECKING

import pandas as pd

from spatcop.arrays import Floats
from spatcop.inputs.targets import Targets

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
        layers = {name: (names[::-1], self._shaped(name).T) for name in self._layers}
        return xarray.Dataset(layers, coords=dict(zip(names, grid.axes, strict=True)))

    def __repr__(self) -> str:
        return f"<Kriging at {len(self._targets.coords):,} targets>"

    def _shaped(self, name: str) -> Floats:
        grid, values = self._targets.grid, self._layers[name]
        return values if grid is None else grid._scatter(values)
