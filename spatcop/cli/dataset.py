"""The options that say which data to fit."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import click
import pandas as pd

from spatcop.cli.messages import number_rows, row_numbers
from spatcop.cli.options import CRS, at_most_one
from spatcop.cli.pieces import has_plain_values, parquet_header
from spatcop.cli.rasters import NamedRasters, raster_option, rasters_of
from spatcop.cli.tables import (
    Layout,
    missing_option,
    named_column,
    named_columns,
    plain_table,
    with_own_coords,
)
from spatcop.cli.values import Recorded
from spatcop.core.arrays import Indices
from spatcop.core.errors import InputError, warn
from spatcop.data.inputs.censoring import Interval, response_columns
from spatcop.data.inputs.cf import Georeference
from spatcop.data.inputs.columns import as_coords
from spatcop.data.inputs.design import formula_variables, parsed_sides
from spatcop.data.inputs.design_evaluation import formula_errors
from spatcop.data.inputs.design_quoting import quoted
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.places import crs_of_columns
from spatcop.data.inputs.rasters import require_values, with_rasters
from spatcop.data.inputs.reader import Reader
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.inputs.slips import axis_named, require_east_first
from spatcop.data.space.crs import is_geographic
from spatcop.data.space.metrics import Metric, chosen_metric
from spatcop.methods.estimation.methods import Method
from spatcop.models.auto.fit import AutoFit, auto_fit
from spatcop.models.fields.base import Field
from spatcop.models.fit import Fit

Result = TypeVar("Result")


class Dataset(NamedTuple):
    """The arguments of `fit`. `data` is a table, or the path of one that stays in pieces."""

    y: str | Interval  # a formula, unless the values are between bounds
    coords: list[str]
    X: list[str] | None
    data: Any
    missing: str
    crs: str | None
    recording: dict[str, Any]  # any of error_variance, censored, exposure and trials
    rows: Indices | None = None  # their numbers in the file

    def fitted(self, model: Field, method: Method, work: dict[str, Any]) -> Fit[Any]:
        return self.passed_to(model.fit, method=method, **work)

    def auto_fitted(self, **options: Any) -> AutoFit:
        return self.passed_to(auto_fit, **options)

    def passed_to(self, function: Callable[..., Result], **options: Any) -> Result:
        number_rows(self.rows)
        options |= self.recording | ({} if self.X is None else {"X": self.X})
        return function(self.y, self.coords, data=self.data, missing=self.missing, **options)

    def observations(self) -> Observations:
        """The complete rows, as a fit will read them."""
        number_rows(self.rows)
        others = dict(self.recording)
        size = GivenSize.of(others.pop("exposure", None), others.pop("trials", None))
        reader = Reader(self.y, self.coords, self.X, self.missing, size=size, **others)
        return reader.read(self.data)

    def plain_metric(self, name: str | None) -> Metric:
        """The one named, or else the one that suits the CRS."""
        return chosen_metric(name, name is None and is_geographic(self.crs))

    def check_degrees(self, metric: str | None) -> None:
        """Names alone do not settle the metric, but they are worth a word."""
        if self.crs is not None or metric in ("greatcircle", "chordal"):
            require_east_first(tuple(self.coords))
        elif metric is None and set(map(axis_named, self.coords)) == {"longitude", "latitude"}:
            warn(
                f"{' and '.join(self.coords)} are taken as coordinates on a plane. If they are "
                "degrees, give longitude first and add --crs EPSG:4326 or --metric greatcircle."
            )


@dataclass(frozen=True)
class Columns(Recorded):
    value: str | None
    coords: str | None
    covariates: str | None
    formula: str | None
    crs: str | None
    missing: str
    error_variance: str | None
    raster: NamedRasters = ()

    OPTIONS: ClassVar = [
        click.option("--value", metavar="COLUMN", help="The column to model."),
        click.option(
            "--coords",
            metavar="X,Y",
            help="One to three columns; longitude before latitude. A spatial file has its own.",
        ),
        click.option(
            "--covariates",
            metavar="A,B",
            help="Columns that the mean depends on. One of text is taken as classes.",
        ),
        raster_option,
        click.option(
            "--formula",
            metavar="TEXT",
            help="In place of --value and --covariates, as 'zinc ~ np.sqrt(dist) + C(soil)'.",
        ),
        click.option("--crs", type=CRS, help="That of the coordinates, such as EPSG:28992."),
        missing_option,
        click.option(
            "--error-variance",
            metavar="COLUMN",
            help="The known variance of each row's measurement error.",
        ),
        *Recorded.OPTIONS,
    ]

    def __post_init__(self) -> None:
        super().__post_init__()
        at_most_one(value=self.value, formula=self.formula)
        at_most_one(covariates=self.covariates, formula=self.formula)
        if self.has_bounds and self.formula is not None:
            raise click.UsageError("--lower and --upper take --covariates, and not a --formula.")
        if self.value is None and self.formula is None and not self.has_bounds:
            raise click.UsageError("Name the column to model with --value, or give a --formula.")
        if self.formula is not None and "~" not in self.formula:
            raise click.UsageError("--formula needs a ~, as in 'zinc ~ dist'.")

    def sample(self, path: Path, layout: Layout, in_pieces: bool = False) -> Dataset:
        """With `in_pieces`, Parquet with no CRS is left on disk, for the workers to read."""
        in_pieces = in_pieces and not (any(astuple(layout)) or self.raster or self.needs_rows)
        header = parquet_header(path) if in_pieces else None
        table = layout.read(path) if header is None else header
        if self.coords is None:
            table, coords = with_own_coords(table)
            if coords is None:
                raise InputError(
                    "name the coordinates with --coords X,Y. "
                    f"The columns are {', '.join(map(repr, table.columns))}."
                )
            own_crs = table.attrs.get("crs")
        else:
            coords = named_columns(table, self.coords, "--coords")
            own_crs = crs_of_columns(table, tuple(coords))
        crs = agreed_crs(self.crs, own_crs, str(path))
        unit = table.attrs.get("unit") if table.attrs.get("coords") == coords else None
        table = self._with_rasters(table, coords, crs, unit)
        y, X = self._sides(table)
        recording = self._recording(table)
        values = self._value_columns(table) if isinstance(y, str) else []
        is_plain = (has_plain_values(path, name, recording.get("censored")) for name in values)
        if header is not None and crs is None and all(is_plain):
            return Dataset(y, coords, X, path, self.missing, None, recording)
        table = plain_table(table if header is None else layout.read(path))
        if len(values) == 1:
            table = self.with_limits(table, values[0], recording.get("censored"))
        elif self.detection_limit is not None:
            raise InputError("--detection-limit needs a --formula with one column before its ~")
        table.attrs = Georeference([*coords], crs, unit).attrs if crs or unit else {}
        return Dataset(y, coords, X, table, self.missing, crs, recording, row_numbers())

    def _recording(self, table: pd.DataFrame) -> dict[str, Any]:
        recording = self.sizes(table)
        if (flags := self.flags(table)) is not None:
            recording["censored"] = flags
        if (errors := self.error_variance) is not None:
            recording["error_variance"] = named_column(table, errors, "--error-variance")
        return recording

    def _with_rasters(
        self, table: pd.DataFrame, coords: list[str], crs: str | None, unit: float | None
    ) -> pd.DataFrame:
        if (rasters := rasters_of(self.raster)) is None:
            return table
        if taken := [name for name in rasters.names if name in (*coords, self.value)]:
            raise InputError(f"--raster: {taken[0]!r} names the value or a coordinate: use another")
        if crs is not None:
            require_east_first(tuple(coords))
        points = as_coords(table[coords], "coords")
        sampled = rasters._at(points, crs, unit)
        if self.missing == "raise":
            require_values(sampled, points, "Leave those rows out with --missing drop.")
        if self.formula is not None:
            used = formula_variables(self.formula, [*table.columns, *sampled.columns])
            if unused := [name for name in rasters.names if name not in used]:
                warn(f"--formula does not name the rasters {unused}, so the mean does not use them")
        return with_rasters(table, sampled)

    def require_savable(self, sample: Dataset, varied: Mapping[str, str]) -> None:
        """Before the fit, so that it is not lost."""
        from spatcop.io.saved.design import terms_record

        formulas = [f"{name} {terms}" for name, terms in varied.items()]
        for formula in formulas if self.formula is None else [self.formula, *formulas]:
            names = formula_variables(formula, getattr(sample.data, "columns", ()))
            with formula_errors("the fit could not be saved"):
                terms_record(parsed_sides(formula)[1], names)

    def _sides(self, table: pd.DataFrame) -> tuple[str | Interval, list[str] | None]:
        """The `y` and `X` of `fit`."""
        if self.formula is not None:
            return self.formula, None
        value = None if self.value is None else named_column(table, self.value, "--value")
        covariates = []
        if self.covariates is not None:
            covariates = named_columns(table, self.covariates, "--covariates")
        covariates += [name for name, _ in self.raster if name not in covariates]
        if value is not None and not self.has_bounds:
            return f"{quoted(value)} ~ {' + '.join(map(quoted, covariates)) or 1}", None
        if words := [name for name in covariates if table[name].dtype.kind not in "fiub"]:
            raise InputError(
                f"with --lower and --upper, covariates must be numbers, and {words[0]!r} holds "
                "text. For classes, give each but one a column of 0 and 1."
            )
        return self.interval(table, value), covariates or None

    def _value_columns(self, table: pd.DataFrame) -> list[str]:
        if self.formula is None:
            return [named_column(table, self.value or "", "--value")]
        used = formula_variables(self.formula, table.columns)
        return response_columns(self.formula, [name for name in used if name in table])


def agreed_crs(given: str | None, own: str | None, owner: str) -> str | None:
    if given and own and given != own:
        raise InputError(
            f"--crs is {given[:60]}, but {owner} is in {own[:60]}. The option says what the "
            "coordinates are, and does not convert them: leave it out."
        )
    return given or own
