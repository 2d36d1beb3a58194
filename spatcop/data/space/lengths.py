"""Units of length along the axes of a raster and of a CRS."""

import math
import re
from typing import Any

from spatcop.data.space.crs import crs_text, parsed_crs

_METRES = {
    **dict.fromkeys(("m", "metre", "meter"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometer"), 1e3),
    **dict.fromkeys(("cm", "centimetre", "centimeter"), 1e-2),
    **dict.fromkeys(("mm", "millimetre", "millimeter"), 1e-3),
    **dict.fromkeys(("ft", "foot", "feet", "international_foot", "international_feet"), 0.3048),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet", "us_ft", "foot_us", "ftus"), 1200 / 3937),
    **dict.fromkeys(("yd", "yard"), 0.9144),
    **dict.fromkeys(("mi", "mile"), 1609.344),
    **dict.fromkeys(("nmile", "nautical_mile"), 1852.0),
}
_MULTIPLE = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?)?\s*(.*)", re.DOTALL)


def in_metres(units: Any) -> float | None:
    """The length that a `units` attribute names, if it names one.

    >>> in_metres("Kilometers"), in_metres("100 m"), in_metres("degrees")
    (1000.0, 100.0, None)
    """
    count, word = _MULTIPLE.findall(str(units).strip().lower())[0]
    word = re.sub(r"[\s-]+", "_", word)
    length = _METRES.get(word) or (_METRES.get(word.removesuffix("s")) if len(word) > 3 else None)
    return None if length is None else length * float(count or 1) or None


def unit_of(crs: str | None) -> float | None:
    """The length of a projected CRS's unit, in metres."""
    if crs is None or crs == "EPSG:4326" or not (parsed := parsed_crs(crs)).is_projected:
        return None
    return float(parsed.axis_info[0].unit_conversion_factor)


def unit_name(crs: str | None) -> str | None:
    """That of a projected CRS, abbreviated if it is a common one."""
    if unit_of(crs) is None:
        return None
    name = str(parsed_crs(crs).axis_info[0].unit_name)
    return {"metre": "m", "kilometre": "km", "foot": "ft"}.get(name, name)


def ratio_of(unit: float | None, other: float | None) -> float:
    """What turns one into the other. Files say "feet" for either foot, so those count as one."""
    if unit is None or other is None or math.isclose(unit, other, rel_tol=1e-5):
        return 1.0
    return unit / other


def conversion(crs: str | None, unit: float | None, to_crs: str | None, to: float | None) -> float:
    """The factor between two systems' lengths. Each has a CRS, a unit in metres, or neither."""
    if not (crs or unit) or not (to_crs or to):  # so that pyproj is not needed
        return 1.0
    return ratio_of(unit_of(crs) or unit, unit_of(to_crs) or to)


def is_same_but_for_unit(crs: str, other: str) -> bool:
    if unit_of(crs) is None or unit_of(other) is None:
        return False
    return bool(parsed_crs(with_unit(crs, unit_of(other))).equals(other, ignore_axis_order=True))


def with_unit(crs: str, unit: float | None) -> str:
    """The same projection, with its axes in a unit of so many metres."""
    if ratio_of(unit, unit_of(crs)) == 1:
        return crs
    parsed = parsed_crs(crs)
    whole = (parsed.sub_crs_list[0] if parsed.is_compound else parsed).to_json_dict()
    plane = whole.get("source_crs", whole)  # where it is bound to a change of datum
    name = {1.0: "metre", 1000.0: "kilometre"}.get(unit or 0, f"{unit:g} metre")
    for axis in plane["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": unit}
    plane["name"] += f" ({name})"
    for key in ("id", "ids"):
        plane.pop(key, None)
    return crs_text(whole)
