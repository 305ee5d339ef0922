"""Windows of any raster that GDAL has open."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Window
from hsidenoise.io.base import WINDOW_VALUES, Reader, check_cube, reading
from hsidenoise.io.chunks import ChunkCache
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.raster.side_files import with_header
from hsidenoise.io.gdal.raster.tags import read_metadata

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

        alpha = [each.name == "alpha" for each in dataset.colorinterp]
        flags = {flag.name for flag in dataset.mask_flag_enums[0]}
        self.alpha = alpha.index(True) + 1 if any(alpha) else None
        has_own_nodata = len(set(map(str, dataset.nodatavals))) > 1
        self.has_mask_band = has_own_nodata or not flags & {"all_valid", "nodata", "alpha"}
        self.masks_each_band = "per_dataset" not in flags
        self.masked = self.has_mask_band or any(alpha)
        if any(alpha):
            good = self.meta.good_bands or (True,) * len(alpha)
            self.meta = replace(
                self.meta, good_bands=tuple(g and not a for g, a in zip(good, alpha, strict=True))
            )

        structure = dataset.tags(ns="IMAGE_STRUCTURE")
        is_packed = "COMPRESSION" in structure or dataset.driver in _MAY_HIDE_COMPRESSION
        if is_packed or math.prod(self.block) * self.shape[2] > WINDOW_VALUES:
            # The TIFF driver keeps the block that it unpacked last, so bands can be taken a few at a time.
            by_band = dataset.driver == "GTiff" or structure.get("INTERLEAVE") != "PIXEL"
            chunk = (self.block[0], self.block[1], 1 if by_band else self.shape[2])
            self.cache = ChunkCache(self.name, self.shape, self.dtype, chunk, self._load)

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
