"""Writing a GeoTIFF."""

import os
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError, one_line, warn
from hsidenoise.io.base import (
    WINDOW_VALUES,
    Blueprint,
    Writer,
    unusable_name,
)
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.geotiff.tags import write_metadata
from hsidenoise.io.gdal.raster import HISTORY, NODATA_VALUES, ranges

LOSSLESS = ("LZW", "DEFLATE", "ZSTD", "LZMA", "PACKBITS")
BIGTIFF_BYTES = 3_000_000_000  # compression may also swell a file past the 4 GiB of a classic TIFF


@contextmanager
def _libtiff_silenced(wanted: bool) -> Iterator[None]:
    """libtiff prints a line for each failed write, past GDAL's error handling."""
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield
        return
    with open(os.devnull, "wb") as nothing, open(os.dup(2), "wb") as stderr:
        try:
            os.dup2(nothing.fileno(), 2)
            yield
        finally:
            os.dup2(stderr.fileno(), 2)


class GeoTiffWriter(Writer):
    def __init__(self, paths: Sequence[Path], plan: Blueprint) -> None:
        self.path, self.plan = paths[0].absolute(), plan
        rows, columns, bands = plan.shape
        native = plan.native("geotiff")
        structure = native["structure"] if native else {}
        self.dtype = plan.stored_type(float16="float32")
        has_alpha = native and any(each.name == "alpha" for each in native["colorinterp"])
        self.with_mask = plan.masked and not (has_alpha and self.dtype in ("uint8", "uint16"))
        self.checksums: list[tuple[Window, int]] = []
        self.nodata_values = native["tags"][0][None].get(NODATA_VALUES) if native else None

        options: dict[str, Any] = {
            "interleave": structure.get("INTERLEAVE", "BAND"),
            "photometric": "MINISBLACK",
        }
        if compression := structure.get("COMPRESSION"):
            options["compress"] = compression if compression in LOSSLESS else "DEFLATE"
            if structure.get("PREDICTOR", "1") != "1":
                options["predictor"] = 3 if self.dtype.kind == "f" else 2
        if rows * columns * bands > WINDOW_VALUES and min(rows, columns) > 64:
            edge = max([16, *(n for n in (32, 64, 128, 256) if n * n * bands <= 2 * WINDOW_VALUES)])
            options |= {"tiled": True, "blockxsize": edge, "blockysize": edge}
        options["bigtiff"] = "YES" if plan.size > BIGTIFF_BYTES else "IF_NEEDED"
        with self._writing(hush=False) as rasterio:
            if plan.meta.transform:
                options["transform"] = rasterio.Affine(*plan.meta.transform)
            shape = {"height": rows, "width": columns, "count": bands}
            self.dataset = rasterio.open(self.path, "w", driver="GTiff", dtype=self.dtype, **shape, **options)
            try:
                if plan.meta.nodata is not None:  # setting None makes GDAL write an .aux.xml
                    self.dataset.nodata = plan.meta.nodata
            except ValueError:
                warn(
                    f"{plan.name} cannot hold the nodata value {plan.meta.nodata}, which no {self.dtype} has."
                )
            write_metadata(self.dataset, plan, native)
        self.block = self.dataset.block_shapes[0]

    def _failure(self, cause: str) -> HsiError:
        return HsiError(f"could not write {self.plan.name} ({cause}). Check that its disk has room.")

    @contextmanager
    def _writing(self, hush: bool = True) -> Iterator[Any]:
        with gdal(GDAL_TIFF_INTERNAL_MASK="YES") as rasterio, _libtiff_silenced(hush):
            try:
                yield rasterio
            except UnicodeEncodeError as error:
                raise unusable_name(self.plan.name) from error
            except (OSError, rasterio.errors.RasterioError) as error:
                raise self._failure(one_line(error.__cause__ or error)) from error

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        planes = np.ascontiguousarray(values.transpose(2, 0, 1), self.dtype)
        self.checksums.append((window, zlib.crc32(planes.data)))
        hidden = self.plan.pixel_mask(mask) if self.with_mask and mask is not None else None
        with self._writing():
            self.dataset.write(planes, window=ranges(window))
            if hidden is not None:
                self.dataset.write_mask(~hidden, window=ranges(window))

    def set_history(self, history: tuple[str, ...]) -> None:
        with self._writing():
            self.dataset.update_tags(**{HISTORY: "\n".join(history)})

    def finish(self) -> None:
        if self.nodata_values:  # GDAL writes no mask once it has this tag
            with self._writing():
                self.dataset.update_tags(**{NODATA_VALUES: self.nodata_values})
        self.close()
        # GDAL reports no error when the disk fills while it flushes, so read everything back.
        with self._writing() as rasterio, rasterio.open(self.path, driver="GTiff") as written:
            for window, checksum in self.checksums:
                if zlib.crc32(written.read(window=ranges(window)).data) != checksum:
                    raise self._failure("it does not read back as written")

    def close(self) -> None:
        with self._writing():
            self.dataset.close()
