"""Where a cube lies in a named array of a MAT or HDF5 file, and windows of it."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Shape, Window, extent
from hsidenoise.io.base import Closing
from hsidenoise.io.chunks import ChunkCache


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

    def _pieces(
        self, window: Window, bands: slice = slice(None)
    ) -> list[tuple[tuple[Any, ...], tuple[Any, ...]]]:
        """Pairs of an index into the stored array and one into the window."""
        everything = slice(None)
        if "y" in self.axes:
            parts = {"y": window[0], "x": window[1], "b": bands, "1": 0}
            return [(tuple(parts[axis] for axis in self.axes), (...,))]
        fast = int("q" in self.axes)
        pieces = []
        for number, line in enumerate(range(window[1 - fast].start, window[1 - fast].stop)):
            run = slice(*(line * self.shape[fast] + end for end in (window[fast].start, window[fast].stop)))
            index = tuple(bands if axis == "b" else run for axis in self.axes)
            pieces.append((index, (number,) if fast else (everything, number)))
        return pieces

    @property
    def _order(self) -> list[int]:
        """The transposition from a stored piece to a piece of the window."""
        kept = self.axes.replace("1", "")
        return [kept.index(axis) for axis in "yxpqb" if axis in kept]

    def read(self, array: Any, window: Window, bands: slice = slice(None)) -> Array:
        dtype = array.dtype.newbyteorder("=")
        pieces = self._pieces(window, bands)
        if "y" in self.axes:
            return array[pieces[0][0]].transpose(self._order).astype(dtype, copy=False)
        fast, shape = int("q" in self.axes), (*extent(window), len(range(self.shape[2])[bands]))
        if shape[fast] == self.shape[fast]:  # whole lines lie end to end
            run = slice(window[1 - fast].start * shape[fast], window[1 - fast].stop * shape[fast])
            spectra = array[tuple(bands if axis == "b" else run for axis in self.axes)].transpose(self._order)
            return spectra.reshape(shape, order="C" if fast else "F").astype(dtype, copy=False)
        values = np.empty(shape, dtype)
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

    def chunk(self, chunks: tuple[int, ...]) -> Shape:
        """The rows, columns and bands that a chunk of the stored array spans."""
        edges = dict(zip(self.axes, chunks, strict=True))
        rows, columns, _ = self.shape
        if "p" in edges:
            return rows, math.ceil(edges["p"] / rows), edges["b"]
        if "q" in edges:
            return math.ceil(edges["q"] / columns), columns, edges["b"]
        return edges["y"], edges["x"], edges["b"]


class PlacedArray(Closing):
    """Windows of an array in a file. `chunks` are given if they are costly to read in part."""

    def __init__(self, name: str, array: Any, place: Placement, chunks: tuple[int, ...] | None) -> None:
        self.array, self.place, self.cache = array, place, None
        if chunks:
            dtype = array.dtype.newbyteorder("=")
            self.cache = ChunkCache(name, place.shape, dtype, place.chunk(chunks), partial(place.read, array))

    def read(self, window: Window) -> Array:
        return self.cache.read(window) if self.cache else self.place.read(self.array, window)

    def close(self) -> None:
        if self.cache:
            self.cache.close()
