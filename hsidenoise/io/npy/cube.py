"""Reading and writing by windows. Nothing is ever unpickled."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from hsidenoise.cube import Array, Cut, Metadata, Native, Window, with_native
from hsidenoise.errors import HsiError
from hsidenoise.io import stored
from hsidenoise.io.arrays import Attributes, Locator, Placement
from hsidenoise.io.base import Blueprint, Format, Reader, Selection, Writer, check_cube, reading
from hsidenoise.io.raw import RawArray
from hsidenoise.wording import listed, shape_text

Layout = tuple[tuple[int, ...], bool, np.dtype[Any], int]


def read_header(file: IO[bytes]) -> Layout:
    """The shape, whether it is in Fortran's order, the type, and where the values start."""
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return *read(file), file.tell()


def _layout(path: Path) -> Layout:
    with path.open("rb") as file, reading(str(path), "NumPy"):
        return read_header(file)


def windows_of(
    file: IO[bytes], place: Placement, dtype: np.dtype[Any], offset: int, *, is_fortran: bool
) -> tuple[RawArray, tuple[int, int]]:
    """The array's values, and the rows and columns that are stored together."""
    order = place.axes.replace("1", "")[:: -1 if is_fortran else 1]
    # A matrix's pixels run down the columns (p) or along the rows (q).
    order = order.replace("p", "xy").replace("q", "yx")
    return RawArray(file, place.shape, dtype, order, offset), Placement("", order, place.shape).block(None)


def _is_cube(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 3 >= sum(length > 1 for length in shape)


def _same_axes(axes: str, cut: Cut) -> str:
    return axes


class NpyReader(Reader):
    format = "npy"

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name, self.files = str(path), (path,)
        shape, is_fortran, dtype, offset = _layout(path)
        if dtype.hasobject:
            raise HsiError(
                f"{path} holds pickled objects, which are never loaded. Save a plain array of numbers."
            )
        if not _is_cube(shape):
            raise HsiError(
                f"{path} has the shape {shape_text(shape) or '()'}. A cube needs rows, columns and bands."
            )
        check_cube(self.name, (1, 1, min(*shape, 1)), dtype)
        if (size := path.stat().st_size) < (needed := offset + math.prod(shape) * dtype.itemsize):
            raise HsiError(f"{path} is truncated: it holds {size} bytes of {needed}. Get a new copy.")
        array = np.memmap(path, dtype, "r", offset, shape, "F" if is_fortran else "C")
        locator = Locator(self.name, {"array": array}, {}, lambda name: Attributes([]))
        place = locator.place(Selection(axes=selection.axes))
        self.shape, self.dtype = place.shape, dtype.newbyteorder("=")
        check_cube(self.name, self.shape, dtype)
        self.meta = with_native(Metadata(), Native("npy", place.axes, cut=_same_axes))
        self.file = path.open("rb")
        self.raw, self.block = windows_of(self.file, place, dtype, offset, is_fortran=is_fortran)

    def read(self, window: Window) -> Array:
        with reading(self.name, "NumPy"):
            return self.raw.read(window)

    def close(self) -> None:
        self.file.close()


class NpyWriter(Writer):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        asked = plan.axes if "y" in (plan.axes or "") else None  # a matrix needs a grid beside it
        place = Placement("", plan.native("npy") or asked or "yxb", plan.shape)
        plan.drop_mask_and_position()
        if lost := [
            key.replace("_", " ") for key in stored.differences(plan.meta, Metadata()) if key != "history"
        ]:
            plan.cannot_hold(f"the {listed(lost, len(lost))}")
        self.axes = place.axes
        self.file = paths[0].open("wb")
        header = {
            "descr": plan.dtype.str,
            "fortran_order": False,
            "shape": tuple(map(int, place.stored_shape)),
        }
        npy.write_array_header_1_0(self.file, header)
        self.raw = RawArray(self.file, plan.shape, plan.dtype, self.axes.replace("1", ""), self.file.tell())

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        self.raw.write(window, values)

    def close(self) -> None:
        self.file.close()


FORMAT = Format(NpyReader, NpyWriter, is_scene=lambda path: _is_cube(_layout(path)[0]), holds_history=False)
