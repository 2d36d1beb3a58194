"""xarray objects as tables, and their axes and CRS by the CF conventions."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from spatcop.core.errors import InputError, warn
from spatcop.core.extras import MissingExtraError, import_extra
from spatcop.data.inputs.cf_values import decoded
from spatcop.data.inputs.places import ANGLE_NAMES, PLANE_NAMES
from spatcop.data.space.crs import LONGITUDE_LATITUDE, crs_text, is_geographic, parsed_crs
from spatcop.data.space.lengths import in_metres, with_unit

MAPPING = "spatial_ref"  # the variable that holds the CRS of what is written
_MARKS_OF_A_MAPPING = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"}
_DEGREES = (r"degrees?[_ ]?e(ast)?", r"degrees?[_ ]?n(orth)?")  # CF 4.1 and 4.2
_FARTHEST_ORIGIN = 1e8  # metres


class Georeference(NamedTuple):
    axes: list[Hashable] | None
    crs: str | None
    unit: float | None  # of the axes, in metres, where no CRS gives it

    @property
    def attrs(self) -> dict[str, Any]:
        """As a table holds them."""
        pairs = zip(("coords", "crs", "unit"), self, strict=True)
        return {key: value for key, value in pairs if value}


def is_xarray(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "to_dataframe")  # without importing it


def xarray_as_frame(data: Any) -> pd.DataFrame:
    """A row for each element, in its own units, with the axes and the CRS in `attrs`."""
    dataset, reference = described(data)
    layers = {name: decoded(each.variable, name) for name, each in dataset.data_vars.items()}
    table: pd.DataFrame = dataset.assign(layers).to_dataframe().reset_index()
    table.attrs = reference.attrs
    return table


def described(data: Any) -> tuple[Any, Georeference]:
    """A dataset without its cell bounds and grid mappings, and where it lies. No layer is read."""
    dataset: Any = data if isinstance(data, Mapping) else data.to_dataset(name=data.name or "value")
    named = [_mappings_named(each) for each in dataset.data_vars.values()]
    mappings = {
        name: each.attrs
        for name, each in dataset.variables.items()
        if _MARKS_OF_A_MAPPING & set(each.attrs)
        and (not each.ndim or any(name in n for n in named))
    }
    dataset = _without(dataset, mappings, _cell_bounds(dataset))
    coords = {name: each.variable for name, each in dataset.coords.items()}
    changed = {n: new for n, old in coords.items() if (new := decoded(old, n)) is not old}
    dataset = dataset.assign_coords(changed)
    return dataset, _georeference(dataset, mappings)


def _attribute(variable: Any, key: str) -> str:
    """xarray moves those that name other variables to `encoding`."""
    return str(variable.attrs.get(key) or variable.encoding.get(key) or "")


def _mappings_named(variable: Any) -> dict[str, list[str]]:
    """From "crs", or from "crsA: x y crsB: lat lon", which lists the axes of each (CF 5.6)."""
    text = _attribute(variable, "grid_mapping")
    parts = re.split(r"(\S+)\s*:", text)
    if len(parts) == 1:
        return {text.strip(): []} if text else {}
    return dict(zip(parts[1::2], map(str.split, parts[2::2]), strict=True))


def _cell_bounds(dataset: Any) -> list[Hashable]:
    """CF 7.1 and 7.4. The name serves where the attribute has been lost."""
    variables = dataset.variables
    linked = {_attribute(v, key) for v in variables.values() for key in ("bounds", "climatology")}
    for name, axis in dataset.coords.items():
        usual = (f"{name}_{ending}" for ending in ("bnds", "bounds", "vertices"))
        linked |= {each for each in usual if each in variables and variables[each].ndim > axis.ndim}
    return [name for name in variables if name in linked]


def _without(dataset: Any, mappings: Mapping[Hashable, Any], bounds: list[Hashable]) -> Any:
    corners = {dataset[name].dims[-1] for name in bounds if dataset[name].ndim}
    dataset = dataset.drop_vars([*mappings, *bounds])
    used = {dim for name, each in dataset.variables.items() for dim in each.dims if dim != name}
    return dataset.drop_dims(corners - used, errors="ignore")


def _georeference(dataset: Any, mappings: dict[Hashable, Any]) -> Georeference:
    variables = {name: dataset.variables[name] for name in (*dataset.coords, *dataset.data_vars)}

    def marked(key: str, *patterns: str) -> list[Hashable]:
        words = {name: str(each.attrs.get(key)).strip() for name, each in variables.items()}
        found = ([n for n in words if re.fullmatch(p, words[n], re.IGNORECASE)] for p in patterns)
        return [names[0] for names in found if names]

    def first_pair(*candidates: list[Hashable]) -> list[Hashable] | None:
        return next((pair for pair in candidates if len(pair) == 2), None)

    lowered = {str(name).lower(): name for name in variables}
    plane_names, angle_names = (
        [[lowered[name] for name in pair if name in lowered] for pair in pairs]
        for pairs in (PLANE_NAMES, ANGLE_NAMES)
    )
    degrees = first_pair(
        marked("units", *_DEGREES), marked("standard_name", "longitude", "latitude")
    )
    axes = first_pair(
        marked("axis", "X", "Y"),
        marked("standard_name", "projection_x_coordinate", "projection_y_coordinate"),
        marked("standard_name", "grid_longitude", "grid_latitude") if mappings else [],
        *plane_names,
        *angle_names,
        degrees or [],
    )
    units = variables[axes[0]].attrs.get("units") if axes else None
    crs = _crs_of(dataset, _mapping_of(dataset, mappings, axes or []), units)
    named_as_angles = axes in angle_names and in_metres(units) is None
    if degrees and (crs is None or axes == degrees):
        return Georeference(degrees, crs if _is_unrotated(crs) else LONGITUDE_LATITUDE, None)
    if named_as_angles and crs is None:
        return Georeference(axes, LONGITUDE_LATITUDE, None)
    return Georeference(axes, crs, None if crs else in_metres(units))


def _is_unrotated(crs: str | None) -> bool:
    """Whether it is of true longitudes and latitudes."""
    return crs == LONGITUDE_LATITUDE or (is_geographic(crs) and not parsed_crs(crs).is_derived)


def _mapping_of(dataset: Any, mappings: dict[Hashable, Any], axes: list[Hashable]) -> Any:
    for layer in dataset.data_vars.values():
        for name, covered in _mappings_named(layer).items():
            if name in mappings and (not covered or set(axes) <= set(covered)):
                return mappings[name]
    return next(iter(mappings.values()), {})


def _crs_of(dataset: Any, mapping: dict[str, Any], units: Any) -> str | None:
    """None also where it cannot be had, since the table is of use without it."""
    holders = (dataset, *dataset.data_vars.values())
    plain = next((each.attrs["crs"] for each in holders if "crs" in each.attrs), None)
    text = mapping.get("crs_wkt") or mapping.get("spatial_ref")
    unit = in_metres(units)
    if str(units).startswith("rad"):  # the scanning angles of a geostationary satellite
        unit = mapping.get("perspective_point_height")
    try:
        if not text and "grid_mapping_name" in mapping:
            return with_unit(_from_parameters(mapping, unit or 1), unit)
        return with_unit(crs_text(text or plain), unit) if text or plain else None
    except MissingExtraError:
        return text or (plain if isinstance(plain, str) else None)
    except InputError as error:
        warn(f"the raster is taken to have no CRS, since {error}")
        return None


def _from_parameters(mapping: dict[str, Any], unit: float) -> str:
    pyproj = import_extra("pyproj", "geo", "A grid mapping")
    try:
        # CF gives the false origin in the unit of the axes, and pyproj takes it in metres. Some
        # files give metres all the same, which shows in an origin far off the Earth.
        origin = {k: float(mapping.get(k, 0)) * unit for k in ("false_easting", "false_northing")}
        is_possible = max(map(abs, origin.values())) < _FARTHEST_ORIGIN
        return crs_text(pyproj.CRS.from_cf(mapping | origin if is_possible else mapping))
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"its grid mapping cannot be understood: {error}") from None


def georeferenced(dataset: Any, axes: Sequence[Hashable], crs: str | None) -> Any:
    """With the attributes by which GDAL, rioxarray and other readers of CF place it."""
    mapping, by_axis = {}, {}
    if crs is not None and len(axes) > 1:
        try:
            parsed = parsed_crs(crs)
            mapping, by_axis = parsed.to_cf(), {axis["axis"]: axis for axis in parsed.cs_to_cf()}
        except MissingExtraError:  # the text in attrs is then all that a reader has
            pass
    dataset = dataset.copy().assign_attrs({"crs": crs} if crs else {})
    for name, axis in zip(axes, "XYZ", strict=False):
        dataset[name].attrs = by_axis.get(axis, {"axis": axis}) | {"long_name": str(name)}
        dataset[name].encoding["_FillValue"] = None
    if not mapping:
        return dataset
    for layer in dataset.data_vars.values():
        layer.attrs["grid_mapping"] = MAPPING
    return dataset.assign_coords({MAPPING: ((), 0, mapping)})
