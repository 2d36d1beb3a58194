"""One layer of a raster, from a file or from xarray, read a window at a time."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.extras import import_extra
from spatcop.core.memory import require_memory
from spatcop.data.inputs.cf import described, is_xarray
from spatcop.data.inputs.cf_values import decoded
from spatcop.data.inputs.text_grids import driver_for, require_cells
from spatcop.data.space.crs import crs_text

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_UNPLACED = "it does not say where its cells are: it is a plain TIFF or picture, or damaged"


class Layer(ABC):
    """Cells in rows and columns. `unit` is that of the axes in metres, where no CRS gives it."""

    crs: str | None
    unit: float | None = None
    shape: tuple[int, int]
    bounds: Floats  # (low, high) for x and for y

    @abstractmethod
    def positions(self, x: Floats, y: Floats) -> Floats:
        """Rows and columns, (2, n), with the first cell from 0 to 1."""

    @abstractmethod
    def read(self, rows: slice, columns: slice) -> Any:
        """With NaN where there is no value."""


class Band(Layer):
    """Of a file that GDAL reads."""

    def __init__(self, raster: Any, index: int) -> None:
        self._raster, self._index = raster, index
        self._affine = np.reshape(raster.transform, (3, 3))
        self.crs = crs_text(raster.crs) if raster.crs else None
        self.shape = raster.shape
        corners = self.points(*np.meshgrid([0, self.shape[0]], [0, self.shape[1]]))
        self.bounds = np.transpose([corners.min(axis=1), corners.max(axis=1)])

    def points(self, rows: Any, columns: Any) -> Floats:
        """The inverse of `positions`."""
        return self._affine[:2, :2] @ [np.ravel(columns), np.ravel(rows)] + self._affine[:2, 2:]

    def positions(self, x: Floats, y: Floats) -> Floats:
        offsets = np.array([x, y]) - self._affine[:2, 2:]
        return np.linalg.solve(self._affine[:2, :2], offsets)[::-1]

    def read(self, rows: slice, columns: slice) -> Floats:
        raster, k = self._raster, self._index - 1
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        stored = raster.read(self._index, window=window, masked=True).astype(float).filled(np.nan)
        return stored * raster.scales[k] + raster.offsets[k]


class Variable(Layer):
    """Of xarray. A cell reaches halfway to its neighbours, so the axes need not be even."""

    def __init__(self, data: Any, name: str, choice: str | None) -> None:
        dataset, (axes, self.crs, self.unit) = described(data)
        if not axes or any(dataset[axis].ndim != 1 or dataset[axis].size < 2 for axis in axes):
            raise InputError(
                "it needs one axis for x and one for y, each of two cells or more, named so or "
                "marked by the CF conventions"
            )
        dims = [dataset[axis].dims[0] for axis in axes[::-1]]
        names = [str(n) for n, each in dataset.data_vars.items() if set(dims) <= set(each.dims)]
        if dims[0] == dims[1] or not names:
            raise InputError("it holds a list of places, and not a grid")
        layer = dataset[names[_chosen(names, name, choice, "variable")]]
        if others := {dim: n for dim, n in layer.sizes.items() if dim not in dims and n > 1}:
            raise InputError(f"each place has several values, along {others}: select one in xarray")
        self._name, self._variable = layer.name, layer.variable.squeeze().transpose(*dims)
        self._edges = [_edges(dataset[axis].to_numpy().astype(float), axis) for axis in axes]
        self.shape = self._variable.shape
        self.bounds = np.sort([edges[[0, -1]] for edges in self._edges])

    def positions(self, x: Floats, y: Floats) -> Floats:
        along = []
        for values, edges in zip((y, x), self._edges[::-1], strict=True):
            order = np.argsort(edges)
            along.append(np.interp(values, edges[order], order, left=np.nan, right=np.nan))
        return np.array(along)

    def read(self, rows: slice, columns: slice) -> Any:
        return decoded(self._variable[rows, columns], self._name).to_numpy()


def _edges(centres: Floats, name: object) -> Floats:
    if (np.abs(np.diff(centres)) > 180).sum() == 1 and np.abs(centres).max() <= 360:
        turned = np.unwrap(centres, period=360)  # longitudes that jump at the date line
        centres = centres if _is_monotone(centres) else turned
    if not _is_monotone(centres):
        raise InputError(f"its axis {name!r} neither rises nor falls throughout: sort it")
    padded = np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
    return (padded[1:] + padded[:-1]) / 2


def _is_monotone(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _chosen(names: list[str], covariate: str, choice: str | None, what: str) -> int:
    """The layer asked for by name or number; or else the only one, or the covariate's namesake."""
    folded, wanted = [name.casefold() for name in names], (choice or covariate).casefold()
    if wanted in folded:
        return folded.index(wanted)
    if choice is None and len(names) == 1:
        return 0
    if choice is not None and choice.isdecimal() and 1 <= int(choice) <= len(names):
        return int(choice) - 1
    raise InputError(
        f"it has the {what}s {names}: put the name or the number of one after the file's, as in "
        f"FILE:{names[-1]}"
    )


def band_names(raster: Any) -> list[str]:
    numbered = [f"band_{k}" for k in raster.indexes] if raster.count > 1 else ["value"]
    given = [name or number for name, number in zip(raster.descriptions, numbered, strict=True)]
    return given if len({*given, "x", "y"}) == len(given) + 2 else numbered


def split_source(source: str | Path) -> tuple[Path, str | None]:
    """A file, and the band or variable that follows its name after a colon."""
    path = Path(source).expanduser()
    start, colon, choice = str(path).rpartition(":")
    if colon and not path.exists() and Path(start).is_file():
        return Path(start), choice
    if not path.exists():
        raise InputError(f"there is no file {str(source)!r}")
    return path, None


@contextmanager
def open_layer(source: Any, name: str) -> Iterator[Layer]:
    """That for the covariate `name`."""
    if is_xarray(source):
        yield Variable(source if isinstance(source, Mapping) else source.rename(name), name, None)
        return
    path, choice = split_source(source)
    if _first_bytes(path).startswith(NETCDF_SIGNATURES):
        with open_netcdf(path) as dataset:
            yield Variable(dataset, name, choice)
    else:
        with open_raster(path) as raster:
            yield Band(raster, 1 + _chosen(band_names(raster), name, choice, "band"))


def _first_bytes(path: Path) -> bytes:
    if not path.is_file():  # an ArcInfo grid is a folder
        return b""
    with path.open("rb") as file:
        return file.read(128)


def text_grid_driver(path: Path) -> str | None:
    return driver_for(_first_bytes(path))


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    rasterio = import_extra("rasterio", "geo", "Reading a raster")
    driver = text_grid_driver(path)
    # Unless it is told, GDAL rounds the numbers of a text to single precision.
    options = {"DATATYPE": "Float64"} if driver in ("AAIGrid", "GRASSASCIIGrid") else {}
    try:
        with rasterio.open(path, driver=driver, **options) as raster:
            if raster.transform.is_identity or raster.transform.is_degenerate or not raster.count:
                raise InputError(_UNPLACED)
            if any(kind.startswith("complex") for kind in raster.dtypes):
                raise InputError("its values are complex numbers")
            if driver == "AAIGrid":
                require_cells(path, raster.width * raster.height)
            yield raster
    except rasterio.errors.NotGeoreferencedWarning:  # where warnings are errors
        raise InputError(_UNPLACED) from None
    except rasterio.errors.RasterioError as error:
        cause = error.__cause__ or error
        raise InputError(f"it is damaged, or is not a raster file ({cause})") from None


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    import xarray

    def opened(**options: Any) -> Any:
        options |= {"decode_coords": "all", "decode_timedelta": False}  # "days" may be a value
        if not _first_bytes(path).startswith(NETCDF_SIGNATURES[:2]):
            return xarray.open_dataset(path, engine="netcdf4", **options)
        # The netCDF library pads a classic file that is cut short with zeros. SciPy refuses it.
        way_out = "Select a part of it with xarray."
        require_memory(3 * path.stat().st_size, "Opening this file", way_out)
        return xarray.open_dataset(io.BytesIO(path.read_bytes()), engine="scipy", **options)

    try:
        try:
            dataset = opened()
        except (ValueError, OverflowError):  # CF allows times, such as months, that xarray does not
            dataset = opened(decode_times=False)
        with dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, IndexError, ValueError) as error:
        raise InputError(f"it is damaged, or is not a NetCDF file ({error})") from None
