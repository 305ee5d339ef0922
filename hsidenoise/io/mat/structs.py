"""A struct of MAT version 5 with one field replaced. The others keep their bytes, and so their classes.

The layout is that of MathWorks' "MAT-File Format": a struct is an element that holds its flags, its shape,
its name, the length of its fields' names, those names, and then an element for each field.
"""

import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import scipy.io

from hsidenoise.cube import Array
from hsidenoise.io.mat.elements import COMPRESSED, HEADER_BYTES

MATRIX, TAG_BYTES = 14, 8
NAME_LENGTH, NAMES, FIRST_FIELD = 3, 4, 5  # their places among a struct's elements


def _elements(content: memoryview) -> Iterator[tuple[int, int, memoryview]]:
    """Each one's start, end and data. Data of up to four bytes may lie in the tag itself."""
    start = 0
    while start < len(content):
        kind, length = struct.unpack_from("=II", content, start)
        if small := kind >> 16:
            end, data = start + TAG_BYTES, content[start + 4 :][:small]
        else:
            end, data = start + TAG_BYTES + length + -length % 8, content[start + TAG_BYTES :][:length]
        yield start, end, data
        start = end


@dataclass(frozen=True)
class Surroundings:
    """The bytes before and after a field, in each of the structs around it from the outermost in."""

    levels: tuple[tuple[bytes, bytes], ...]

    @classmethod
    def of(cls, element: bytes, fields: Sequence[str]) -> "Surroundings":
        """`element` is a variable as a file of this machine's byte order stores it."""
        if struct.unpack_from("=I", element)[0] == COMPRESSED:
            element = zlib.decompressobj().decompress(memoryview(element)[TAG_BYTES:])
        content, levels = memoryview(element)[TAG_BYTES:], []
        for field in fields:
            parts = list(_elements(content))
            (length,), text = struct.unpack("=i", parts[NAME_LENGTH][2]), bytes(parts[NAMES][2])
            names = [text[at : at + length].partition(b"\0")[0] for at in range(0, len(text), length)]
            start, end, inner = parts[FIRST_FIELD + names.index(field.encode())]
            levels.append((bytes(content[:start]), bytes(content[end:])))
            content = inner
        return cls(tuple(levels))

    @property
    def size(self) -> int:
        return sum(len(before) + len(after) for before, after in self.levels)

    def write(self, file: IO[bytes], value: Array) -> None:
        """The variable, with `value` in the field."""
        # SciPy writes a field's element only inside a struct.
        scipy.io.savemat(saved := io.BytesIO(), {"s": {"f": value}})
        content = saved.getbuffer()[HEADER_BYTES + TAG_BYTES :]
        start, end, _ = list(_elements(content))[FIRST_FIELD]
        pieces: list[bytes | memoryview] = [content[start:end]]
        for before, after in reversed(self.levels):
            length = len(before) + sum(map(len, pieces)) + len(after)
            pieces = [struct.pack("=II", MATRIX, length), before, *pieces, after]
        file.writelines(pieces)
