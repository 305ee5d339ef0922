"""Which stored values are missing, and storing results without creating more of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsidenoise.cube import (
    Array,
    BandMask,
    CubeArray,
    CubeMask,
    ValidValues,
    Window,
    holds,
    measured_range,
    special_values_of,
    valid_values,
)
from hsidenoise.io import Reader

_LARGEST = float(np.finfo(np.float32).max)


def _as_stored(dtype: np.dtype[Any], value: float) -> Any:
    limits = np.finfo(dtype) if dtype.kind == "f" and np.isfinite(value) else None
    return dtype.type(min(max(value, float(limits.min)), float(limits.max)) if limits else value)


def find_missing(values: Array, nodata: float | None, mask: Array | None = None) -> Array:
    missing = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    if nodata is not None and holds(values.dtype, nodata):
        missing |= values == _as_stored(values.dtype, nodata)
        if abs(abs(nodata) / _LARGEST - 1) < 1e-5:  # headers round this one to a few digits
            missing |= values == np.copysign(_LARGEST, nodata)
    if mask is not None:
        missing |= mask
    return missing


@dataclass(frozen=True)
class Block:
    """A window of a cube as it is stored."""

    values: Array
    mask: Array | None
    missing: Array
    valid: ValidValues | None = None
    stand_ins: Array | None = None  # these get no weight either, but the model's estimate replaces them
    excluded: Array | None = None  # values that count as missing, though the file has them

    @classmethod
    def read(cls, source: Reader, window: Window) -> "Block":
        with source.unchanged():
            values, mask = source.read(window), source.mask(window)
            stand_ins, excluded = source.stand_ins(window), source.excluded(window)
        missing = find_missing(values, source.meta.nodata, mask)
        if valid := valid_values(source.meta, source.shape[2]):
            missing |= valid.hides(values)
        if measured := measured_range(source.meta):
            missing |= measured.hides(values)
            valid = measured.within(valid) if valid else measured
        if special := [each for each in special_values_of(source.meta) if holds(values.dtype, each)]:
            fills = tuple(float(_as_stored(values.dtype, each)) for each in special)
            missing |= np.isin(values, fills)
            valid = replace(valid or ValidValues(), fills=(*(valid.fills if valid else ()), *fills))
        if excluded is not None:
            excluded, missing = excluded & ~missing, excluded | missing
        return cls(values, mask, missing, valid, stand_ins, excluded)

    def with_gaps_filled(self, estimated: CubeMask) -> "Block":
        """With the `estimated` values no longer missing, in the pixels that have some others."""
        filled = self.missing & estimated & (estimated & ~self.missing).any(2, keepdims=True)
        if self.excluded is not None:
            filled &= ~self.excluded
        mask = None if self.mask is None else self.mask & ~filled
        return replace(self, missing=self.missing & ~filled, mask=mask)

    def in_bands(self, bands: BandMask) -> tuple[CubeArray, CubeMask]:
        """The values of some bands, and which of them a model must not go by."""
        unknown = self.missing if self.stand_ins is None else self.missing | self.stand_ins
        if bands.all():
            return self.values, unknown
        if not self.values.flags.c_contiguous:  # as from BIL or BSQ, which compress would turn over whole
            return self.values[..., bands], unknown[..., bands]
        return self.values.compress(bands, 2), unknown.compress(bands, 2)

    def floats(self, bands: Any = slice(None)) -> Array:
        """float64 values, with NaN for the missing ones."""
        return np.where(self.missing[..., bands], np.nan, self.values[..., bands].astype(float))


def cast(values: Array, dtype: np.dtype[Any], nodata: float | None = None) -> Array:
    """Round and clip finite `values` to `dtype`. One that would equal `nodata` takes the next value."""
    if dtype.kind == "f":
        low, high = float(np.finfo(dtype).min), float(np.finfo(dtype).max)
        stored = (
            values if np.can_cast(values.dtype, dtype) else np.clip(values.astype(float), low, high)
        ).astype(dtype)
    elif values.dtype == dtype:
        low, high, stored = np.iinfo(dtype).min, np.iinfo(dtype).max, values.copy()
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        top = high if float(high) == high else np.nextafter(float(high), 0)
        stored = np.clip(np.rint(values, dtype=float), low, top).astype(dtype)
    if (
        nodata is not None
        and holds(dtype, nodata)
        and (hit := stored == (fill := _as_stored(dtype, nodata))).any()
    ):
        upward = (values[hit] >= fill) & (fill < high) | (fill == low)
        if dtype.kind == "f":
            # GDAL takes floats within a few steps of nodata for nodata.
            step = max(8 * abs(float(np.spacing(fill / 2))), float(np.finfo(dtype).tiny))
            stored[hit] = float(fill) + np.where(upward, step, -step)
        else:
            stored[hit] = np.where(
                upward, dtype.type(min(int(fill) + 1, high)), dtype.type(max(int(fill) - 1, low))
            )
    return stored


def _cast_within(values: Array, dtype: np.dtype[Any], nodata: float | None, valid: ValidValues) -> Array:
    """Like `cast`, to values that the file's rule does not hide either."""
    low, high = np.array(valid.low), np.array(valid.high)
    if dtype.kind != "f":
        low, high = np.ceil(low), np.floor(high)
    stored = cast(np.clip(values, low, high), dtype, nodata)
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    middle = np.maximum(low, float(limits.min)) / 2 + np.minimum(high, float(limits.max)) / 2
    upward = stored < middle
    # Fills can lie side by side, and on the ends of the range.
    for _ in range(len(valid.fills) + 3):
        if not (hit := valid.hides(stored) | find_missing(stored, nodata)).any():
            break
        step = 8 * np.abs(np.spacing(stored[hit])) if dtype.kind == "f" else 1
        stored[hit] = np.where(upward[hit], stored[hit] + step, stored[hit] - step)
    return stored


def merge(block: Block, changed: Array, live: Array, dtype: np.dtype[Any], nodata: float | None) -> Array:
    """The block as `dtype`, with `changed` in its live bands. Missing values come back as they were."""
    values, missing = block.values, block.missing
    if block.stand_ins is not None:  # a tile has zeros where too little was left for its model
        is_unsolved = (block.stand_ins & ~missing & np.isfinite(values))[..., live] & (changed == 0)
        changed = np.where(is_unsolved, values[..., live], changed)
    if block.valid:
        changed = _cast_within(changed, dtype, nodata, block.valid.in_bands(live))
    else:
        changed = cast(changed, dtype, nodata)
    if live.all():
        result = changed
    else:
        result = values.copy() if values.dtype == dtype else cast(np.where(missing, 0, values), dtype, nodata)
        result[..., live] = changed
    if missing.any():
        kept = values[missing]
        if values.dtype != dtype:
            finite = np.isfinite(kept)
            odd = kept[~finite] if dtype.kind == "f" else nodata or 0
            kept = cast(np.where(finite, kept, 0), dtype)
            kept[~finite] = odd
        result[missing] = kept
        if (
            block.valid
            and nodata is not None
            and not np.can_cast(values.dtype, dtype)
            and holds(dtype, nodata)
        ):
            # Clipped, they could pass for valid.
            result[missing & block.valid.hides(values) & (result != values)] = _as_stored(dtype, nodata)
    return result
