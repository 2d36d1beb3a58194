"""Writing layers to a file, whose kind is told by its name."""

from collections.abc import Callable
from pathlib import Path

from spatcop.core.errors import InputError
from spatcop.io.write.atomic import replacing
from spatcop.io.write.layers import Layers
from spatcop.io.write.rasters import require_geotiff, write_geotiff, write_netcdf
from spatcop.io.write.tables import require_geopackage, write_csv, write_geopackage, write_parquet

_WRITERS: dict[str, Callable[[Layers, Path], None]] = {
    ".csv": write_csv,
    ".parquet": write_parquet,
    ".gpkg": write_geopackage,
    ".nc": write_netcdf,
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
}
SUFFIXES = tuple(_WRITERS)


def writer_for(layers: Layers, path: Path) -> Callable[[Layers, Path], None]:
    """Needs only the places, so that a mistake can be found before the values are computed."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(
            f"cannot tell what kind of file {str(path)!r} is to be: "
            f"end its name with one of {', '.join(_WRITERS)}"
        )
    if writer is write_geotiff:
        require_geotiff(layers)
    if writer is write_geopackage:
        require_geopackage(layers)
    return writer


def write_layers(layers: Layers, path: Path) -> None:
    writer = writer_for(layers, path)
    with replacing(path) as temporary:
        writer(layers, temporary)
