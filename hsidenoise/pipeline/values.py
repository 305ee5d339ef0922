"""Which stored values are missing, and storing results without creating more of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, Window
from hsidenoise.io import Reader

_LARGEST = float(np.finfo(np.float32).max)


def holds(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind == "f":
        return not np.isfinite(float(value)) or abs(value) <= float(np.finfo(dtype).max) * 1.00001
    return float(value).is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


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

    @classmethod
    def read(cls, source: Reader, window: Window) -> "Block":
        values, mask = source.read(window), source.mask(window)
        return cls(values, mask, find_missing(values, source.meta.nodata, mask))

    def in_bands(self, bands: BandMask) -> tuple[CubeArray, CubeMask]:
        """The values of some bands, and which of them are missing."""
        if bands.all():
            return self.values, self.missing
        return self.values.compress(bands, 2), self.missing.compress(bands, 2)

    def floats(self, bands: Any = slice(None)) -> Array:
        """float64 values, with NaN for the missing ones."""
        return np.where(self.missing[..., bands], np.nan, self.values[..., bands].astype(float))


def cast(values: Array, dtype: np.dtype[Any], nodata: float | None = None) -> Array:
    """Round and clip finite `values` to `dtype`. One that would land on `nodata` steps aside."""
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


def merge(block: Block, changed: Array, live: Array, dtype: np.dtype[Any], nodata: float | None) -> Array:
    """The block as `dtype`, with `changed` in its live bands. Missing values come back as they were."""
    values, missing = block.values, block.missing
    if live.all():
        result = cast(changed, dtype, nodata)
    else:
        result = values.copy() if values.dtype == dtype else cast(np.where(missing, 0, values), dtype, nodata)
        result[..., live] = cast(changed, dtype, nodata)
    if missing.any():
        kept = values[missing]
        if values.dtype != dtype:
            finite = np.isfinite(kept)
            odd = kept[~finite] if dtype.kind == "f" else nodata or 0
            kept = cast(np.where(finite, kept, 0), dtype)
            kept[~finite] = odd
        result[missing] = kept
    return result
