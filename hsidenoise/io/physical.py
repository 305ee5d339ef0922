"""Files that hold value · gain + offset, since their readers know one gain and one offset for all bands.

Our record keeps the packing, so that we read back the stored values that we were given.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Metadata, Window, gains_of, holds, native_of, with_native
from hsidenoise.io import stored
from hsidenoise.io.base import Blueprint, Reader, Wrapper, Writer, windows

MAX_SINGLE_STEPS = 1e6  # from zero, within which float32 tells a tenth of one
MAX_ROUNDING = 0.25  # of a step
PROBE_VALUES = 1 << 16


def has_gains_by_band(meta: Metadata) -> bool:
    return any(len(set(each or ())) > 1 for each in (meta.scales, meta.offsets))


def physical_plan(plan: Blueprint) -> Blueprint:
    meta, native = plan.meta, native_of(plan.meta)
    gains, offsets = gains_of(meta, plan.shape[2])
    most = MAX_SINGLE_STEPS * np.abs(gains) * (plan.dtype.kind != "f")
    dtype = np.result_type(plan.dtype, np.float32 if (np.abs(offsets) <= most).all() else np.float64)
    packing = stored.differences(
        Metadata(scales=meta.scales, offsets=meta.offsets, nodata=meta.nodata), Metadata()
    )
    meta = with_native(
        replace(meta, scales=None, offsets=None, nodata=math.nan), native and replace(native, valid=None)
    )
    return replace(plan, dtype=dtype, meta=meta, packing=packing | {"dtype": plan.dtype.name})


class PhysicalWriter(Writer):
    """Takes the stored values of `plan`, for a `writer` that was made for its `physical_plan`."""

    def __init__(self, writer: Writer, plan: Blueprint) -> None:
        self.writer, self.plan, self.block = writer, plan, writer.block

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        (gains, offsets), nodata = gains_of(self.plan.meta, values.shape[2]), self.plan.meta.nodata
        physical = values * gains + offsets
        if nodata is not None and holds(values.dtype, nodata):
            physical[values == values.dtype.type(nodata)] = np.nan
        self.writer.write(window, physical, mask)

    def set_history(self, history: tuple[str, ...]) -> None:
        self.writer.set_history(history)


class _Repacked(Wrapper):
    def __init__(self, source: Reader, packing: dict[str, Any]) -> None:
        super().__init__(source)
        self.dtype = np.dtype(packing["dtype"])
        meta = replace(replace(source.meta, nodata=None), **stored.typed(packing))
        native = native_of(meta)
        self.meta = with_native(meta, native and replace(native, content=None, valid=None))  # no copy fits
        self.gains, self.offsets = gains_of(self.meta, self.shape[2])

    def _steps(self, window: Window) -> Array:
        return (self.source.read(window) - self.offsets) / np.where(self.gains, self.gains, 1)

    def fits(self) -> bool:
        """Another program may have changed the values, and kept the record."""
        if self.dtype.kind == "f":
            return True
        parts, limits = windows(self, budget=PROBE_VALUES), np.iinfo(self.dtype)
        steps = np.concatenate([self._steps(each).ravel() for each in parts[:: -(-len(parts) // 5)]])
        error = np.abs(steps - np.clip(np.rint(steps), limits.min, limits.max))
        return not (error > MAX_ROUNDING).any() and (
            self.meta.nodata is not None or not np.isnan(steps).any()
        )

    def read(self, window: Window) -> Array:
        steps = self._steps(window)
        if self.meta.nodata is not None:
            steps[np.isnan(steps)] = self.meta.nodata
        return (steps if self.dtype.kind == "f" else np.rint(steps)).astype(self.dtype)


def repacked(source: Reader, packing: Any) -> Reader:
    """`packing` is from our record of `source`, if that has one."""
    if packing and source.dtype.kind == "f" and not (source.meta.scales or source.meta.offsets):
        with suppress(ValueError, TypeError, KeyError, AttributeError):  # as after bands were cut
            if (reader := _Repacked(source, packing)).fits() and len(reader.gains) == source.shape[2]:
                return reader
    return source
