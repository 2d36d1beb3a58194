"""Regular grids of targets."""

import copy
import math
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spatcop.core.arrays import Floats, Mask, as_count, as_floats_within
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import as_number
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.regions import Region
from spatcop.data.space.survey import Survey

# A range of nodes along each axis.
Window: TypeAlias = tuple[slice, ...]

_NODES_AT_ONCE = 1 << 20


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
        coords: Any,
        shape: int | tuple[int, ...] | None = None,
        *,
        spacing: ArrayLike | None = None,
        mask: ArrayLike | None = None,
        margin: float = 0.0,
        within: Any = None,
        crs: Any = None,
    ) -> Self:
        """The grid over some sites, or over the part of their surroundings that `within` names.

        Parameters
        ----------
        coords : array, fit or GeoPandas points
            The sites. Where they lie on both sides of the date line, the grid runs across it.
        shape, spacing, mask
            As for `Grid`. By default there are 100 nodes along each axis, or with `within`
            square cells, 100 along the longer side. A `mask` alone gives the grid its own shape.
        margin : float
            Widens the bounding box on every side.
        within : "near", "hull", "box", float, polygons or path, optional
            Keep only the nodes near the sites, by a distance worked out from their spacing; in
            their convex hull; within a given distance of one, in kilometres on a sphere; or in
            polygons, from shapely, GeoPandas or a file. The grid covers the whole of the polygons,
            in place of the sites' bounding box. "box" keeps every node.
        crs : optional
            That of an array of sites. A fit or a geometry brings its own. With it, polygons in
            another CRS are converted.

        Examples
        --------
        >>> sites = [[0, 0], [4, 0], [0, 4]]
        >>> len(Grid.around(sites, spacing=1, within="hull").coords)
        15
        """
        survey, is_square = Survey.of(coords, crs), within is not None
        within = None if isinstance(within, str) and within == "box" else within
        outline, bounds = survey.outline(within), survey.bounds
        if outline is not None:
            bounds[:2] = outline.bounds
        bounds += as_number(margin, "margin") * np.array([-1, 1])
        if shape is None and spacing is None and np.ndim(mask) == len(bounds):  # type: ignore[arg-type]
            shape = np.shape(mask)  # type: ignore[arg-type]
        elif shape is None and spacing is None:
            bounds, shape = square_cells(bounds, 100) if is_square else (bounds, 100)
        grid = cls(bounds, shape, spacing=spacing, mask=mask)
        if survey.metric != EUCLIDEAN:
            grid = grid._between_the_poles()
        if within is None:
            return grid
        return grid._within(outline.contains if outline else survey.region(within, grid._steps))

    @property
    def coords(self) -> Floats:
        """The nodes that the mask keeps, one a row, with the last coordinate varying fastest."""
        self._require_memory(32, "Use a wider spacing, or several smaller grids.")
        axes = np.meshgrid(*self.axes, indexing="ij", copy=False)
        return np.column_stack([self._gather(axis) for axis in axes])

    def __repr__(self) -> str:
        bounds = ", ".join(f"({axis[0]:g}, {axis[-1]:g})" for axis in self.axes)
        return f"Grid([{bounds}], shape={self.shape}{'' if self.mask is None else ', masked'})"

    @property
    def _steps(self) -> Floats:
        return np.array([np.ptp(axis) / max(len(axis) - 1, 1) for axis in self.axes])

    def _between_the_poles(self) -> Self:
        """Without the rows that a margin or a last whole step takes beyond latitude 90."""
        rows = np.flatnonzero(np.abs(self.axes[1]) <= 90)
        return self._window((slice(None), slice(rows[0], rows[-1] + 1))) if len(rows) else self

    def _within(self, region: Region) -> Self:
        """With the nodes outside a region masked too."""
        job = f"The mask of a grid of shape {self.shape}"
        require_memory(2.0 * math.prod(self.shape), job, "Use a wider spacing.")
        mask = np.ones(self.shape, dtype=bool) if self.mask is None else self.mask.copy()
        rows = max(1, _NODES_AT_ONCE // math.prod(self.shape[1:]))
        for start in range(0, self.shape[0], rows):
            window = (slice(start, start + rows), *[slice(None)] * (len(self.shape) - 1))
            kept = mask[window]
            kept[kept.copy()] = region(self._window(window).coords)
        if not mask.any():
            raise InputError(
                f"no node of {self!r} lies within the area asked for: use a finer grid, or a "
                "wider area"
            )
        return self._masked(mask)

    def _masked(self, mask: Mask) -> Self:
        masked = copy.copy(self)
        masked.mask = mask
        return masked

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


def square_cells(bounds: Floats, along_longer: int) -> tuple[Floats, tuple[int, ...]]:
    """Bounds and a shape whose cells are square from above. The shorter side grows to fit them.

    >>> square_cells(np.array([[0, 4.0], [0, 1.5]]), 5)[1]
    (5, 3)
    """
    spans, grown = np.ptp(bounds, axis=1), bounds.copy()
    counts = np.where(spans > 0, along_longer, 1)
    if len(spans) > 1 and 0 < spans[:2].min() < spans[:2].max():
        shorter, step = spans[:2].argmin(), spans[:2].max() / (along_longer - 1)
        counts[shorter] = math.ceil(spans[shorter] / step - 1e-9) + 1
        grown[shorter, 1] = bounds[shorter, 0] + step * (counts[shorter] - 1)
    return grown, tuple(map(int, counts))


def _per_axis(value: Any, name: str, dimension: int) -> Any:
    values = [value] * dimension if np.ndim(value) == 0 else list(value)
    if len(values) != dimension:
        raise InputError(f"{name} must be one number, or one for each of {dimension} axes")
    return values
