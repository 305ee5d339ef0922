"""Missing values by the NetCDF user guide's attribute conventions, and by section 2.5.1 of CF."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsidenoise.cube import DEFAULT_FILLS, ValidValues, holds, valid_values
from hsidenoise.errors import warn
from hsidenoise.io.arrays import plain_key
from hsidenoise.io.base import Blueprint
from hsidenoise.io.hdf5.contents import Variable

STATISTICS = ("actual_range", "actual_min", "actual_max")  # which new values make untrue
RANGE_KEYS = ("valid_range", "valid_min", "valid_max")


def as_read(cube: Variable, value: float) -> float:
    """An attribute's value as the cube's type shows it: in the same signedness and precision."""
    if not holds(cube.stored_dtype, value):
        return value
    shown = np.array(value, cube.stored_dtype).view(cube.dtype).item()
    return shown if abs(shown) > 2**53 else float(shown)


def default_fill(cube: Variable) -> float | None:
    is_declared = "_FillValue" in cube.attrs or cube.dtype != cube.stored_dtype
    return None if is_declared else DEFAULT_FILLS.get(cube.dtype.name)


def _range(cube: Variable, name: str) -> tuple[float, float]:
    own = cube.own
    given = own.vector(2, "valid_range") or (own.number("valid_min"), own.number("valid_max"))
    low, high = (
        end if value is None or math.isnan(value) else as_read(cube, value)
        for value, end in zip(given, (-math.inf, math.inf), strict=True)
    )
    scale, offset = own.number("scale_factor") or 1, own.number("add_offset") or 0
    in_floats = any(np.asarray(cube.attrs[key]).dtype.kind == "f" for key in RANGE_KEYS if key in cube.attrs)
    if cube.dtype.kind != "f" and in_floats:
        # Against the conventions, many packed variables give the range of their unpacked values.
        ends = sorted((end - offset) / scale for end in (low, high))
        known, span = [end for end in (low, high) if math.isfinite(end)], 256**cube.dtype.itemsize
        is_unpacked = all(abs(end) <= 2 * span for end in ends if math.isfinite(end))
        if is_unpacked and (abs(scale) < 1 or not all(holds(cube.dtype, end) for end in known)):
            low, high = (float(np.round(end)) for end in ends)
    if low >= high:
        warn(f"{name}: the valid range from {low:g} to {high:g} is empty, so it is not used.")
        return -math.inf, math.inf
    return low, high


def read_valid(
    cubes: Sequence[tuple[Variable, int]], nodata: float | None, name: str, *, is_netcdf: bool
) -> ValidValues | None:
    """The rule for `cubes` joined along the bands. Each comes with its number of bands."""
    ranges = [each for cube, bands in cubes for each in [_range(cube, name)] * bands]
    low, high = zip(*(ranges if len(set(ranges)) > 1 else ranges[:1]), strict=True)
    fills: set[float | None] = set()
    for cube, _ in cubes:
        fills |= {
            as_read(cube, value) for each in cube.own.vectors("_FillValue", "missing_value") for value in each
        }
        fills.add(default_fill(cube) if is_netcdf else None)
    others = [each for each in fills if each is not None and (nodata is None or float(each) != float(nodata))]
    valid = ValidValues(low, high, tuple(sorted(others)))
    return None if valid == ValidValues() else valid


def _stored(values: Sequence[float], shown: np.dtype[Any], stored: np.dtype[Any]) -> Any:
    with np.errstate(over="ignore"):
        return np.array([each for each in values if holds(shown, each)], shown).view(stored)


def changed_attributes(
    old: Variable | None, plan: Blueprint, first_band: int, stored: np.dtype[Any]
) -> dict[str, Any]:
    """What an output's variable needs that `old` lacks. None removes an attribute.

    NetCDF wants them all of the variable's own type. `first_band` is where it starts in the cube.
    """
    meta, shown = plan.meta, plan.dtype if old and old.dtype == plan.dtype else stored
    attrs, changes = old.attrs if old else {}, dict[str, Any]()
    changes |= dict.fromkeys(attrs.keys() & STATISTICS)
    declared = [key for key in attrs if plain_key(key) in ("fillvalue", "dataignorevalue")]
    if old and old.dtype != shown:
        changes |= dict.fromkeys(attrs.keys() & {"_Unsigned", "_FillValue", "missing_value", *RANGE_KEYS})
        valid = valid_values(meta, plan.shape[2]) or ValidValues()
        limits: Any = np.finfo(shown) if shown.kind == "f" else np.iinfo(shown)
        for key, ends in (("valid_min", valid.low), ("valid_max", valid.high)):
            end = ends[first_band if len(ends) > 1 else 0]
            if shown.kind != "f" and math.isfinite(end):
                end = math.ceil(end) if key == "valid_min" else math.floor(end)
            if float(limits.min) <= end <= float(limits.max):
                changes[key] = _stored([end], shown, stored)
        if "valid_range" in attrs and all(changes.get(key) is not None for key in RANGE_KEYS[1:]):
            changes["valid_range"] = np.concatenate([changes.pop(key) for key in RANGE_KEYS[1:]])
        if len(fills := _stored(valid.fills, shown, stored)):
            changes["missing_value"] = fills
    if meta.nodata is not None and len(fill := _stored([meta.nodata], shown, stored)):
        for key in declared or ["_FillValue"]:
            was = np.asarray(attrs.get(key))
            if not np.array_equal(was.ravel(), fill) or (key == "_FillValue" and was.dtype != fill.dtype):
                changes[key] = fill.reshape(was.shape if was.size == 1 and declared else 1)
    return changes
