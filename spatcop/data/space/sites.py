"""Sites in an order of their own, so that no result depends on the order of the rows."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.core.hashing import scrambled
from spatcop.data.space.metrics import Metric


class Whole(NamedTuple):
    """What a part of the data must know of the whole to break ties as the whole would."""

    lowest: float
    highest: float
    rounding: float


class Sites:
    """Embedded points, sorted by their coordinates; point k is the caller's site `order[k]`.

    `rows` are the caller's row numbers, for messages. `values` order repeated sites. Rows with
    an `error_variance` may share a place whatever the model.
    """

    def __init__(
        self,
        coords: Floats,
        metric: Metric,
        rows: Indices | None = None,
        values: Floats | None = None,
        whole: Whole | None = None,
        error_variance: Floats | None = None,
    ) -> None:
        points = metric._embed(coords, "coords", rows)
        places = metric._canonical(coords)
        columns = np.ascontiguousarray(places.T)  # NumPy is slow along a short axis
        order = np.lexsort(columns[::-1])
        repeats = np.flatnonzero((np.diff(columns.take(order, 1)) == 0).all(axis=0))
        if len(repeats) and values is not None:
            # Neighbours chosen by the size of their values would bias a fit, so go by a hash.
            lowest, highest = (values.min(), values.max()) if whole is None else whole[:2]
            levels = np.round((values - lowest) / (highest - lowest or 1) * 2**20)
            order = np.lexsort((values, scrambled(levels), *columns[::-1]))
        self.rounding = rounding_of(points) if whole is None else whole.rounding
        self.metric = metric
        self.order = order
        self.coords = coords.take(order, 0)
        self.points = self.coords if points is coords else points.take(order, 0)
        if rows is None or np.array_equal(rows, np.arange(len(rows))):
            self.rows: Indices = order
        else:
            self.rows = rows[order]
        self.dimension = varying_dimension(columns.T)
        self._repeats = repeats
        self._is_exact = None if error_variance is None else error_variance[order] == 0
        self.closest = 0.0  # no two sites are nearer; a pair search raises it, to spare another
        self._had_coincident = False

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the bounding box."""
        return math.hypot(*(column.max() - column.min() for column in self.points.T))

    @cached_property
    def coincident(self) -> Indices:
        """Pairs of points, (k, 2), that are the same place or as good as."""
        if len(self._repeats):
            return np.column_stack([self._repeats, self._repeats + 1])
        reach, _ = self.tree.query(spread_sample(self.points, 32), [min(9, len(self))])
        # Far closer than chance would put any two of this many scattered sites.
        fraction = min(1e-5, (1e-4 / len(self)) ** (1 / self.dimension))
        if self.closest > (threshold := fraction * np.median(reach)):
            return np.empty((0, 2), dtype=np.intp)
        return self.tree.query_pairs(threshold, output_type="ndarray")

    @property
    def visits(self) -> Indices:
        """How many earlier sites are at exactly the place of each."""
        firsts = np.arange(len(self))
        firsts[self._repeats + 1] = 0
        return np.arange(len(self)) - np.maximum.accumulate(firsts)

    def require_distinct(self) -> None:
        if self._is_exact is not None:
            if (exact := self._is_exact).any():
                Sites(self.coords[exact], self.metric, self.rows[exact]).require_distinct()
        elif len(self.coincident):
            rows = np.sort(self.rows[self.coincident], axis=1)
            listed = "; ".join(f"{first} and {second}" for first, second in rows[:5])
            more = f" and {len(rows) - 5} more pairs" if len(rows) > 5 else ""
            raise InputError(
                f"coords has repeated or nearly repeated sites (rows {listed}{more}), whose "
                "values a model without a nugget holds equal. Give the correlation a nugget, "
                "such as nugget=Free(), or average the rows of each site."
            )

    @property
    def has_repeats(self) -> bool:
        return bool(len(self._repeats))

    @property
    def has_errors(self) -> bool:
        return self._is_exact is not None and not self._is_exact.all()

    @property
    def needs_nugget(self) -> bool:
        """Whether any coincide, or did among the sites that these were taken from."""
        return self._had_coincident or bool(len(self.coincident))

    def without(self, positions: Indices) -> "Sites":
        """Less some of the caller's sites. `order` still holds positions among all of those."""
        if not len(positions):
            return self
        kept = ~np.isin(self.order, positions)
        rest = Sites(self.coords[kept], self.metric)
        rest.order, rest.rows, rest.rounding = self.order[kept], self.rows[kept], self.rounding
        rest._is_exact = None if self._is_exact is None else self._is_exact[kept]
        rest._had_coincident = self.needs_nugget
        return rest

    def merged(self) -> tuple["Sites", Indices]:
        """The sites without exact repeats, and the position of each site among them."""
        is_new = np.ones(len(self), dtype=bool)
        is_new[self._repeats + 1] = False
        return Sites(self.coords[is_new], self.metric), np.cumsum(is_new) - 1

    def in_callers_order(self, values: Floats) -> Floats:
        """Undo the sorting, along the last axis."""
        restored = np.empty_like(values)
        restored[..., self.order] = values
        return restored


def rounding_of(points: Floats) -> float:
    """The error in a distance that comes of storing the coordinates."""
    return 4 * float(np.spacing(np.abs(points).max(initial=0)))


def varying_dimension(*point_sets: Floats) -> int:
    """How many coordinates vary: a constant one adds no dimension."""
    filled = [points for points in point_sets if len(points)]
    varies = sum((points != filled[0][0]).any(axis=0) for points in filled)
    return max(1, int(np.count_nonzero(varies)))


def spread_sample(points: NDArray[Any], size: int) -> NDArray[Any]:
    return points[:: max(1, len(points) // size)]


def places_between(tree: cKDTree, size: int) -> Floats:
    """Halfway between a `spread_sample` of the points and their third neighbours."""
    sample = spread_sample(tree.data, size)
    return (sample + tree.data[tree.query(sample, [min(4, tree.n)])[1][:, 0]]) / 2


def mean_count_within(tree: cKDTree, chord: float) -> float:
    """About how many points lie within `chord` of a point, itself included."""
    sample = spread_sample(tree.data, 100)
    return float(tree.query_ball_point(sample, chord, return_length=True).mean())
