"""Regular grids of targets."""

import copy
import math
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spatcop.core.arrays import Floats, Mask, as_count, as_floats, as_floats_within
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import as_number

# A range of nodes along each axis.
Window: TypeAlias = tuple[slice, ...]


class Grid:
    """A regular grid, given by its bounds and either its shape or its spacing.

    `bounds` is a (low, high) pair for each coordinate, and `shape` and `spacing` follow the
    same order: results on a grid are indexed [x, y]. With `spacing`, an axis runs on to the
    first node at or beyond its upper bound. `mask` is true at the nodes to keep. A grid holds
    only its axes and its mask, so it may have more nodes than would fit in memory.

    >>> Grid([(0, 10), (0, 4)], spacing=2).shape
    (6, 3)
    """

    def __init__(
        self,
        bounds: ArrayLike,
        shape: int | tuple[int, ...] | None = None,
        *,
        spacing: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        limits = np.atleast_2d(as_floats_within(bounds, "bounds", -np.inf, np.inf, closed=False))
        if limits.shape[1:] != (2,) or len(limits) > 3 or (limits[:, 0] > limits[:, 1]).any():
            raise InputError(
                "bounds must be one (low, high) pair for each coordinate, as in "
                f"[(xmin, xmax), (ymin, ymax)]; got {limits.tolist()}"
            )
        if (shape is None) == (spacing is None):
            raise InputError("a Grid needs either shape or spacing, and not both")
        low, high = limits.T
        if spacing is None:
            counts = [as_count(count, "shape") for count in _per_axis(shape, "shape", len(low))]
        else:
            steps = _per_axis(spacing, "spacing", len(low))
            steps = as_floats_within(steps, "spacing", 0, np.inf, closed=False)
            counts = [math.ceil(n - 1e-9) + 1 for n in (high - low) / steps]
            high = low + steps * (np.array(counts) - 1)
        require_memory(
            sum(counts) * 16.0,
            f"A grid of shape {tuple(counts)}",
            "Use a wider spacing, or several smaller grids.",
        )
        self.axes: tuple[Floats, ...] = tuple(map(np.linspace, low, high, counts))
        self.shape = tuple(counts)
        self.mask: Mask | None = None if mask is None else np.array(mask)
        if self.mask is not None and (self.mask.shape != self.shape or self.mask.dtype != bool):
            raise InputError(
                f"mask must be a boolean array of the grid's shape {self.shape}; "
                f"got {self.mask.dtype} of shape {self.mask.shape}"
            )

    @classmethod
    def around(
        cls,
        coords: ArrayLike,
        shape: int | tuple[int, ...] | None = None,
        *,
        spacing: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        margin: float = 0.0,
    ) -> Self:
        """The grid over the bounding box of `coords`, widened by `margin` on every side.

        It has 100 nodes along each axis unless told otherwise.
        """
        points = as_floats(coords, "coords")
        if points.ndim not in (1, 2) or not points.size or not np.isfinite(points).all():
            raise InputError("coords must be a finite array of shape (n,) or (n, d)")
        margin = as_number(margin, "margin")
        bounds = np.transpose([points.min(axis=0) - margin, points.max(axis=0) + margin])
        shape = 100 if shape is None and spacing is None else shape
        return cls(bounds, shape, spacing=spacing, mask=mask)

    @property
    def coords(self) -> Floats:
        """The nodes that the mask keeps, one a row, with the last coordinate varying fastest."""
        self._require_memory(32, "Use a wider spacing, or several smaller grids.")
        axes = np.meshgrid(*self.axes, indexing="ij", copy=False)
        return np.column_stack([self._gather(axis) for axis in axes])

    def __repr__(self) -> str:
        bounds = ", ".join(f"({axis[0]:g}, {axis[-1]:g})" for axis in self.axes)
        return f"Grid([{bounds}], shape={self.shape}{'' if self.mask is None else ', masked'})"

    def _count(self) -> int:
        """How many nodes the mask keeps."""
        return math.prod(self.shape) if self.mask is None else int(np.count_nonzero(self.mask))

    def _require_memory(self, bytes_per_node: float, way_out: str) -> None:
        """For work on each kept node, and two layers of results on all of them."""
        size = bytes_per_node * self._count() + 16.0 * math.prod(self.shape)
        require_memory(size, f"A grid of shape {self.shape}", way_out)

    def _window(self, window: Window) -> Self:
        part = copy.copy(self)
        part.axes = tuple(axis[nodes] for axis, nodes in zip(self.axes, window, strict=True))
        part.shape = tuple(map(len, part.axes))
        part.mask = None if self.mask is None else self.mask[window]
        return part

    def _gather(self, gridded: Floats) -> Floats:
        """The entries at the kept nodes, from an array that starts with the grid's shape."""
        if self.mask is not None:
            return gridded[self.mask]
        return gridded.reshape(-1, *gridded.shape[len(self.shape) :])

    def _scatter(self, values: Floats) -> Floats:
        """The inverse of `_gather`, with NaN outside the mask."""
        if self.mask is None:
            return values.reshape(self.shape + values.shape[1:])
        gridded = np.full(self.shape + values.shape[1:], np.nan)
        gridded[self.mask] = values
        return gridded


def _per_axis(value: Any, name: str, dimension: int) -> Any:
    values = [value] * dimension if np.ndim(value) == 0 else list(value)
    if len(values) != dimension:
        raise InputError(f"{name} must be one number, or one for each of {dimension} axes")
    return values
