"""The sites of a fit, with their covariates and reference system, in an archive."""

import re

import numpy as np

from spatcop.core.arrays import Floats, as_floats_within
from spatcop.core.parameters import as_positive
from spatcop.data.inputs.columns import as_coords, require_finite
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.sizes import SizeKind, require_sizes
from spatcop.data.space.crs import crs_text
from spatcop.io.saved.archive import Archive, Record, entry
from spatcop.io.saved.design import design_from, design_record

# A code or WKT. PROJ and GDAL would take other text for a file or an address to open.
_CRS = re.compile(r"EPSG:\d+|[A-Z]+\[.*\]", re.DOTALL)


def sites_archive(sites: Observations) -> Archive:
    is_plain = sites.crs is None or (isinstance(sites.crs, str) and _CRS.fullmatch(sites.crs))
    record: Record = {
        "n_dropped": sites.n_dropped,
        "value_name": sites.y_name,
        "coord_names": sites.coord_names,
        "crs": sites.crs if is_plain else crs_text(sites.crs),
        "design": design_record(sites.design),
    }
    if sites.unit is not None:
        record["unit"] = sites.unit
    arrays = {"coords": sites.coords, "design": sites.matrix, "rows": sites.rows}
    if sites.error_variance is not None:
        record["has_errors"], arrays["error_variance"] = True, sites.error_variance
    if sites.bounds is not None:
        record["has_bounds"], arrays["bounds"] = True, sites.bounds
    if sites.size is not None and sites.size_kind is not None:
        record["size"], arrays["size"] = sites.size_kind._asdict(), sites.size
    return Archive(record, arrays)


def sites_from(archive: Archive, y: Floats) -> Observations:
    record = archive.record
    design = design_from(entry(record, "design", dict))
    coords = as_coords(archive.array("coords", (len(y), None)), "coords.npy")
    matrix = archive.array("design", (len(y), len(design.names)))
    require_finite(np.column_stack([y, coords, matrix]), "a number")
    names = entry(record, "coord_names", list | None, of=str)
    if not len(y) or (names is not None and len(names) != coords.shape[1]):
        raise ValueError("its sites and their names do not agree")
    if (crs := entry(record, "crs", str | None)) is not None and not _CRS.fullmatch(crs):
        raise ValueError("its CRS is neither an EPSG code nor WKT")
    rows, dropped = archive.array("rows", (len(y),), "i"), entry(record, "n_dropped", int)
    y_name = entry({"value_name": None} | record, "value_name", str | None)
    names = names and tuple(names)
    errors = None
    if entry({"has_errors": False} | record, "has_errors", bool):
        errors = archive.array("error_variance", (len(y),))
        as_floats_within(errors, "error_variance.npy", 0, 1e300)
    bounds = size = kind = None
    if entry({"has_bounds": False} | record, "has_bounds", bool):
        bounds = archive.array("bounds", (len(y), 2))
        if not (bounds[:, 0] <= bounds[:, 1]).all():
            raise ValueError("the bounds of its values cross")
    if (sized := entry({"size": None} | record, "size", dict | None)) is not None:
        kind = SizeKind(entry(sized, "name", str), entry(sized, "column", str | None))
        size = require_sizes(archive.array("size", (len(y),)), kind.name)
        require_finite(size[:, None], "size.npy")
    if (unit := record.get("unit")) is not None:
        unit = as_positive(unit, "its unit of length")
    return Observations(
        y,
        coords,
        matrix,
        design,
        rows,
        dropped,
        names,
        crs,
        y_name=y_name,
        error_variance=errors,
        unit=unit,
        bounds=bounds,
        size=size,
        size_kind=kind,
    )
