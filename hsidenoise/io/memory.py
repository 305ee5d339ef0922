"""Cubes that are not users' files: arrays, and scratch space."""

import math
import tempfile
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Metadata, Shape, Window
from hsidenoise.io.base import Reader, Writer, check_cube, checked
from hsidenoise.io.raw import RawArray
from hsidenoise.io.scratch import scratch_space

SPILL_BYTES = 1 << 23


class ArrayCube(Reader, Writer):
    format = "array"
    block = (1, 1)

    def __init__(self, data: Array, meta: Metadata | None = None, name: str = "the array") -> None:
        self.data = np.asarray(np.ma.getdata(data))
        check_cube(name, self.data.shape, self.data.dtype)
        self.name, self.shape, self.dtype = name, self.data.shape, self.data.dtype.newbyteorder("=")
        self.meta = checked(meta or Metadata(), name, self.shape[2])
        self.masked = bool(np.ma.is_masked(data))
        self.hidden = np.ma.getmaskarray(data) if self.masked else None

    def read(self, window: Window) -> Array:
        return self.data[window].astype(self.dtype, copy=False)

    def mask(self, window: Window) -> Array | None:
        return None if self.hidden is None else self.hidden[window]

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        self.data[window] = values
        if mask is not None:
            self.masked, self.hidden = (
                True,
                np.zeros(self.shape, bool) if self.hidden is None else self.hidden,
            )
            self.hidden[window] = mask

    def set_history(self, history: tuple[str, ...]) -> None:
        self.meta = replace(self.meta, history=history)


class ScratchCube(Reader, Writer):
    """Held in memory while it is small, and else in a temporary file."""

    format = "scratch"
    block = (1, 1)
    masked_like: Reader | None = None

    def __init__(
        self, name: str, shape: Shape, dtype: np.dtype[Any], meta: Metadata, interleave: str = "bip"
    ):
        self.name, self.shape, self.dtype, self.meta = name, shape, dtype, meta
        self.file = tempfile.SpooledTemporaryFile()  # noqa: SIM115
        if math.prod(shape) * dtype.itemsize > SPILL_BYTES:
            with scratch_space():
                self.file.rollover()
        self.raw = RawArray(self.file, shape, dtype, interleave)

    def read(self, window: Window) -> Array:
        return self.raw.read(window)

    def mask(self, window: Window) -> Array | None:
        return self.masked_like.mask(window) if self.masked_like else None

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        with scratch_space():
            self.raw.write(window, values)
            self.file.flush()

    def close(self) -> None:
        with suppress(OSError):  # what could not be written was named then
            self.file.close()
