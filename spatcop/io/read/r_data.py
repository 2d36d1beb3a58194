"""R's .rda and .rds files."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.errors import InputError, ignoring, warn
from spatcop.core.memory import require_memory
from spatcop.data.space.crs import crs_text
from spatcop.io.names import find_column

_MEMORY_PER_BYTE = 30  # each string becomes several Python objects


def read_r_data(path: Path, layer: str | None = None) -> pd.DataFrame:
    """A data frame, a matrix with column names, or the points of the packages sp and sf."""
    require_memory(_MEMORY_PER_BYTE * path.stat().st_size, "Opening this file", "Save it as CSV.")
    try:
        stored = _objects_in(path)
        tables = {name: table for name in stored if (table := _as_table(stored[name])) is not None}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # rdata has no error of its own, and checks by assertions
        raise InputError(f"it is damaged, or holds what only R can read ({error!r})") from None
    if not tables:
        raise InputError(f"none of its R objects, {list(stored)}, is a data frame")
    if layer is None and len(tables) > 1:
        raise InputError(f"it has the data frames {list(tables)}: choose one as layer")
    return tables[next(iter(tables)) if layer is None else find_column(tables, layer, "data frame")]


def _objects_in(path: Path) -> dict[str, Any]:
    import rdata

    raw = path.read_bytes()
    is_workspace = raw.startswith(b"RD")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {"sfc_POINT": _sf_points}
    classes |= {"factor": _factor, "ordered": _factor}
    # Of classes that it does not know, such as a tibble's, rdata gives the plain content.
    with ignoring(module="rdata"), ignoring("Missing constructor|Unknown encoding|Exception while"):
        parsed = rdata.parser.parse_data(raw, extension=".rda" if is_workspace else ".rds")
        stored = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    return {str(name): stored[name] for name in stored} if is_workspace else {path.stem: stored}


def _factor(codes: Any, attributes: Any) -> Any:
    """rdata's own gives a missing class the name of another."""
    levels = np.array([None, *attributes["levels"]], dtype=object)
    return levels[np.nan_to_num(np.ma.filled(codes, 0)).astype(int).clip(0)]


@dataclass(frozen=True)
class _Point:
    """Carries the text of its CRS through a data frame."""

    xy: Any
    crs: Any


def _sf_points(points: Any, attributes: Any) -> list[_Point]:
    crs = attributes.get("crs", {})
    return [_Point(point[:2], crs.get("wkt", crs.get("proj4string"))) for point in points]


def _as_table(stored: Any) -> pd.DataFrame | None:
    if isinstance(stored, pd.DataFrame):
        table = _plain(stored)
        for name, column in table.items():
            if len(column) and isinstance(first := column.iloc[0], _Point):
                points = pd.DataFrame([point.xy for point in column], columns=["x", "y"])
                return _located(table.drop(columns=name), points, first.crs)
        return table
    if all(hasattr(stored, slot) for slot in ("proj4string", "coords", "data")):
        if len(stored.coords) != len(stored.data):  # a full grid keeps only its corners
            return None
        points = _as_table(stored.coords)
        points = (
            pd.DataFrame(stored.coords[:, :2], columns=["x", "y"]) if points is None else points
        )
        return _located(_plain(stored.data), points.iloc[:, :2], stored.proj4string.projargs)
    if hasattr(stored, "dims") and stored.ndim == 2 and stored.dims[1] in stored.coords:
        return _plain(stored.to_pandas())
    return None


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """With NaN for R's missing integers, and text for its factors, as CSV would give."""
    columns = []
    for _, column in frame.reset_index(drop=True).items():
        if column.dtype.kind in "iufb":
            plain = float if column.hasnans else getattr(column.dtype, "numpy_dtype", column.dtype)
            values = column.to_numpy(plain, **({"na_value": np.nan} if column.hasnans else {}))
            columns.append(values.astype(np.int64) if values.dtype.kind == "i" else values)
        else:
            cells = column.astype(object).where(column.notna(), None)
            columns.append(pd.Series([str(c) if isinstance(c, str) else c for c in cells]))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(list(map(str, frame.columns)), axis=1)


def _located(table: pd.DataFrame, points: pd.DataFrame, crs: Any) -> pd.DataFrame:
    names = [
        name if name not in table or table[name].equals(points[name]) else f"geometry_{name}"
        for name in points
    ]
    table[names] = points.to_numpy(float)
    table.attrs["coords"] = names
    if isinstance(text := np.ravel(crs)[0], str):
        with suppress(InputError), ignoring(".*init=", FutureWarning):
            table.attrs["crs"] = crs_text(str(text))  # pyproj deprecates sp's "+init=epsg:"
        if "crs" not in table.attrs:
            warn(f"the CRS {str(text)[:60]!r} was left out: pyproj is absent, or does not know it")
    return table
