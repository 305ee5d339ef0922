"""Windows of a flat binary file. Plain reads and writes, since a memory map counts as resident memory."""

import itertools
import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from hsidenoise.cube import Array, Shape, Window
from hsidenoise.threads import blocks

# The cube's axes in the order that each interleave stores them.
INTERLEAVES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
SHORT_LINE_BYTES, WIDE_READ_VALUES = 1 << 14, 1 << 19


class RawArray:
    def __init__(self, file: IO[bytes], shape: Shape, dtype: np.dtype[Any], interleave: str, offset: int = 0):
        """`interleave` may also be a letter for each stored axis, such as "xyb"."""
        self.order = INTERLEAVES.get(interleave) or tuple(map("yxb".index, interleave))
        self.file, self.dtype, self.offset, self.bands = file, dtype, offset, shape[2]
        self.stored = [shape[axis] for axis in self.order]

    def _box(self, window: Window, bands: slice | None) -> list[range]:
        parts = (*window, bands or slice(0, self.bands))
        return [range(parts[axis].start, parts[axis].stop) for axis in self.order]

    def _runs(self, box: list[range], block: Array) -> Iterator[memoryview]:
        """Seek to each contiguous run of the box, and yield its part of `block`."""
        inner = 2
        while inner and len(box[inner]) == self.stored[inner]:
            inner -= 1
        steps = [math.prod(self.stored[axis + 1 :]) * self.dtype.itemsize for axis in range(3)]
        first, length = self.offset + box[inner].start * steps[inner], len(box[inner]) * steps[inner]
        starts = itertools.product(*([i * steps[axis] for i in box[axis]] for axis in range(inner)))
        data = block.reshape(-1).view(np.uint8).data
        for number, start in enumerate(starts):
            self.file.seek(first + sum(start))
            yield data[number * length : (number + 1) * length]

    def read(self, window: Window, bands: slice | None = None) -> Array:
        box = self._box(window, bands)
        last, length = box[2], self.stored[2]
        if len(last) < length <= SHORT_LINE_BYTES // self.dtype.itemsize:
            # A read costs as much as some thousand bytes, so whole lines are cheaper than a piece of each.
            block = np.empty([len(each) for each in box], self.dtype)
            for run in blocks(len(box[0]), len(box[1]) * length, WIDE_READ_VALUES):
                block[run] = self._stored([box[0][run], box[1], range(length)])[..., last.start : last.stop]
        else:
            block = self._stored(box)
        return block.transpose(np.argsort(self.order)).astype(self.dtype.newbyteorder("="), copy=False)

    def _stored(self, box: list[range]) -> Array:
        block = np.empty([len(each) for each in box], self.dtype)
        for run in self._runs(box, block):
            if self.file.readinto(run) != len(run):  # type: ignore[attr-defined]
                raise EOFError("it ends early")
        return block

    def write(self, window: Window, values: Array) -> None:
        block = np.ascontiguousarray(values.transpose(self.order), self.dtype)
        for run in self._runs(self._box(window, None), block):
            self.file.write(run)
