"""Reading and writing a TIFF's pixels."""

import os
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.errors import HsiError, one_line, warn
from hsidenoise.io.base import (
    WINDOW_VALUES,
    Blueprint,
    Format,
    Reader,
    Selection,
    Writer,
    check_cube,
    reading,
)
from hsidenoise.io.crs import gdal
from hsidenoise.io.geotiff.tags import read_metadata, write_metadata

LOSSLESS = ("LZW", "DEFLATE", "ZSTD", "LZMA", "PACKBITS")
BIGTIFF_BYTES = 3_000_000_000  # compression may also swell a file past the 4 GiB of a classic TIFF


def _ranges(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((each.start, each.stop) for each in window)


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


class GeoTiffReader(Reader):
    format = "geotiff"

    def __init__(self, path: Path, selection: Selection) -> None:
        self.name = str(path)
        with gdal() as rasterio, reading(self.name, "TIFF"):
            self.dataset = dataset = rasterio.open(path.absolute(), driver="GTiff")
            self.shape = dataset.height, dataset.width, dataset.count
            self.dtype = np.dtype("complex64" if "complex" in dataset.dtypes[0] else dataset.dtypes[0])
            check_cube(self.name, self.shape, self.dtype, path.stat().st_size)
            if dataset.count == 1 and len(dataset.subdatasets) > 1:
                raise HsiError(
                    f"{path} is a stack of {len(dataset.subdatasets)} pages, not one image with bands. "
                    "Save it as a multi-band GeoTIFF, or as ENVI."
                )
            self.files, self.block = tuple(map(Path, dataset.files)), dataset.block_shapes[0]
            self._check_length(path.stat().st_size)
            self.meta = read_metadata(dataset, self.name)
            alpha = [each.name == "alpha" for each in dataset.colorinterp]
            flags = {flag.name for flag in dataset.mask_flag_enums[0]}
        self.alpha = alpha.index(True) + 1 if any(alpha) else None
        self.has_mask_band = not flags & {"all_valid", "nodata", "alpha"}
        self.masks_each_band = "per_dataset" not in flags
        self.masked = self.has_mask_band or any(alpha)
        if any(alpha):
            good = self.meta.good_bands or (True,) * len(alpha)
            self.meta = replace(
                self.meta, good_bands=tuple(g and not a for g, a in zip(good, alpha, strict=True))
            )

    def _check_length(self, size: int) -> None:
        last = "_".join(str((self.shape[axis] - 1) // self.block[axis]) for axis in (1, 0))
        keys = f"BLOCK_OFFSET_{last}", f"BLOCK_SIZE_{last}"
        end = sum(int(self.dataset.get_tag_item(key, "TIFF", self.shape[2]) or 0) for key in keys)
        if end > size:
            raise HsiError(
                f"{self.name} is truncated: it holds {size} bytes of at least {end}. Get a new copy."
            )
        self.dataset.read(self.shape[2], window=tuple((n - 1, n) for n in self.shape[:2]))

    def read(self, window: Window) -> Array:
        with gdal(), reading(self.name, "TIFF"):
            return self.dataset.read(window=_ranges(window)).transpose(1, 2, 0)

    def mask(self, window: Window) -> Array | None:
        with gdal(), reading(self.name, "TIFF"):
            if self.has_mask_band:
                bands = None if self.masks_each_band else [1]
                return self.dataset.read_masks(bands, window=_ranges(window)).transpose(1, 2, 0) == 0
            return (
                self.dataset.read(self.alpha, window=_ranges(window))[..., None] == 0 if self.alpha else None
            )

    def close(self) -> None:
        self.dataset.close()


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
        self.warned = False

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
            except (OSError, rasterio.errors.RasterioError) as error:
                raise self._failure(one_line(error.__cause__ or error)) from error

    def write(self, window: Window, values: Array, mask: Array | None = None) -> None:
        planes = np.ascontiguousarray(values.transpose(2, 0, 1), self.dtype)
        self.checksums.append((window, zlib.crc32(planes.data)))
        with self._writing():
            self.dataset.write(planes, window=_ranges(window))
            if self.with_mask and mask is not None:
                self.dataset.write_mask(~mask.all(2), window=_ranges(window))
        if self.with_mask and mask is not None and not self.warned and (mask.any(2) != mask.all(2)).any():
            self.warned = True
            warn(f"{self.plan.name} has one mask for all bands: it hides pixels masked in every band.")

    def finish(self) -> None:
        self.close()
        # GDAL reports no error when the disk fills while it flushes, so read everything back.
        with self._writing() as rasterio, rasterio.open(self.path, driver="GTiff") as written:
            for window, checksum in self.checksums:
                if zlib.crc32(written.read(window=_ranges(window)).data) != checksum:
                    raise self._failure("it does not read back as written")

    def close(self) -> None:
        with self._writing():
            self.dataset.close()


FORMAT = Format(GeoTiffReader, GeoTiffWriter, sidecars=(".aux.xml", ".ovr", ".msk"))
