"""Windows of a cube that is compressed in chunks, without unpacking a chunk again for each of them."""

import itertools
import math
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Shape, Window, extent, within
from hsidenoise.errors import warn
from hsidenoise.io.base import WINDOW_VALUES, Closing
from hsidenoise.io.raw import INTERLEAVES, RawArray
from hsidenoise.wording import size_text

MAX_WASTE = 1.5  # what the chunks under a window may hold, over what it needs, for it to be read directly
MIN_PIECE_VALUES = 1 << 18
SPILL_BYTES = 1 << 24
_FEW_BANDS = 16  # thinner pieces are quicker to join as planes than as spectra


def _piece_shape(shape: Shape, chunk: Shape) -> Shape:
    """Whole chunks that are unpacked together: more bands first, then more pixels while they are few."""
    piece = list(chunk)
    for axis, values in ((2, WINDOW_VALUES), (1, MIN_PIECE_VALUES), (0, MIN_PIECE_VALUES)):
        piece[axis] = min(shape[axis], piece[axis] * max(1, values // math.prod(piece)))
    return piece[0], piece[1], piece[2]


def _covering(wanted: slice, edge: int, length: int) -> list[slice]:
    return [slice(at, min(at + edge, length)) for at in range(wanted.start // edge * edge, wanted.stop, edge)]


class ChunkCache(Closing):
    """A window that cuts through chunks is read from an unpacked copy of them, in a temporary file.

    `load` reads a window and some bands from the source. Only the chunks that are asked for are copied.
    """

    def __init__(
        self,
        name: str,
        shape: Shape,
        dtype: np.dtype[Any],
        chunk: Shape,
        load: Callable[[Window, slice], Array],
    ) -> None:
        self.name, self.shape, self.dtype, self.load = name, shape, dtype, load
        self.chunk = min(chunk[0], shape[0]), min(chunk[1], shape[1]), min(chunk[2], shape[2])
        self.piece = _piece_shape(shape, self.chunk)
        self.interleave = "bsq" if self.piece[2] < _FEW_BANDS else "bip"
        self.file = tempfile.SpooledTemporaryFile(SPILL_BYTES)  # noqa: SIM115
        self.pieces: dict[tuple[int, ...], RawArray] = {}  # by their first row, column and band
        self.has_room = True

    def _unpacked(self, window: Window, bands: slice) -> RawArray:
        key = window[0].start, window[1].start, bands.start
        if key not in self.pieces:
            values = self.load(window, bands)
            rows, columns, count = values.shape
            end = self.file.seek(0, 2)
            # Half the free space stays free, since the output may go to the same disk.
            if end > SPILL_BYTES and shutil.disk_usage(tempfile.gettempdir()).free < end + values.nbytes:
                raise _NoRoom
            raw = RawArray(self.file, (rows, columns, count), self.dtype, self.interleave, end)
            step = max(1, WINDOW_VALUES // (columns * count))  # writing copies what it is given
            try:
                for part in _covering(slice(0, rows), step, rows):
                    raw.write((part, slice(0, columns)), values[part])
                self.file.flush()
            except OSError as error:
                raise _NoRoom from error
            self.pieces[key] = raw
        return self.pieces[key]

    def _from_pieces(self, window: Window, pieces: list[tuple[slice, ...]]) -> Array:
        order, shape = INTERLEAVES[self.interleave], (*extent(window), self.shape[2])
        values = np.empty([shape[axis] for axis in order], self.dtype).transpose(np.argsort(order))
        for rows, columns, bands in pieces:
            down, across = (
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(window, (rows, columns), strict=True)
            )
            part = self._unpacked((rows, columns), bands).read(within((down, across), (rows, columns)))
            values[*within((down, across), window), bands] = part
        return values

    def read(self, window: Window) -> Array:
        bands = slice(0, self.shape[2])
        pieces = list(itertools.product(*map(_covering, (*window, bands), self.piece, self.shape)))
        spans = [run[-1].stop - run[0].start for run in map(_covering, window, self.chunk, self.shape)]
        is_wasteful = math.prod(spans) > MAX_WASTE * math.prod(extent(window))
        is_copied = all(tuple(each.start for each in piece) in self.pieces for piece in pieces)
        if self.has_room and (is_wasteful or is_copied):
            try:
                return self._from_pieces(window, pieces)
            except _NoRoom:
                self.close()
                size = size_text(2 * math.prod(self.shape) * self.dtype.itemsize)
                warn(
                    f"{self.name} is read slowly: {tempfile.gettempdir()} has no room to unpack it. "
                    f"Set TMPDIR to a disk with {size} free."
                )
        return self.load(window, bands)

    def close(self) -> None:
        self.has_room = False
        with suppress(OSError):
            self.file.close()


class _NoRoom(Exception):
    pass
