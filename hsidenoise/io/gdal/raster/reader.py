"""Windows of any raster that GDAL has open."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Window, native_of, with_native
from hsidenoise.errors import warn
from hsidenoise.io.base import WINDOW_VALUES, Reader, check_cube, reading
from hsidenoise.io.chunks import ChunkCache
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.raster.side_files import with_header
from hsidenoise.io.gdal.raster.tags import read_metadata

ALPHA_ROWS = 16  # that are looked at, to tell an alpha band from a spectral one
_MAY_HIDE_COMPRESSION = ("VRT", "JP2OpenJPEG", "PNG", "JPEG")


def ranges(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((each.start, each.stop) for each in window)


def dtype_of(dataset: Any) -> np.dtype[Any]:
    """One that holds every band."""
    return np.result_type(*("complex64" if "complex" in each else each for each in set(dataset.dtypes)))


class RasterReader(Reader):
    """Takes over `dataset`, and closes it. `kind` names the format in messages."""

    cache: ChunkCache | None = None

    def __init__(self, path: Path, dataset: Any, format: str, kind: str) -> None:
        self.name, self.dataset, self.format, self.kind = str(path), dataset, format, kind
        try:
            with gdal(), reading(self.name, kind):
                self._describe(path)
        except BaseException:
            self.close()
            raise

    def _describe(self, path: Path) -> None:
        dataset = self.dataset
        self.shape, self.dtype = (dataset.height, dataset.width, dataset.count), dtype_of(dataset)
        self.files, self.block = tuple(map(Path, dataset.files)), dataset.block_shapes[0]
        check_cube(
            self.name, self.shape, self.dtype, sum(f.stat().st_size for f in self.files if f.is_file())
        )
        dataset.read(
            self.shape[2], window=tuple((n - 1, n) for n in self.shape[:2])
        )  # fails if it is cut short
        self.meta, header = with_header(read_metadata(dataset, self.name), path, self.shape)
        self.files += header

        self._find_masks()

        structure = dataset.tags(ns="IMAGE_STRUCTURE")
        is_packed = "COMPRESSION" in structure or dataset.driver in _MAY_HIDE_COMPRESSION
        if is_packed or math.prod(self.block) * self.shape[2] > WINDOW_VALUES:
            # The TIFF driver keeps the block that it unpacked last, so bands can be taken a few at a time.
            by_band = dataset.driver == "GTiff" or structure.get("INTERLEAVE") != "PIXEL"
            chunk = (self.block[0], self.block[1], 1 if by_band else self.shape[2])
            self.cache = ChunkCache(self.name, self.shape, self.dtype, chunk, self._load)

    def _is_opacity(self, band: int) -> bool:
        """GDAL marks the fourth band of bytes as alpha by default, even if it is the near infrared.

        A true alpha band has its highest value in most of the pixels that are not transparent.
        """
        rows, columns, _ = self.shape
        some = np.unique(((np.arange(ALPHA_ROWS) + 0.5) * rows / ALPHA_ROWS).astype(int)).tolist()
        values = np.hstack([self.dataset.read(band, window=((row, row + 1), (0, columns))) for row in some])
        shown = values[values != 0]
        return not shown.size or bool((shown == shown.max()).mean() > 0.5)

    def _find_masks(self) -> None:
        dataset, native = self.dataset, native_of(self.meta)
        marked = [n for n, each in enumerate(dataset.colorinterp, 1) if each.name == "alpha"]
        alphas = [band for band in marked if self._is_opacity(band)]
        if native and (spectral := [band for band in marked if band not in alphas]):
            warn(
                f"{self.name}: band {spectral[0]} is marked as alpha, but holds image data, so it "
                "is read as a band like the others."
            )
            kinds = [
                type(each).undefined if n in spectral else each
                for n, each in enumerate(dataset.colorinterp, 1)
            ]
            self.meta = with_native(
                self.meta, replace(native, content=native.content | {"colorinterp": kinds})
            )
        if alphas:
            good = enumerate(self.meta.good_bands or (True,) * self.shape[2], 1)
            self.meta = replace(
                self.meta, good_bands=tuple(is_good and n not in alphas for n, is_good in good)
            )
        flags = {flag.name for flag in dataset.mask_flag_enums[0]}
        # Each band has a nodata value of its own, or NODATA_VALUES lists those of a whole pixel.
        has_own_nodata = len(set(map(str, dataset.nodatavals))) > 1 or {"nodata", "per_dataset"} <= flags
        self.has_mask_band = has_own_nodata or not flags & {"all_valid", "nodata", "alpha"}
        self.masks_each_band = "per_dataset" not in flags
        self.alpha = alphas[0] if alphas else None
        self.masked = self.has_mask_band or bool(alphas)

    def _load(self, window: Window, bands: slice) -> Array:
        numbers = list(range(bands.start + 1, bands.stop + 1))
        with gdal(), reading(self.name, self.kind):
            if len(set(self.dataset.dtypes)) > 1:  # rasterio reads one type at a time
                return np.dstack(
                    [self.dataset.read(n, window=ranges(window), out_dtype=self.dtype) for n in numbers]
                )
            return self.dataset.read(numbers, window=ranges(window)).transpose(1, 2, 0)

    def read(self, window: Window) -> Array:
        return self.cache.read(window) if self.cache else self._load(window, slice(0, self.shape[2]))

    def mask(self, window: Window) -> Array | None:
        with gdal(), reading(self.name, self.kind):
            if self.has_mask_band:
                bands = None if self.masks_each_band else [1]
                return self.dataset.read_masks(bands, window=ranges(window)).transpose(1, 2, 0) == 0
            return (
                self.dataset.read(self.alpha, window=ranges(window))[..., None] == 0 if self.alpha else None
            )

    def close(self) -> None:
        self.dataset.close()
        if self.cache:
            self.cache.close()
