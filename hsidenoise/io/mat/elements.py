"""The variables of a MAT version 5 file. Large ones are loaded only if they are needed and fit the memory."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError
from hsidenoise.io.arrays import MAX_ATTRIBUTE_VALUES
from hsidenoise.wording import option, size_text

HEADER_BYTES = 128
COMPRESSED = 15  # an element's type
START_BYTES = 4096  # of an element, which hold its variable's name, shape and class
SMALL_BYTES = 8 * MAX_ATTRIBUTE_VALUES  # no list of wavelengths or other metadata takes more
_NUMERIC = {"double": "f8", "single": "f4", "logical": "?"}
_NUMERIC |= {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def _with_complex(typed: Any, packed: Any) -> Any:
    """SciPy gives either the classes or the imaginary parts, so each array comes from the right reading."""
    if not isinstance(typed, np.ndarray):
        return packed
    if typed.dtype.names:
        for key in typed.dtype.names:
            _with_complex(typed[key], packed[key])
    elif typed.dtype.hasobject:
        for index in np.ndindex(typed.shape):
            typed[index] = _with_complex(typed[index], packed[index])
    return packed if packed.dtype.kind == "c" else typed


def load(file: IO[bytes], name: str | None = None) -> tuple[str, Any]:
    """The variable of that name, or else the first."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            # MATLAB stores whole doubles as small integers; `mat_dtype` gives the class that it shows.
            loaded = scipy.io.loadmat(file, mat_dtype=True, variable_names=name)
        except np.exceptions.ComplexWarning:
            file.seek(0)
            packed = scipy.io.loadmat(file, variable_names=name)
            warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
            file.seek(0)
            loaded = scipy.io.loadmat(file, mat_dtype=True, variable_names=name)
            loaded = {key: _with_complex(each, packed[key]) for key, each in loaded.items()}
    return next((pair for pair in loaded.items() if not pair[0].startswith("__")), ("", None))


@dataclass(frozen=True)
class Element:
    """One variable as the file stores it. Its name, shape and class are empty if SciPy cannot tell them."""

    start: int
    length: int
    unpacked: int  # bytes
    name: str = ""
    shape: tuple[int, ...] = ()
    kind: str = ""

    @property
    def dtype(self) -> np.dtype[Any] | None:
        return np.dtype(_NUMERIC[self.kind]) if self.kind in _NUMERIC else None

    @property
    def loaded_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize if self.dtype else self.unpacked

    @property
    def is_large(self) -> bool:
        return bool(self.name) and self.loaded_bytes > SMALL_BYTES


class Mat5File:
    """It counts the bytes that it hands out as `held`, and refuses to take more than `room`."""

    def __init__(self, path: Path, room: float) -> None:
        self.name, self.path, self.room, self.held = str(path), path.absolute(), room, 0
        with path.open("rb") as file:
            self.header = file.read(HEADER_BYTES)
            self.elements = list(self._elements(file))

    def _elements(self, file: IO[bytes]) -> Iterator[Element]:
        size, start = self.path.stat().st_size, HEADER_BYTES
        layout = "<II" if self.header.endswith(b"IM") else ">II"
        while file.seek(start) < size:
            opening = file.read(START_BYTES)
            kind, length = struct.unpack(layout, opening[:8].ljust(8, b"\xff"))
            if start + 8 + length > size:
                raise HsiError(
                    f"{self.name} is truncated: its last variable needs more than its {size} bytes. "
                    "Get a new copy."
                )
            inner = opening[: 8 + length]
            if kind == COMPRESSED:
                inner = zlib.decompressobj().decompress(inner[8:], START_BYTES)
            described: tuple[Any, ...] = ()
            with suppress(Exception):  # as for MATLAB's own objects
                described = scipy.io.whosmat(io.BytesIO(self.header + inner), chars_as_strings=False)[0]
            yield Element(start, 8 + length, struct.unpack(layout, inner[:8])[1], *described)
            start += 8 + length

    def _reserve(self, element: Element, kept: int, passing: int = 0) -> None:
        if (needed := self.held + kept + passing) > self.room:
            raise HsiError(
                f"{self.name} is MAT version 5, which cannot stream. "
                f"With its variable {element.name} it needs "
                f"{size_text(needed - self.room)} more memory than is allowed. Raise {option('max_memory')}, "
                "or save it with -v7.3."
            )
        self.held += kept

    def _stored(self, element: Element) -> bytes:
        with self.path.open("rb") as file:
            file.seek(element.start)
            return file.read(element.length)

    def bytes_of(self, element: Element) -> bytes:
        self._reserve(element, element.length)
        return self._stored(element)

    def unpacking(self, element: Element) -> bytes:
        """Its bytes, for a caller that unpacks them and keeps little."""
        self._reserve(element, 0, passing=element.length + element.unpacked)
        return self._stored(element)

    def value_of(self, element: Element) -> tuple[str, Any]:
        self._reserve(element, element.loaded_bytes, passing=element.unpacked)
        if not element.is_large:
            return load(io.BytesIO(self.header + self._stored(element)))
        with self.path.open("rb") as file:
            return load(file, element.name)


class Unloaded:
    """Stands for a large numeric array, and loads it at its first use."""

    def __init__(self, file: Mat5File, element: Element) -> None:
        self.file, self.element, self.shape, self.dtype = file, element, element.shape, element.dtype
        self.size, self.values = math.prod(self.shape), None

    def __getitem__(self, index: Any) -> Array:
        if self.values is None:
            self.values = self.file.value_of(self.element)[1]
        return self.values[index]
