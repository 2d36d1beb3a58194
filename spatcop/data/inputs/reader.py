"""From the arguments of `fit` to its observations."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.core.errors import InputError, name_rows
from spatcop.data.inputs.censoring import Interval, read_limits
from spatcop.data.inputs.columns import as_columns, as_coords, as_frame, column_names, select
from spatcop.data.inputs.design import (
    Design,
    design_of_formula,
    formula_variables,
    from_covariates,
    with_intercept,
)
from spatcop.data.inputs.design_sample import defining_rows
from spatcop.data.inputs.joint_design import (
    JointDesign,
    design_of_parameter,
    matrix_of_parameter,
    variables_of,
)
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.places import Places, crs_of_columns, given_places, own_places
from spatcop.data.inputs.rasters import Rasters, as_rasters, require_values, with_rasters
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.inputs.text import require_numbers_or_classes
from spatcop.data.space.crs import is_geographic


@dataclass(frozen=True)
class Reader:
    """The arguments of `fit` that say where the data are.

    A table in pieces is read piece by piece with one `design`, made from a sample of it.
    """

    y: Any
    coords: Any
    X: Any
    missing: str
    design: Design | None = None
    formulas: Mapping[str, str] = field(default_factory=dict)  # for parameters other than the mean
    error_variance: Any = None
    censored: Any = None
    size: GivenSize | None = None

    def __post_init__(self) -> None:
        if self.missing not in ("raise", "drop"):
            raise InputError(f'missing must be "raise" or "drop"; got {self.missing!r}')

    def columns(self, frame: pd.DataFrame) -> list[str]:
        """The columns of a table that are read, when every argument is a name."""
        known = [*frame.columns, *getattr(as_rasters(self.X), "names", ())]
        y = formula_variables(self.y, known) if self._is_formula(frame) else self.y
        if isinstance(y, Interval):
            y = [end for end in (y.lower, y.upper) if not isinstance(end, Real | None)]
        names = [column_names(given) for given in (y, self.coords)]
        rasters = as_rasters(self.X)
        names += [] if self.X is None or rasters else [column_names(self.X)]
        others = self.error_variance, self.censored, self.size and self.size.values
        names += [column_names(given) for given in others if not isinstance(given, Real | None)]
        if not all(names):
            raise InputError(
                "with a Dask or Parquet table, y, coords and X must name its columns, and so must "
                "error_variance, censored, exposure and trials"
            )
        names.append(tuple(variables_of(self.formulas.values(), frame.columns)))
        wanted = list(dict.fromkeys(name for group in names for name in group or ()))
        wanted = [name for name in wanted if not rasters or name not in rasters.names]
        return list(select(frame, wanted, "data").columns)

    def read(self, data: Any, first_row: int = 0) -> Observations:
        frame = None if data is None else as_frame(data, "data")
        is_formula = frame is not None and self._is_formula(frame)
        y, frame, limits = read_limits(self.y, self.censored, frame, is_formula, first_row)
        if frame is None and any(map(column_names, (y, self.coords, self.X, self.error_variance))):
            raise InputError("a formula or column names need a table: pass it as data=")
        observed = replace(self, y=y)._read_exact(frame, first_row)
        if limits is None and self.size is None:
            return observed
        n, kept = len(observed.y) + observed.n_dropped, observed.rows - first_row
        gaps: dict[str, Mask] = {}
        if limits is not None:
            bounds = limits.bounds(observed.y, kept, n)
            gaps["censored"] = np.isnan(bounds[:, 0]) | np.isnan(bounds[:, 1])
            observed = replace(observed, bounds=bounds)
        if self.size is not None:
            size = self.size.read(frame, n, first_row)[kept]
            gaps[self.size.name] = ~np.isfinite(size)
            observed = replace(observed, size=size, size_kind=self.size.kind)
        whole = observed.take(np.searchsorted(observed.rows, self._complete(gaps, observed.rows)))
        bounds_kept = whole.bounds if whole.is_censored.any() else None
        return replace(whole, bounds=bounds_kept, n_dropped=n - len(whole.y))

    def _read_exact(self, frame: pd.DataFrame | None, first_row: int) -> Observations:
        places = self._places(frame)
        coords = _look_up(self.coords, frame) if places is None else places.coords
        names = column_names(coords.columns) if isinstance(coords, pd.DataFrame) else None
        crs, unit = self._reference(frame, places, coords, names)
        if (rasters := as_rasters(self.X)) is not None:
            return self._with_rasters(
                rasters, frame, as_coords(coords, "coords"), crs, unit, first_row
            )
        if frame is not None and places is not None and len(coords) == len(frame):
            absent = [name for name in coords if name not in frame.columns]  # for a trend in them
            frame = pd.DataFrame(frame).assign(**{name: coords[name].array for name in absent})
        if frame is not None and self._is_formula(frame):
            points = as_coords(coords, "coords", len(frame), first_row)
            values, design, matrix, kept = self._by_formula(frame, points, first_row)
        else:
            columns = as_columns(_look_up(self.y, frame), "y", None, first_row)
            if columns.shape[1] != 1:
                raise InputError(f"y must hold one value for each site; got shape {columns.shape}")
            points = as_coords(coords, "coords", len(columns), first_row)
            values, design, matrix, kept = self._by_arrays(columns, points, frame, first_row)
        errors = read_error_variance(_look_up(self.error_variance, frame), len(points), first_row)
        if self.formulas or errors is not None:
            table = self._covariate_table(frame, len(points)).iloc[kept]
            errors = None if errors is None else errors[kept]
            design, matrix, whole = self._with_others(
                design, matrix, table, errors, first_row + kept
            )
            values, kept = values[whole], kept[whole]
            errors = None if errors is None else errors[whole]
        dropped = len(points) - len(kept)
        rows, on_sphere = first_row + kept, places is not None and is_geographic(crs)
        y_name = self.y if isinstance(self.y, str) else getattr(self.y, "name", None)
        y_name = y_name if isinstance(y_name, str) and design.response is None else None
        return Observations(
            values,
            points[kept],
            matrix,
            design,
            rows,
            dropped,
            names,
            crs,
            on_sphere,
            y_name,
            errors,
            unit,
        )

    def defining_rows(self, frame: pd.DataFrame) -> Indices:
        """The complete rows of a piece that show its classes and the bounds of its splines."""
        formulas = [self.y] if self._is_formula(frame) else []
        formulas += self.formulas.values()
        if not formulas or not len(frame):
            return np.empty(0, np.intp)
        if (rasters := as_rasters(self.X)) is not None:
            coords = _look_up(self.coords, frame)
            crs, unit = self._reference(frame, None, coords, column_names(self.coords))
            sampled = rasters._at(as_coords(coords, "coords"), crs, unit, may_miss=True)
            frame = with_rasters(frame, sampled)
        complete = np.flatnonzero(~np.any([_gaps(column) for _, column in frame.items()], axis=0))
        return complete[defining_rows(formulas, frame.iloc[complete])]

    def _reference(
        self,
        frame: pd.DataFrame | None,
        places: Places | None,
        coords: Any,
        names: tuple[str, ...] | None,
    ) -> tuple[str | None, float | None]:
        """The CRS of the coordinates, or else their unit, as far as either is known."""
        table = frame if self.coords is None or column_names(self.coords) else coords
        crs = None if places is None else places.crs
        if not names or not isinstance(table, pd.DataFrame):
            return crs, None
        crs = crs_of_columns(table, names) if places is None else crs
        return crs, table.attrs.get("unit") if table.attrs.get("coords") == list(names) else None

    def _with_rasters(
        self,
        rasters: Rasters,
        frame: pd.DataFrame | None,
        points: Floats,
        crs: str | None,
        unit: float | None,
        first_row: int,
    ) -> Observations:
        """Their values become columns for a formula to name, or else they are the covariates."""
        is_piece = self.design is not None
        sampled = rasters._at(points, crs, unit, may_miss=is_piece)
        if self.missing == "raise":
            way_out = 'Pass missing="drop" to leave those rows out.'
            require_values(sampled, points, way_out, first_row)
        if frame is not None and len(frame) == len(points):
            frame = with_rasters(frame, sampled)
        if frame is None or not self._is_formula(frame):
            return replace(self, X=sampled)._read_exact(frame, first_row)
        observed = replace(self, X=None)._read_exact(frame, first_row)
        if not set(rasters.names) & set(observed.design.variables):
            raise InputError(
                f"the formula names none of the rasters {rasters.names}: add them to it, as in "
                f"'z ~ {rasters.names[0]}'"
            )
        return observed

    def _covariate_table(self, frame: pd.DataFrame | None, n: int) -> pd.DataFrame:
        """The columns that the other parameters' formulas read."""
        frame = self.X if frame is None and isinstance(self.X, pd.DataFrame) else frame
        names = variables_of(self.formulas.values(), () if frame is None else frame.columns)
        if not names:
            return pd.DataFrame(index=range(n))
        if frame is None or len(frame) != n:
            raise InputError(
                f"the formula for {' and '.join(self.formulas)} needs a table with {names}, with "
                f"a row for each of the {n} sites: pass it as data="
            )
        return select(frame, names, "data")

    def _with_others(
        self,
        mean: Design,
        matrix: Floats,
        table: pd.DataFrame,
        errors: Floats | None,
        rows: Indices,
    ) -> tuple[Design, Floats, Indices]:
        """The design and matrix of every formula, and the positions of the rows still complete."""
        gaps = {str(name): _gaps(column) for name, column in table.items()}
        gaps["error_variance"] = (
            np.zeros(len(rows), bool) if errors is None else ~np.isfinite(errors)
        )
        whole = np.searchsorted(rows, self._complete(gaps, rows))
        table, settled = table.iloc[whole], dict(self.design.of_parameters if self.design else ())
        designs, blocks = {}, [matrix[whole]]
        for name, formula in self.formulas.items():
            designs[name] = settled.get(name) or design_of_parameter(formula, table)
            blocks.append(matrix_of_parameter(designs[name], formula, table))
        matrix = np.hstack(blocks)
        computed = self._complete({"a formula's result": _gaps(matrix)}, rows[whole])
        kept = np.searchsorted(rows[whole], computed)
        return JointDesign.of(mean, designs), matrix[kept], whole[kept]

    def _places(self, frame: pd.DataFrame | None) -> Places | None:
        """None where `coords` is plain numbers, or names columns of them."""
        if self.coords is not None:
            return given_places(_look_up(self.coords, frame), "coords", frame)
        places = None if frame is None else own_places(frame, "data")
        if places is None:
            raise InputError(
                "coords is needed: an array, or the names of columns of data. Only a "
                "GeoDataFrame or a raster knows its own."
            )
        return places

    def _is_formula(self, frame: pd.DataFrame) -> bool:
        return isinstance(self.y, str) and "~" in self.y and self.y not in frame.columns

    def _by_formula(
        self, frame: pd.DataFrame, points: Floats, first_row: int
    ) -> tuple[Floats, Design, Floats, Indices]:
        if self.X is not None:
            raise InputError("give covariates either in the formula or as X, not both")
        table = select(frame, formula_variables(self.y, frame.columns), "data")
        require_numbers_or_classes(table, self.y, first_row)
        gaps = {str(name): _gaps(column) for name, column in table.items()}
        rows = self._complete(gaps | {"coords": _gaps(points)}, first_row + np.arange(len(frame)))
        table = table if len(rows) == len(table) else table.iloc[rows - first_row]
        design = self.design.of_mean if self.design else design_of_formula(self.y, table)
        values, matrix = design.sides(table)
        computed = self._complete({"the formula's result": _gaps(np.c_[values, matrix])}, rows)
        kept = np.searchsorted(rows, computed)
        return values[kept], design, matrix[kept], computed - first_row

    def _by_arrays(
        self, y: Floats, points: Floats, frame: pd.DataFrame | None, first_row: int
    ) -> tuple[Floats, Design, Floats, Indices]:
        X = _look_up(self.X, frame)
        covariates = np.empty((len(y), 0)) if X is None else as_columns(X, "X", len(y), first_row)
        gaps = {"y": _gaps(y), "coords": _gaps(points), "X": _gaps(covariates)}
        kept = self._complete(gaps, first_row + np.arange(len(y))) - first_row
        labels = tuple(pd.DataFrame(X).columns) if isinstance(X, pd.DataFrame | pd.Series) else ()
        design = self.design.of_mean if self.design else from_covariates(covariates[kept], labels)
        return y[kept, 0], design, with_intercept(covariates[kept], design.constant_column), kept

    def _complete(self, gaps: dict[str, Mask], rows: Indices) -> Indices:
        faults = [f"{name} in {name_rows(rows[gap])}" for name, gap in gaps.items() if gap.any()]
        if faults and self.missing == "raise":
            raise InputError(
                f"missing or infinite values: {'; '.join(faults)}. "
                'Fill them, or pass missing="drop" to leave those rows out.'
            )
        kept = rows[~np.any(list(gaps.values()), axis=0)]
        if not len(kept) and self.design is None:  # one piece of a table may well be empty
            raise InputError("there are no complete rows to fit")
        return kept


def read_error_variance(given: Any, n: int, first_row: int = 0) -> Floats | None:
    """From None, one number for every row, or a column. A missing one stays NaN."""
    if given is None:
        return None
    given = np.full(n, given) if np.ndim(given) == 0 else given
    errors = as_columns(given, "error_variance", n, first_row)
    if errors.shape[1] != 1:
        raise InputError(f"error_variance must be one column; got shape {errors.shape}")
    if len(negative := np.flatnonzero(errors < 0)):
        raise InputError(f"error_variance is negative in {name_rows(first_row + negative)}")
    return errors[:, 0]


def _look_up(argument: Any, frame: pd.DataFrame | None) -> Any:
    names = column_names(argument)
    return select(frame, names, "data") if names else argument


def _gaps(values: Floats | pd.Series) -> Mask:
    if isinstance(values, pd.Series):
        if values.dtype == np.float64:
            return ~np.isfinite(values.to_numpy())
        cells = values.astype(object) if isinstance(values.dtype, pd.ArrowDtype) else values
        return (cells.isna() | cells.isin([np.inf, -np.inf])).to_numpy(dtype=bool)
    return np.asarray(~np.isfinite(values).all(axis=1))
