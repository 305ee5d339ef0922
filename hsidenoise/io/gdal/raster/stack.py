"""A cube made of single-band images: the pages of a TIFF, or the files in a folder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import PER_BAND, Array, Metadata, Window, native_of, with_native
from hsidenoise.errors import HsiError
from hsidenoise.io.arrays import PlacedArray, Placement
from hsidenoise.io.base import WINDOW_VALUES, Reader, check_cube, reading
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.raster.reader import dtype_of, ranges
from hsidenoise.io.gdal.raster.tags import read_metadata


@dataclass(frozen=True, kw_only=True)
class Plane:
    """One image, as found when it was opened. There may be more of them than files can stay open."""

    label: str
    address: str  # as GDAL opens it
    driver: str
    shape: tuple[int, int]
    count: int
    dtype: np.dtype[Any]
    block_rows: int
    meta: Metadata
    files: tuple[Path, ...]

    @classmethod
    def of(cls, label: str, address: str, driver: str) -> "Plane":
        with gdal() as rasterio, reading(label, "image"), rasterio.open(address, driver=driver) as dataset:
            count = dataset.count
            if dataset.colorinterp[0].name == "palette":
                is_grey = all(colour[:3] == (n, n, n) for n, colour in dataset.colormap(1).items())
                count = 1 if is_grey else 3
            elif driver == "PNG" and count >= 3 and not np.ptp(dataset.read([1, 2, 3]), axis=0).any():
                count = 1  # grey, but saved in colour
            return cls(
                label=label,
                address=address,
                driver=driver,
                shape=dataset.shape,
                count=count,
                dtype=dtype_of(dataset),
                # A PNG can only be unpacked from its start.
                block_rows=dataset.height if driver == "PNG" else dataset.block_shapes[0][0],
                meta=read_metadata(dataset, label),
                files=tuple(map(Path, dataset.files)),
            )

    def read(self, window: Window) -> Array:
        with (
            gdal() as rasterio,
            reading(self.label, "image"),
            rasterio.open(self.address, driver=self.driver) as dataset,
        ):
            return dataset.read(1, window=ranges(window))


class Planes:
    """Images of one size and type as an array of images × rows × columns, which takes slices."""

    def __init__(self, planes: Sequence[Plane]) -> None:
        self.planes, self.shape, self.dtype = planes, (len(planes), *planes[0].shape), planes[0].dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        rows, columns = (
            slice(*each.indices(n)[:2]) for each, n in zip(index[1:], self.shape[1:], strict=True)
        )
        steps = slice(None, None, index[1].step), slice(None, None, index[2].step)
        return np.stack([plane.read((rows, columns))[steps] for plane in self.planes[index[0]]])


def _joined(planes: Sequence[Plane]) -> Metadata:
    first = planes[0].meta
    for plane in planes:
        for key in ("nodata", "transform", "crs"):
            if (value := getattr(plane.meta, key)) is not None and str(value) != str(getattr(first, key)):
                raise HsiError(f"{plane.label} differs from {planes[0].label} in its {key}. Make them agree.")
    found: dict[str, Any] = {}
    for key in PER_BAND:
        neutral = {"scales": 1.0, "offsets": 0.0, "good_bands": True}.get(key)
        own = [getattr(plane.meta, key) for plane in planes]
        values = tuple(each[0] if each else neutral for each in own)
        found[key] = values if any(own) and None not in values else None
    native = native_of(first)
    # The first image's own tags stand for the scene.
    native = native and replace(native, content=native.content | {"tags": native.content["tags"][:1]})
    return with_native(replace(first, **found), native)


class StackReader(Reader):
    """`axes` says what the images, their rows and their columns are."""

    def __init__(self, name: str, format: str, planes: Sequence[Plane], axes: str = "byx") -> None:
        array = Planes(planes)
        rows, columns, bands = (array.shape[axes.index(axis)] for axis in "yxb")
        self.name, self.format, self.shape, self.dtype = name, format, (rows, columns, bands), array.dtype
        self.files = tuple(dict.fromkeys(file for plane in planes for file in plane.files))
        check_cube(name, self.shape, self.dtype, sum(file.stat().st_size for file in self.files))
        self.meta = _joined(planes) if axes == "byx" else Metadata(nodata=planes[0].meta.nodata)
        # Opening an image costs as much as reading much of it.
        strip, width = planes[0].block_rows, array.shape[2]
        chunks = 1, strip * math.ceil(WINDOW_VALUES / (strip * width)), width
        self.array = PlacedArray(name, array, Placement("", axes, self.shape), chunks)
        self.block = self.array.place.block(chunks)

    def read(self, window: Window) -> Array:
        return self.array.read(window)

    def close(self) -> None:
        self.array.close()
