"""Reading and writing the pair of files."""

import gzip
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from hsidenoise.cube import Array, Native, Window, position_of, with_native
from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io.base import Blueprint, Format, Reader, Selection, Writer, check_cube, reading
from hsidenoise.io.envi.header import (
    TYPES,
    Entry,
    commented,
    find_data,
    header_of,
    load,
    pair_for,
    read_layout,
    read_position,
    render,
)
from hsidenoise.io.envi.metadata import Source, read_metadata, write_metadata
from hsidenoise.io.gdal.raster import MaskFile, aux_of, mask_of, open_mask_file, read_aux, write_aux
from hsidenoise.io.raw import INTERLEAVES, RawArray
from hsidenoise.io.scratch import scratch_space
from hsidenoise.io.side import completed
from hsidenoise.io.text import decode
from hsidenoise.wording import shape_text

MAX_GZIP_RATIO = 1032
MAX_EMBEDDED_BYTES = 1 << 27


class EnviReader(Reader):
    format = "envi"
    mask_file: Reader | None = None

    def __init__(self, path: Path, selection: Selection) -> None:
        given_header = path.suffix.lower() == ".hdr"
        header_path = path if given_header else header_of(path)
        if header_path is None:
            raise HsiError(f"{path} has no ENVI header. Put {path.stem}.hdr beside it.")
        self.name, name = str(path), str(header_path)
        header = load(header_path)
        layout = read_layout(header, name)
        self.shape, self.dtype = layout.shape, layout.dtype.newbyteorder("=")
        self.size, self.gzipped = layout.size, layout.gzipped
        check_cube(name, self.shape, self.dtype)
        for key in ("major frame offsets", "minor frame offsets"):
            if key in header and header[key].text.strip("0, \n"):
                raise HsiError(
                    f"{name} has '{key}', which are not supported. Save the cube again without them."
                )
        if "file type" in header and "tiff" in header["file type"].text.lower():
            raise HsiError(f"{name} describes a TIFF file. Name that file instead.")

        self.data_path = find_data(path) if given_header else path
        self.files = self.data_path, header_path
        meta, extras = read_metadata(header, self.shape[2], name)
        if aux := aux_of(self.data_path):
            meta, self.files = completed(meta, read_aux(aux, self.shape[2])), (*self.files, aux)
        if mask := mask_of(self.data_path):
            self.mask_file, self.masked = open_mask_file(mask, self.shape), True
            self.files += (mask,)
        self.file = self._open_data()
        self.raw = RawArray(self.file, self.shape, layout.dtype, layout.interleave, layout.offset)
        self.file.seek(0)
        embedded = self.file.read(layout.offset) if layout.offset <= MAX_EMBEDDED_BYTES else b""
        text, code_page = decode(header_path.read_bytes())
        source = Source(extras, layout, embedded, code_page)
        keys = commented(text) | {key: entry.text for key, entry in extras.items()}
        self.meta = with_native(meta, Native("envi", source, source.labels(meta), cut=Source.cut, keys=keys))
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
                f"{sizes}. The file is truncated or the header is wrong; get a new copy or correct it."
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
        with scratch_space(), gzip.open(self.data_path) as stream:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            while file.tell() <= self.size:
                with reading(str(self.data_path), "gzip"):
                    piece = stream.read(1 << 20)
                if not file.write(piece):
                    break
            file.flush()
        self._check_size(file.tell(), file.tell())
        return file

    def read(self, window: Window) -> Array:
        with reading(str(self.data_path), "ENVI"):
            return self.raw.read(window)

    def mask(self, window: Window) -> Array | None:
        return self.mask_file.read(window) == 0 if self.mask_file else None

    def close(self) -> None:
        self.file.close()
        if self.mask_file:
            self.mask_file.close()


class EnviWriter(Writer):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        data, header_path = paths
        source: Source = plan.native("envi") or Source({})
        named, old = data.suffix.lower()[1:], source.layout
        interleave = named if named in INTERLEAVES else old.interleave if old else "bsq"
        dtype = plan.stored_type(int8="int16", float16="float32").newbyteorder("<")
        embedded = source.embedded if source.embedded.strip(b"\0") else b""
        if old and embedded:
            if (old.shape, old.dtype.name, old.interleave) == (plan.shape, dtype.name, interleave):
                dtype = old.dtype  # the vendor's programs expect their own byte order
            else:
                warn(f"{plan.name} keeps the input's embedded header, which describes the input's layout.")
        layout = {
            **dict(zip(("lines", "samples", "bands"), plan.shape, strict=True)),
            "header offset": len(embedded),
            "file type": "ENVI Standard",
            "data type": next(code for code, each in TYPES.items() if each == dtype.str[1:]),
            "interleave": interleave,
            "byte order": int(dtype.str[0] == ">"),
        }
        self.layout = {key: Entry(key, str(value)) for key, value in layout.items()}
        self.header_path, self.plan, self.source = header_path, plan, source
        self._write_header(plan)
        self.file = data.open("wb")
        self.file.write(embedded)
        self.raw = RawArray(self.file, plan.shape, dtype, interleave, len(embedded))
        self.mask_file = MaskFile(data, plan) if plan.masked else None
        if (position := position_of(plan.meta)).labels and position != read_position(source.extras):
            write_aux(data, position)

    def _write_header(self, plan: Blueprint) -> None:
        header = self.layout | write_metadata(plan, self.source.extras)
        self.header_path.write_bytes(render(header, self.source.code_page))

    def set_history(self, history: tuple[str, ...]) -> None:
        with muted():  # its warnings were given the first time
            self._write_header(self.plan.with_history(history))

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        self.raw.write(window, values)
        if self.mask_file and mask is not None:
            self.mask_file.write(window, mask)

    def finish(self) -> None:
        if self.mask_file:
            self.mask_file.finish()
        self.close()

    def close(self) -> None:
        if self.mask_file:
            self.mask_file.close()
        self.file.close()


FORMAT = Format(EnviReader, EnviWriter, pair_for, (".aux.xml", ".ovr", ".msk", ".sta", ".enp"))
