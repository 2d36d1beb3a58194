"""The values that a raster's stored numbers stand for, by CF 2.5.1 (missing) and 8.1 (packed).

xarray applies a fill value, a scale and an offset as it opens a file, and moves them from `attrs`
to `encoding`. rioxarray by default does not. Neither heeds a valid range or the default fill.
"""

from typing import Any

import numpy as np

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import warn

_CODES = ("_FillValue", "missing_value", "nodata", "nodatavals")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
# What NetCDF leaves in a cell that was never written. Bytes have none.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FLOAT_FILL = 9.969209968386869e36


def decoded(variable: Any, name: object) -> Any:
    """An xarray variable in its own units, with NaN where it has no value."""
    if variable.dtype.kind not in "fiu":
        return variable
    attrs, given = variable.attrs, variable.to_numpy()
    gaps = np.isin(given, _codes(attrs, given.dtype))
    values = _with_its_sign(given, attrs)
    if (packing := _packing(attrs)) != (1, 0):
        _warn_if_unpacked(variable, values[~gaps], name)
        stored, values = values, values.astype(float) * packing[0] + packing[1]
    elif (packing := _packing(variable.encoding)) != (1, 0):
        stored = (values.astype(float) - packing[1]) / packing[0]
        stored = np.rint(stored) if _stored_type(variable).kind in "iu" else stored
    else:
        stored = values
    gaps |= _never_written(variable, stored)
    gaps |= _out_of_range(variable, np.where(gaps, np.nan, stored), values, name)
    if values is given and not gaps.any():
        return variable
    kept = {key: value for key, value in attrs.items() if key not in _CODES + _LIMITS + _PACKING}
    return type(variable)(
        variable.dims, np.where(gaps, np.nan, values) if gaps.any() else values, kept
    )


def _numbers(value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def _codes(attrs: dict[str, Any], dtype: np.dtype[Any]) -> Floats:
    codes = np.concatenate([_numbers(attrs.get(key, ())) for key in _CODES])
    with np.errstate(over="ignore"):  # a code of -999.9 is another number in single precision
        return np.r_[codes, codes.astype(np.float32)] if dtype.kind == "f" else codes


def _with_its_sign(numbers: Any, attrs: dict[str, Any]) -> Any:
    """Classic NetCDF stores unsigned integers as signed ones."""
    is_disguised = str(attrs.get("_Unsigned")).lower() == "true" and numbers.dtype.kind == "i"
    return numbers.astype(f"u{numbers.dtype.itemsize}") if is_disguised else numbers


def _packing(attrs: dict[str, Any]) -> tuple[float, float]:
    scale, offset = (_numbers(attrs.get(key, ())) for key in ("scale_factor", "add_offset"))
    return next(iter(scale), 1.0), next(iter(offset), 0.0)


def _stored_type(variable: Any) -> np.dtype[Any]:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def _warn_if_unpacked(variable: Any, values: Any, name: object) -> None:
    """Arithmetic in xarray keeps `attrs`, so they may be left over from the stored integers."""
    if not variable.encoding and (values[np.isfinite(values)] % 1).any():
        warn(
            f"{name!r} was multiplied by its scale_factor and given its add_offset. If its values "
            "were already in their units, remove those from its attrs."
        )


def _never_written(variable: Any, stored: Any) -> Mask:
    encoding, dtype = variable.encoding, _stored_type(variable)
    if dtype.kind == "f":
        return np.isclose(stored, _DEFAULT_FLOAT_FILL, rtol=1e-6)
    from_netcdf = "dtype" in encoding and "rasterio_dtype" not in encoding
    if not from_netcdf or "_FillValue" in {**encoding, **variable.attrs}:
        return np.zeros(stored.shape, dtype=bool)
    return np.asarray(stored == _DEFAULT_FILL.get(dtype.str[1:], np.nan))


def _out_of_range(variable: Any, stored: Floats, values: Any, name: object) -> Mask:
    attrs, described = variable.attrs, {**variable.encoding, **variable.attrs}
    given = {key: np.asarray(attrs[key]) for key in _LIMITS if key in attrs}
    limits = {key: _numbers(_with_its_sign(each, described)) for key, each in given.items()}
    if len(ends := limits.get("valid_range", np.empty(0))) != 2:
        open_ends = {"valid_min": -np.inf, "valid_max": np.inf}
        ends = np.array([next(iter(limits.get(key, ())), end) for key, end in open_ends.items()])
    slack = 1e-7 * np.abs(ends) if values.dtype == np.float32 else np.zeros(2)
    low, high = ends[0] - slack[0], ends[1] + slack[1]
    outside = (stored < low) | (stored > high)
    if any(each.dtype.kind == "f" for each in given.values()) and _packing(described) != (1, 0):
        # The limits should be packed like the values, but some files give them in their units.
        unpacked = ~np.isnan(stored) & ((values < low) | (values > high))
        outside = min(outside, unpacked, key=np.count_nonzero)
    if not variable.encoding and outside.sum() > np.isfinite(stored).sum() / 2:
        warn(
            f"most values of {name!r} lie outside its valid range, {ends[0]:g} to {ends[1]:g}, and "
            "are taken as missing. If its units were changed, remove that range from its attrs."
        )
    return np.asarray(outside)
