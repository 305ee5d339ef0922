"""Where a cube lies in a named array of a MAT or HDF5 file, and windows of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Shape, Window, extent


@dataclass(frozen=True)
class Placement:
    """`axes` has a letter for each stored axis.

    y, x and b are rows, columns and bands, and 1 is an axis of length one. In a matrix, p is the
    pixels column by column and q the pixels row by row.
    """

    name: str
    axes: str
    shape: Shape

    @property
    def stored_shape(self) -> tuple[int, ...]:
        pixels = self.shape[0] * self.shape[1]
        lengths = dict(zip("yxb", self.shape, strict=True)) | {"p": pixels, "q": pixels, "1": 1}
        return tuple(lengths[axis] for axis in self.axes)

    def _pieces(self, window: Window) -> list[tuple[tuple[Any, ...], tuple[Any, ...]]]:
        """Pairs of an index into the stored array and one into the window."""
        everything = slice(None)
        if "y" in self.axes:
            parts = {"y": window[0], "x": window[1], "b": everything, "1": 0}
            return [(tuple(parts[axis] for axis in self.axes), (...,))]
        fast = int("q" in self.axes)
        pieces = []
        for number, line in enumerate(range(window[1 - fast].start, window[1 - fast].stop)):
            run = slice(*(line * self.shape[fast] + end for end in (window[fast].start, window[fast].stop)))
            index = tuple(everything if axis == "b" else run for axis in self.axes)
            pieces.append((index, (number,) if fast else (everything, number)))
        return pieces

    @property
    def _order(self) -> list[int]:
        """The transposition from a stored piece to a piece of the window."""
        kept = self.axes.replace("1", "")
        return [kept.index(axis) for axis in "yxpqb" if axis in kept]

    def read(self, array: Any, window: Window) -> Array:
        dtype = array.dtype.newbyteorder("=")
        pieces = self._pieces(window)
        if "y" in self.axes:
            return array[pieces[0][0]].transpose(self._order).astype(dtype, copy=False)
        values = np.empty((*extent(window), self.shape[2]), dtype)
        for index, part in pieces:
            values[part] = array[index].transpose(self._order)
        return values

    def write(self, array: Any, window: Window, values: Array) -> None:
        for index, part in self._pieces(window):
            array[index] = values[part].transpose(np.argsort(self._order))

    def block(self, chunks: tuple[int, ...] | None) -> tuple[int, int]:
        """The rows and columns that are stored together, given the chunks of a C-ordered array."""
        if chunks and "y" in self.axes:
            return chunks[self.axes.index("y")], chunks[self.axes.index("x")]
        by_column = "p" in self.axes or self.axes.find("x") < self.axes.find("y")
        return (self.shape[0], 1) if by_column else (1, self.shape[1])
