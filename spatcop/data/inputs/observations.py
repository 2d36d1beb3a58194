"""The data of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.core.errors import warn
from spatcop.data.inputs.design import Design
from spatcop.data.inputs.sizes import SizeKind


class Recording(NamedTuple):
    """How some rows were recorded, as in `Observations`."""

    error_variance: Floats | None = None
    size: Floats | None = None
    bounds: Floats | None = None

    def take(self, rows: Indices) -> "Recording":
        return Recording._make(None if part is None else part.take(rows, axis=0) for part in self)


PLAINLY = Recording()


@dataclass(frozen=True)
class Observations:
    """The complete rows, in the caller's order. `rows` are their positions in the input.

    If any row is censored, `bounds` has the least and the greatest that each could be, and `y`
    has its limit, or the middle of two.
    """

    y: Floats
    coords: Floats
    matrix: Floats
    design: Design
    rows: Indices
    n_dropped: int
    coord_names: tuple[str, ...] | None
    crs: str | None = None  # of `coords`, as "EPSG:n" or WKT
    on_sphere: bool = False  # the table's own places were used, and are longitude and latitude
    y_name: str | None = None  # of the column or series that `y` came in
    error_variance: Floats | None = None  # of each measurement, if that is known
    unit: float | None = None  # of `coords` in metres, where a raster gave that and no CRS
    bounds: Floats | None = None
    size: Floats | None = None  # each count's exposure or trials
    size_kind: SizeKind | None = None

    def __post_init__(self) -> None:
        for array in self._arrays().values():
            array.flags.writeable = False

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in self._arrays().values())

    @property
    def value_name(self) -> str:
        """What the user calls the values, if that is known."""
        return self.design.response or self.y_name or "value"

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.coord_names or ("x", "y", "z")[: self.coords.shape[1]]

    @property
    def is_censored(self) -> Mask:
        if self.bounds is None:
            return np.zeros(len(self.y), bool)
        return self.bounds[:, 0] < self.bounds[:, 1]

    @property
    def ends(self) -> Floats:
        """`bounds`, also where every row is exact."""
        return np.column_stack([self.y, self.y]) if self.bounds is None else self.bounds

    def take(self, chosen: Indices) -> Self:
        arrays = {name: array.take(chosen, axis=0) for name, array in self._arrays().items()}
        return replace(self, **arrays, n_dropped=0)

    def in_order(self, order: Indices) -> tuple[Floats, Floats, Recording]:
        """The values, the design matrix, and what else is known of each row."""
        recording = Recording(self.error_variance, self.size, self.bounds)
        return self.y[order], self.matrix[order], recording.take(order)

    def _arrays(self) -> dict[str, Any]:
        """Those with an entry for each row."""
        names = ("y", "coords", "matrix", "rows", *Recording._fields)
        return {name: array for name in names if (array := getattr(self, name)) is not None}


def warn_of_dropped(dropped: int, kept: int) -> None:
    if dropped:
        warn(f"dropped {dropped} of {kept + dropped} rows that are missing or infinite")


def joined(parts: Sequence[Observations]) -> Observations:
    if any(part.bounds is not None for part in parts):
        parts = [replace(part, bounds=part.ends) for part in parts]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._arrays()
    }
    return replace(parts[0], **arrays, n_dropped=sum(part.n_dropped for part in parts))
