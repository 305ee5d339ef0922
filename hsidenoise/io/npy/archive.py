"""NumPy's .npz files: ZIP archives of named arrays. Nothing is ever unpickled."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from hsidenoise.cube import Array, Native, Window, with_native
from hsidenoise.io.arrays import MAX_ATTRIBUTE_VALUES, Attributes, Locator
from hsidenoise.io.base import Format, Reader, Selection, check_cube, reading
from hsidenoise.io.npy.cube import read_header, windows_of
from hsidenoise.io.scratch import scratch_space
from hsidenoise.wording import listed

PIECE_BYTES = 1 << 20


class Member:
    """An array of the archive. One cannot seek in it, so a large one is unpacked into a temporary file."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self.archive, self.entry = archive, entry
        with archive.open(entry) as stream:
            self.shape, self.is_fortran, self.dtype, self.offset = read_header(stream)
        self.file: IO[bytes] | None = None

    def unpacked(self) -> IO[bytes]:
        if self.entry.file_size < self.offset + math.prod(self.shape) * self.dtype.itemsize:
            raise EOFError(f"{self.entry.filename} ends early")
        if not self.file:
            with scratch_space(), self.archive.open(self.entry) as stream:
                self.file = tempfile.TemporaryFile()  # noqa: SIM115
                shutil.copyfileobj(stream, self.file, PIECE_BYTES)  # which also checks its checksum
                self.file.flush()
        return self.file

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        with self.archive.open(self.entry) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    def __getitem__(self, index: Any) -> Array:
        if math.prod(self.shape) <= MAX_ATTRIBUTE_VALUES:
            return np.asarray(self)[index]
        order = "F" if self.is_fortran else "C"
        return np.array(np.memmap(self.unpacked(), self.dtype, "r", self.offset, self.shape, order)[index])  # type: ignore[call-overload]


@contextmanager
def members_of(path: Path) -> Iterator[dict[str, Member]]:
    """By name, without those that hold pickled objects."""
    with zipfile.ZipFile(path) as archive:
        entries = (each for each in archive.infolist() if each.filename.endswith(".npy"))
        members = {each.filename.removesuffix(".npy"): Member(archive, each) for each in entries}
        try:
            yield {name: each for name, each in members.items() if not each.dtype.hasobject}
        finally:
            for each in members.values():
                if each.file:
                    each.file.close()


class NpzReader(Reader):
    format = "npz"

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name, self.files = str(path), (path,)
        with reading(self.name, "NumPy"), members_of(path) as members:

            def beside(cube: str) -> Attributes:
                return Attributes(pair for pair in members.items() if pair[0] != cube)

            locator = Locator(self.name, members, {}, beside)
            self.place = locator.place(selection)
            cube, attributes = members[self.place.name], beside(self.place.name)
            self.shape, self.dtype = self.place.shape, cube.dtype.newbyteorder("=")
            check_cube(f"{path}: {self.place.name}", self.shape, cube.dtype, path.stat().st_size)
            meta = locator.overlay(attributes.metadata(self.shape[2]), self.place)
            self.file, cube.file = cube.unpacked(), None  # this one outlives the archive
        others = [
            name
            for name in members
            if name not in (self.place.name, "fwhm") and not Attributes.is_wavelengths(name)
        ]
        labels = (f"the other arrays: {listed(others)}",) if others else ()
        self.meta = with_native(meta, Native("npz", (), labels))
        self.raw, self.block = windows_of(
            self.file, self.place, cube.dtype, cube.offset, is_fortran=cube.is_fortran
        )

    def read(self, window: Window) -> Array:
        with reading(self.name, "NumPy"):
            return self.raw.read(window)

    def close(self) -> None:
        self.file.close()


def _holds_a_cube(path: Path) -> bool:
    with reading(str(path), "NumPy"), members_of(path) as members:
        return any(sum(length > 1 for length in each.shape) == 3 for each in members.values())


FORMAT_NPZ = Format(NpzReader, is_scene=_holds_a_cube)
