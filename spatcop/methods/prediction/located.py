"""Layers of numbers at targets, as arrays, tables and maps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.data.inputs.cf import georeferenced
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.data.space.metrics import Metric

if TYPE_CHECKING:
    import xarray


class Basis(NamedTuple):
    """The data behind a result, for its pictures."""

    coords: Floats
    y: Floats
    metric: Metric
    bounds: Floats | None = None
    size: Floats | None = None


class Located:
    """A mean and a variance for each target, in the targets' shape."""

    _basis: Basis | None = None

    def __init__(
        self, targets: Targets, mean: Floats, variance: Floats, *, method: str = "exact"
    ) -> None:
        self._targets, self._method = targets, method
        self._layers = {"mean": mean, "variance": variance}

    @property
    def mean(self) -> Floats:
        return self._shaped(self._layers["mean"])

    @property
    def variance(self) -> Floats:
        return self._shaped(self._layers["variance"])

    @property
    def method(self) -> str:
        """Which data a target heard from.

        "exact" is all of them, "nearest" its nearest sites, and "joint" the approximation to all
        of them that large data take.
        """
        return self._method

    def _based_on(self, basis: Basis) -> Self:
        self._basis = basis
        return self

    def _described(self, count: int, *remarks: str) -> str:
        """The inside of a repr."""
        remarks = (*remarks, "joint approximation" if self._method == "joint" else "")
        return ", ".join([f"at {count:,} targets", *filter(None, remarks)])

    def _shaped(self, values: Floats) -> Floats:
        """From a row for each target."""
        grid = self._targets.grid
        return values if grid is None else grid._scatter(values)

    def _frame(self, layers: Mapping[str, Floats]) -> pd.DataFrame:
        targets = self._targets
        places = targets.coords if targets.as_given is None else targets.as_given
        coords = dict(zip(targets.coord_names, places.T, strict=True))
        return pd.DataFrame(coords | dict(layers), index=self._targets.index)

    def _dataset(self, layers: Mapping[str, Floats]) -> "xarray.Dataset":
        import xarray

        targets = self._targets
        if targets.grid is None:
            frame = self._frame(layers).reset_index(drop=True).rename_axis("target")
            points = xarray.Dataset.from_dataframe(frame).set_coords(targets.coord_names)
            return georeferenced(points, targets.coord_names, targets.crs)
        return as_map(targets, {name: self._shaped(row) for name, row in layers.items()})


class Lazy(ABC):
    """A result on a grid that works itself out, whole, when its numbers are first needed."""

    _nodes: GridTargets
    _BYTES_PER_NODE: ClassVar[int]
    _DEFERRED: ClassVar[tuple[str, ...]] = ("_targets", "_layers")

    @abstractmethod
    def _compute(self, targets: Targets) -> Located: ...

    def __getattr__(self, name: str) -> Any:
        if name not in self._DEFERRED:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._computed, name)

    @cached_property
    def _computed(self) -> Located:
        grid = self._nodes.grid
        way_out = "Use .to_xarray(), and select a part or write it to a file."
        grid._require_memory(self._BYTES_PER_NODE, way_out)
        return self._compute(self._nodes.within((slice(None),) * len(grid.shape)))


def as_map(nodes: Targets | GridTargets, layers: Mapping[str, Any]) -> "xarray.Dataset":
    import xarray

    assert nodes.grid is not None
    names = nodes.coord_names
    variables = {name: (names[::-1], layer.T) for name, layer in layers.items()}
    axes = dict(zip(names, nodes.grid.axes, strict=True))
    return georeferenced(xarray.Dataset(variables, coords=axes), names, nodes.crs)
