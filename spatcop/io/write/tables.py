"""Layers as CSV, Parquet and GeoPackage."""

import re
from pathlib import Path
from typing import IO, Any

from spatcop.core.errors import InputError, ignoring, warn
from spatcop.core.extras import import_extra
from spatcop.io.write.layers import Layers

# A spreadsheet runs a cell that starts so, unless it is a plain number.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(layers: Layers, target: Path | IO[str]) -> None:
    table = layers.to_frame()
    for name, dtype in table.dtypes.items():
        if dtype.kind not in "fiubmM":
            table[name] = table[name].astype(object).map(as_text)
    # With this line end, a carriage return within a cell is quoted too.
    table.rename(columns=as_text).to_csv(target, index=False, lineterminator="\r\n")


def write_parquet(layers: Layers, path: Path) -> None:
    """With a CRS it is GeoParquet: a column of points beside the coordinates."""
    table, coords = layers.to_frame(), [layers.column_name(name) for name in layers.coord_names]
    if layers.crs is not None and len(coords) > 1:
        geopandas = import_extra("geopandas", "geo", "Writing a CRS to Parquet")
        points = geopandas.points_from_xy(*(table[name] for name in coords))
        table = table.rename(columns={"geometry": "given_geometry"})
        table = geopandas.GeoDataFrame(table, geometry=points, crs=layers.crs)
    table.attrs = {"coords": coords}
    table.to_parquet(path, index=False)


def write_geopackage(layers: Layers, path: Path) -> None:
    """A point for each place, in a layer named `spatcop`."""
    geopandas = require_geopackage(layers)
    table, coords = layers.to_frame(), [layers.column_name(name) for name in layers.coord_names]
    points = geopandas.points_from_xy(*(table[name] for name in coords))
    # SQLite ignores the case of a name, and GDAL keeps some for itself. The layers choose first.
    names: list[str] = []
    for name in table.columns[::-1]:
        while name.lower() in ("fid", "geom", "geometry", *map(str.lower, names)):
            name = f"given_{name}"
        names.append(name)
    if layers.crs is None:
        warn("the GeoPackage has no CRS, so a GIS cannot place it. Name one with --crs.")
    table = geopandas.GeoDataFrame(
        table.set_axis(names[::-1], axis=1), geometry=points, crs=layers.crs
    )
    try:
        with ignoring("'crs' was not provided"):
            table.to_file(path, driver="GPKG", layer="spatcop", index=False)
    except RuntimeError as error:  # how pyogrio reports a full disk
        raise OSError(f"the GeoPackage could not be written: {error}") from None


def require_geopackage(layers: Layers) -> Any:
    if len(layers.coord_names) < 2:
        raise InputError(
            "a GeoPackage needs places with an x and a y. Write .csv, .parquet or .nc."
        )
    return import_extra("geopandas", "geo", "A GeoPackage")


def as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula.

    >>> as_text("=1+1"), as_text("-3.5"), as_text("peat")
    ("'=1+1", '-3.5', 'peat')
    """
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell
