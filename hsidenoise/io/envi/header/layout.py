"""What a header says of how the values are stored."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Shape
from hsidenoise.errors import HsiError
from hsidenoise.io.envi.header.text import Header, parse
from hsidenoise.io.raw import INTERLEAVES

TYPES = {
    1: "u1",
    2: "i2",
    3: "i4",
    4: "f4",
    5: "f8",
    6: "c8",
    9: "c16",
    12: "u2",
    13: "u4",
    14: "i8",
    15: "u8",
}
MAX_HEADER_BYTES = 1 << 25


def _choice(header: Header, name: str, key: str, allowed: Any, default: str | None = None) -> str:
    text = (header[key].text.lower() if key in header else "") or default
    hint = f"one of {', '.join(map(str, allowed))}" if allowed else "a whole number"
    if text is None:
        raise HsiError(f"{name} has no '{key}'. Add a line '{key} = …' ({hint}).")
    text = text.removesuffix(".0")
    if (
        text not in map(str, allowed)
        if allowed
        else not (text.isascii() and text.isdigit() and len(text) < 30)
    ):
        raise HsiError(f"{name}: '{key} = {text[:40]}' is not valid. It must be {hint}.")
    return text


@dataclass(frozen=True, kw_only=True)
class Layout:
    shape: Shape
    dtype: np.dtype[Any]  # with its byte order
    interleave: str
    offset: int
    gzipped: bool

    @property
    def size(self) -> int:
        """Of the data file, unpacked."""
        return self.offset + math.prod(self.shape) * self.dtype.itemsize


def load(path: Path) -> Header:
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise HsiError(f"{path} is too large to be an ENVI header. Check the file.")
    return parse(path.read_bytes(), str(path))


def read_shape(header: Header, name: str) -> Shape:
    rows, columns, bands = (int(_choice(header, name, key, ())) for key in ("lines", "samples", "bands"))
    return rows, columns, bands


def read_layout(header: Header, name: str) -> Layout:
    shape = read_shape(header, name)
    dtype = np.dtype(TYPES[int(_choice(header, name, "data type", TYPES))])
    return Layout(
        shape=shape,
        interleave=_choice(header, name, "interleave", INTERLEAVES),
        dtype=dtype.newbyteorder(">" if _choice(header, name, "byte order", (0, 1), "0") == "1" else "<"),
        offset=int(_choice(header, name, "header offset", (), "0")),
        gzipped=_choice(header, name, "file compression", (0, 1), "0") == "1",
    )
