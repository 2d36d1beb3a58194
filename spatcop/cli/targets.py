"""The options that say where to predict, and writing what is found there."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import click
import numpy as np
import pandas as pd

import spatcop
from spatcop.cli.dataset import agreed_crs
from spatcop.cli.messages import keep_rows, say
from spatcop.cli.options import CRS, EXISTING, NUMBERS, Group, Parsed, at_most_one, finite, listed
from spatcop.cli.rasters import NamedRasters, raster_files, raster_option, rasters_of
from spatcop.cli.sizes import SizeChoice, UsualSize, as_arguments, size_options
from spatcop.cli.tables import (
    Layout,
    missing_option,
    named_columns,
    plain_table,
    with_own_coords,
)
from spatcop.cli.within import outline_of, read_area, region_of, within_option
from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.data.inputs.areas import AT_CENTROIDS, centroids
from spatcop.data.inputs.design import INTERCEPT
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.places import crs_of_columns
from spatcop.data.inputs.rasters import require_values, with_rasters, with_values
from spatcop.data.inputs.target_places import lone_layer
from spatcop.data.inputs.text import require_numbers
from spatcop.data.space.crs import reprojected
from spatcop.data.space.grid import Grid, square_cells
from spatcop.data.space.lengths import conversion
from spatcop.data.space.longitudes import wrapped_like
from spatcop.data.space.metrics import Chordal, Metric
from spatcop.data.space.outlines import Outline, has_polygons
from spatcop.data.space.survey import Survey
from spatcop.io.names import find_column, folded
from spatcop.io.write.formats import write_layers, writer_for
from spatcop.io.write.layers import Layers
from spatcop.io.write.tables import write_csv
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit

_NODES_ALONG_LONGEST = {1: 500, 2: 100, 3: 30}
_CENTROID, _ROW = ("centroid_x", "centroid_y"), "__row"


class Needs(NamedTuple):
    """What a model must know of a target."""

    coord_names: tuple[str, ...] | None
    covariates: tuple[Any, ...] = ()
    crs: str | None = None
    sites: Floats | None = None
    metric: Metric | None = None
    unit: float | None = None
    size: UsualSize | None = None

    @classmethod
    def of(cls, fit: Fit[Any] | AutoFit) -> "Needs":
        metric = fit._settings.metric if isinstance(fit, AutoFit) else fit.model.correlation._metric
        return cls.of_data(fit.data, metric)

    @classmethod
    def of_data(cls, data: Observations, metric: Metric) -> "Needs":
        design, names = data.design, data.axis_names
        covariates = design.variables or tuple(n for n in design.names if n != INTERCEPT)
        covariates = covariates if design.has_covariates else ()
        sites, size = data.coords.copy(), UsualSize.of(data)
        return cls(names, covariates, data.crs, sites, metric, data.unit, size)

    @property
    def survey(self) -> Survey | None:
        return None if self.sites is None else Survey.at(self.sites, self.crs, self.metric)

    def covariates_at(self, where: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame | None:
        """From the targets' coordinates, for a trend, and their other columns."""
        if not self.covariates:
            return None
        known = dict(others.reset_index(drop=True).items()) | dict(where.items())
        if self.sites is not None and (survey := self.survey) and survey.in_degrees:
            longitude = where.columns[0]
            known[longitude] = wrapped_like(known[longitude].to_numpy(), self.sites[:, 0])
        return pd.DataFrame({name: known[name] for name in self.covariates})


class TargetTable(NamedTuple):
    where: Grid | pd.DataFrame  # in the fit's coordinates
    X: pd.DataFrame | None
    layers: Layers  # as the user gave them, and as yet without values
    size: Mapping[str, Any] = MappingProxyType({})  # any `exposure` or `trials` of their counts

    def label(self, name: str) -> str:
        """For pictures of the values that have this name."""
        numbers = {kind: size for kind, size in self.size.items() if not np.ndim(size)}
        return ", ".join([name, *(f"{kind} {size:g}" for kind, size in numbers.items())])

    def for_pictures(self) -> "TargetTable":
        """They cut a grid that has no mask, and the options have already said what to keep."""
        if not isinstance(grid := self.where, Grid) or grid.mask is not None:
            return self
        return self._replace(where=grid._masked(np.ones(grid.shape, dtype=bool)))

    def require_format(self, output: Path | None) -> None:
        if output is not None:
            writer_for(self.layers, output)

    def write(self, values: dict[str, Floats], output: Path | None, what: str = "targets") -> None:
        layers = replace(self.layers, values=values)
        if output is None:
            write_csv(layers, sys.stdout)
            return
        write_layers(layers, output)
        names = list(values) if len(values) < 12 else [f"{len(values):,} layers"]
        say(f"Wrote {', '.join(names)} at {len(layers.places):,} {what} to {output}")


def _range(text: str) -> tuple[float, float]:
    low, high = map(finite, text.split(":"))
    if low > high:
        raise ValueError(text)
    return low, high


PLACE_OPTIONS = [
    click.option(
        "--shape",
        type=Parsed("shape", listed(int), "a list of whole numbers, such as 200,100"),
        metavar="NX,NY",
        help="The nodes of a grid (default: 100 along the longer side).",
    ),
    click.option(
        "--spacing", type=NUMBERS, metavar="STEP", help="Or the distance between its nodes."
    ),
    click.option(
        "--bounds",
        type=Parsed("bounds", listed(_range), "rising ranges, such as 0:10,50:55"),
        metavar="X0:X1,Y0:Y1",
        help="Its first and last nodes (default: around the data).",
    ),
    within_option,
    click.option(
        "--targets",
        type=EXISTING,
        metavar="FILE",
        help="In place of a grid, a table or raster of places, with any covariates; or "
        "polygons, to fill with a grid.",
    ),
]


@dataclass(frozen=True)
class Where(Group):
    shape: tuple[int, ...] | None
    spacing: tuple[float, ...] | None
    bounds: tuple[tuple[float, float], ...] | None
    targets: Path | None
    coords: str | None
    crs: str | None
    missing: str
    within: str | float | Path | None = None
    raster: NamedRasters = ()
    exposure: str | None = None
    trials: str | None = None

    PREFIX: ClassVar = ""  # of the options whose plain names a command's data may have taken
    OPTIONS: ClassVar = [
        *PLACE_OPTIONS,
        raster_option,
        click.option(
            "--coords", metavar="X,Y", help="Its coordinates, if they are not named as in the data."
        ),
        click.option("--crs", type=CRS, help="That of the data, if the fit has none."),
        missing_option,
        *size_options(),
    ]

    def __post_init__(self) -> None:
        at_most_one(shape=self.shape, spacing=self.spacing)
        if self.coords is not None and self.targets is None:
            raise click.UsageError(
                f"{self._coords_option} names columns of --targets, which is not given."
            )

    @property
    def _coords_option(self) -> str:
        return f"--{self.PREFIX}coords"

    @property
    def _size(self) -> SizeChoice:
        return SizeChoice(self.exposure, self.trials, self.PREFIX)

    @property
    def is_given(self) -> bool:
        extent = self.shape, self.spacing, self.bounds, self.targets, self.within
        return any((*extent, self.raster, self.exposure, self.trials))

    @property
    def files(self) -> list[Path]:
        """Those that are read, and so must not be written over."""
        given = self.targets, self.within, *raster_files(self.raster)
        return [path for path in given if isinstance(path, Path)]

    def read(self, needs: Needs, layout: Layout, within: str | None = None) -> TargetTable:
        """`within` is the command's default, for a grid whose extent the user leaves open."""
        needs = needs._replace(crs=agreed_crs(self.crs, needs.crs, "the fit"))
        if self.targets is None:
            default = None if self.bounds else within
            return self._on_grid(needs, read_area(self.within, layout.layer) or default)
        table = layout.read(self.targets)
        if self.coords is None and has_polygons(table) and not _has_columns(table, needs):
            at_most_one(within=self.within, targets=self.targets)
            return self._on_grid(needs, table)
        for name in ("shape", "spacing", "bounds"):
            at_most_one(**{name: getattr(self, name)}, targets=self.targets)
        return self._in_table(table, needs, read_area(self.within, None))

    def read_areas(self, needs: Needs, layout: Layout) -> TargetTable:
        """The polygons of `targets`, each of which is written at its centroid."""
        if self.targets is None or not has_polygons(table := layout.read(self.targets)):
            raise click.UsageError("--areas needs a file of polygons as --targets.")
        for name in ("shape", "spacing", "bounds", "within", "coords"):
            at_most_one(**{name: getattr(self, name)}, areas=True)
        needs, shapes = (
            needs._replace(crs=agreed_crs(self.crs, needs.crs, "the fit")),
            table.geometry,
        )
        centres = dict(zip(_CENTROID, centroids(shapes.to_numpy()).T, strict=True))
        points = plain_table(table).assign(**centres, **{_ROW: np.arange(len(table))})
        points.attrs = {"coords": list(_CENTROID), "crs": table.attrs.get("crs")}
        read = replace(self, coords=",".join(_CENTROID))._in_table(points, needs, None)
        if self.raster:
            warn(AT_CENTROIDS)
        shapes = shapes.iloc[read.layers.places.pop(_ROW)]
        return read._replace(where=shapes.to_crs(needs.crs) if shapes.crs and needs.crs else shapes)

    def _on_grid(self, needs: Needs, area: Any) -> TargetTable:
        survey = needs.survey
        outline = outline_of(area, survey, needs.crs)
        grid = self._grid(needs, outline, is_plain=area is None)
        names = needs.coord_names or tuple("xyz"[: len(grid.shape)])
        if others := self._lacking(needs, names):
            raise InputError(
                f"the mean depends on {others}, which a plain grid lacks. Look each up with "
                f"--raster {others[0]}=FILE, or give a table that holds them with --targets."
            )
        if (region := region_of(outline or area, survey, grid._steps)) is not None:
            grid = grid._within(region)
        sampled = self._sampled(grid.coords, needs.crs, needs)
        grid, kept = with_values(grid, sampled)
        if not kept.all():
            say(f"Left out {(~kept).sum():,} of {len(kept):,} nodes, where a raster has no value")
        places = pd.DataFrame(grid.coords, columns=list(names))
        X, crs = needs.covariates_at(places, sampled[kept]), needs.crs or (outline and outline.crs)
        size = as_arguments(self._size.among(None, needs.size), places)
        return TargetTable(grid, X, Layers(places, names, crs or None, {}, grid), size)

    def _lacking(self, needs: Needs, present: Iterable[Any]) -> list[Any]:
        """The covariates that are neither among these names nor in a raster."""
        known = {*present, *(name for name, _ in self.raster)}
        return [name for name in needs.covariates if name not in known]

    def _sampled(self, points: Floats, crs: str | None, needs: Needs) -> pd.DataFrame:
        if (rasters := rasters_of(self.raster)) is None:
            return pd.DataFrame(index=range(len(points)))
        if unused := [name for name in rasters.names if name not in needs.covariates]:
            warn(f"the rasters {unused} are not used: the covariates are {list(needs.covariates)}")
        return rasters._at(points, crs, needs.unit, needs.covariates)

    def _grid(self, needs: Needs, outline: Outline | None, is_plain: bool) -> Grid:
        survey = needs.survey
        if self.bounds is not None:
            bounds = np.array(self.bounds)
        elif outline is not None:
            bounds = np.vstack([outline.bounds, *(survey.bounds[2:] if survey else ())])
        elif survey is not None:
            bounds = survey.bounds
        else:
            raise InputError("without a fit, say where with --bounds or --targets")
        if needs.coord_names and len(bounds) != len(needs.coord_names):
            raise InputError(f"--bounds needs a range for each of {', '.join(needs.coord_names)}")
        if len(bounds) > 3:
            raise InputError(f"--bounds takes three ranges at most; got {len(bounds)}")
        if self.spacing is not None:
            grid = Grid(bounds, spacing=_one_or_each(self.spacing))
        elif self.shape or self.bounds or is_plain:  # these end exactly on their bounds
            grid = Grid(bounds, _one_or_each(self.shape or _usual_shape(bounds)))
        else:
            grid = Grid(*square_cells(bounds, _NODES_ALONG_LONGEST[len(bounds)]))
        on_sphere = isinstance(needs.metric, Chordal) and self.bounds is None
        return grid._between_the_poles() if on_sphere else grid

    def _in_table(self, table: pd.DataFrame, needs: Needs, area: Any) -> TargetTable:
        table, coords = self._located(self._with_lone_layer(table, needs), needs)
        own_crs = table.attrs.get("crs") if self.coords is None else None
        own_crs = crs_of_columns(table, tuple(coords)) or own_crs
        own_unit = table.attrs.get("unit") if table.attrs.get("coords") == coords else None
        names, table = needs.coord_names or tuple(coords), plain_table(table)
        if len(coords) != len(names):
            raise InputError(f"the targets need {len(names)} coordinates, and have {coords}")
        require_numbers(table[coords], "each coordinate of the targets")
        others = {name: _covariate_column(table, name) for name in self._lacking(needs, names)}
        size = self._size.among(table, needs.size)
        sizes = [size.values] if size and isinstance(size.values, str) else []
        table = self._complete(table, [*coords, *others.values(), *sizes])
        if not (own_crs and needs.crs):  # the axes may still be in another unit of length
            ratio = conversion(own_crs, own_unit, needs.crs, needs.unit)
            if ratio != 1:
                table[coords], own_crs = ratio * table[coords], None
        points = reprojected(table[coords].to_numpy(float), own_crs, needs.crs)
        area = outline_of(area, needs.survey, needs.crs) or area
        region = region_of(area, needs.survey, np.zeros(2))
        kept = np.ones(len(points), dtype=bool) if region is None else region(points)
        if not kept.any():
            raise InputError("none of the targets lies in the area that --within names")
        layers = Layers(table, tuple(coords), own_crs or needs.crs, {})
        sampled = self._sampled(table[coords].to_numpy(float), layers.crs, needs)
        kept = self._with_values(sampled, layers, kept)
        keep_rows(kept)
        table = with_rasters(table, sampled)[kept].reset_index(drop=True)
        where = pd.DataFrame(points[kept], columns=list(names))
        columns = {name: table[column] for name, column in others.items()}
        X = needs.covariates_at(where, pd.DataFrame(columns | dict(table[list(sampled)].items())))
        return TargetTable(where, X, replace(layers, places=table), as_arguments(size, table))

    def _with_lone_layer(self, table: pd.DataFrame, needs: Needs) -> pd.DataFrame:
        """A raster's only band serves the only covariate that has no other source."""
        axes = table.attrs.get("coords")
        layers = [name for name in table.columns if name not in (axes or ())]
        if not axes or len(layers) != 1 or table[layers[0]].dtype.kind not in "fiu":
            return table
        lacking = self._lacking(needs, needs.coord_names or ())
        if folded(layers[0]) in map(folded, needs.covariates):
            return table
        return table.rename(columns=lone_layer(layers[0], lacking, axes))

    def _with_values(self, sampled: pd.DataFrame, layers: Layers, kept: Mask) -> Mask:
        """Without the places where a raster has no value. Those of a grid need no asking."""
        whole = kept & sampled.notna().all(axis=1).to_numpy()
        if whole.sum() == kept.sum():
            return kept
        if not whole.any() or (self.missing == "raise" and not layers.is_gridded):
            points = np.where(kept, 0, np.nan)[:, None]
            require_values(sampled, points, "Leave those rows out with --missing drop.")
        lost = kept.sum() - whole.sum()
        say(f"Left out {lost:,} of {kept.sum():,} targets, where a raster has no value")
        return whole

    def _located(self, table: pd.DataFrame, needs: Needs) -> tuple[pd.DataFrame, list[str]]:
        if self.coords is not None:
            return table, named_columns(table, self.coords, self._coords_option)
        table, own = with_own_coords(table)
        # Without a CRS on both sides, nothing says that the file's own axes are the fit's.
        if own and needs.crs and table.attrs.get("crs"):
            return table, own
        try:
            return table, [_target_column(table, name) for name in needs.coord_names or "xy"]
        except InputError as error:
            if own is None:
                advice = f"Name its coordinates with {self._coords_option}."
                raise InputError(f"{error} {advice}") from None
            return table, own

    def _complete(self, table: pd.DataFrame, needed: list[str]) -> pd.DataFrame:
        gaps = (table[needed].isna() | table[needed].isin([np.inf, -np.inf])).to_numpy()
        if not len(rows := np.flatnonzero(gaps.any(axis=1))):
            return table
        if self.missing == "raise" or len(rows) == len(table):
            lacking = [name for name, gap in zip(needed, gaps.any(axis=0), strict=True) if gap]
            raise InputError(
                f"the targets lack {lacking} in {name_rows(rows)}. "
                "Fill them, or leave those rows out with --missing drop."
            )
        warn(f"dropped {len(rows)} of {len(table)} targets that are missing or infinite")
        keep_rows(~gaps.any(axis=1))
        return table[~gaps.any(axis=1)].reset_index(drop=True)


def load_fit(path: Path) -> Fit[Any] | AutoFit:
    fit = spatcop.load(path)
    if not isinstance(fit, Fit | AutoFit):
        raise InputError(
            f"{str(path)!r} holds a factor copula, which the commands do not take. "
            "Open it in Python, with spatcop.load."
        )
    return fit


def _has_columns(table: pd.DataFrame, needs: Needs) -> bool:
    """Whether a table names its places as the fit does, whatever shapes it has beside them."""
    return set(map(folded, needs.coord_names or "xy")) <= set(map(folded, table.columns))


def _target_column(table: pd.DataFrame, name: str) -> str:
    try:
        return find_column(table.columns, name)
    except InputError as error:
        raise InputError(f"--targets: {error}") from None


def _covariate_column(table: pd.DataFrame, name: Any) -> str:
    try:
        return _target_column(table, str(name))
    except InputError as error:
        raise InputError(f"{error} To look it up in a raster, add --raster {name}=FILE.") from None


def _usual_shape(bounds: Floats) -> tuple[int, ...]:
    spans = np.ptp(bounds, axis=1)
    steps = (_NODES_ALONG_LONGEST[len(spans)] - 1) * spans / (spans.max() or 1)
    return tuple(1 + math.ceil(count - 1e-9) for count in steps)


def _one_or_each(values: Sequence[Any]) -> Any:
    return values[0] if len(values) == 1 else values
