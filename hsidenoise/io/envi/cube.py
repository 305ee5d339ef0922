"""Reading and writing the pair of files."""

import gzip
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError, warn
from hsidenoise.io.base import Blueprint, Format, Reader, Selection, Writer, check_cube, reading
from hsidenoise.io.envi.metadata import read_metadata, write_metadata
from hsidenoise.io.header import Entry, Header, find_data, header_of, pair_for, parse, render
from hsidenoise.io.raw import INTERLEAVES, RawArray
from hsidenoise.wording import shape_text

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
MAX_GZIP_RATIO = 1032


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


class EnviReader(Reader):
    format = "envi"

    def __init__(self, path: Path, selection: Selection) -> None:
        given_header = path.suffix.lower() == ".hdr"
        header_path = path if given_header else header_of(path)
        if header_path is None:
            raise HsiError(f"{path} has no ENVI header. Put {path.stem}.hdr beside it.")
        self.name, name = str(path), str(header_path)
        if header_path.stat().st_size > MAX_HEADER_BYTES:
            raise HsiError(f"{name} is too large to be an ENVI header. Check the file.")
        header = parse(header_path.read_bytes(), name)

        rows, columns, bands = (int(_choice(header, name, key, ())) for key in ("lines", "samples", "bands"))
        self.shape = rows, columns, bands
        self.dtype = np.dtype(TYPES[int(_choice(header, name, "data type", TYPES))])
        interleave = _choice(header, name, "interleave", INTERLEAVES)
        big_endian = _choice(header, name, "byte order", (0, 1), "0") == "1"
        offset = int(_choice(header, name, "header offset", (), "0"))
        self.gzipped = _choice(header, name, "file compression", (0, 1), "0") == "1"
        check_cube(name, self.shape, self.dtype)
        for key in ("major frame offsets", "minor frame offsets"):
            if key in header and header[key].text.strip("0, \n"):
                raise HsiError(
                    f"{name} has '{key}', which are not supported. Save the cube again without them."
                )
        if "file type" in header and "tiff" in header["file type"].text.lower():
            raise HsiError(f"{name} describes a TIFF file. Name that file instead.")

        self.size = offset + math.prod(self.shape) * self.dtype.itemsize
        self.data_path = find_data(path, self.size) if given_header else path
        self.files = self.data_path, header_path
        self.meta = read_metadata(header, bands, name)
        self.file = self._open_data()
        self.raw = RawArray(
            self.file, self.shape, self.dtype.newbyteorder(">" if big_endian else "<"), interleave, offset
        )
        if "byte order" not in header and self.dtype.itemsize > 1:
            warn(
                f"{name} has no 'byte order', so little-endian is assumed. Add 'byte order = 1' if it is not."
            )

    def _check_size(self, actual: int, most: int) -> None:
        sizes = (
            f"{self.data_path} holds {actual} bytes, but its header describes {self.size} "
            f"({shape_text(self.shape)} {self.dtype})"
        )
        if most < self.size:
            raise HsiError(
                f"{sizes}. The file is truncated or the header is wrong; get a new copy or mend it."
            )
        if actual > self.size:
            warn(f"{sizes}. The rest is not read; check the header.")

    def _open_data(self) -> IO[bytes]:
        actual = self.data_path.stat().st_size
        if not self.gzipped:
            self._check_size(actual, actual)
            return self.data_path.open("rb")
        self._check_size(min(actual, self.size), actual * MAX_GZIP_RATIO)
        # A gzip stream cannot seek, so windows come from an unpacked copy.
        file = tempfile.TemporaryFile()  # noqa: SIM115
        with gzip.open(self.data_path) as stream:
            while file.tell() <= self.size:
                with reading(str(self.data_path), "gzip"):
                    piece = stream.read(1 << 20)
                if not file.write(piece):
                    break
        self._check_size(file.tell(), file.tell())
        return file

    def read(self, window: Window) -> Array:
        with reading(str(self.data_path), "ENVI"):
            return self.raw.read(window)

    def close(self) -> None:
        self.file.close()


class EnviWriter(Writer):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        data, header_path = paths
        native = plan.native("envi") or {"extras": {}, "interleave": "bsq"}
        plan.drop_mask()
        dtype = plan.stored_type(int8="int16", float16="float32").newbyteorder("<")
        interleave = (
            data.suffix.lower()[1:] if data.suffix.lower()[1:] in INTERLEAVES else native["interleave"]
        )
        layout = {
            **dict(zip(("lines", "samples", "bands"), plan.shape, strict=True)),
            "header offset": 0,
            "file type": "ENVI Standard",
            "data type": next(code for code, each in TYPES.items() if each == dtype.str[1:]),
            "interleave": interleave,
            "byte order": 0,
        }
        header = {key: Entry(key, str(value)) for key, value in layout.items()}
        header_path.write_bytes(render(header | write_metadata(plan, native["extras"])))
        self.file = data.open("wb")
        self.raw = RawArray(self.file, plan.shape, dtype, interleave)

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        self.raw.write(window, values)

    def close(self) -> None:
        self.file.close()


FORMAT = Format(EnviReader, EnviWriter, pair_for, (".aux.xml", ".ovr", ".msk", ".sta", ".enp"))
