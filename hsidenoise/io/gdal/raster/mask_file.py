"""GDAL's NAME.msk beside a raster (its RFC 15): a TIFF of one band or of all, with 0 for no data."""

from pathlib import Path

import numpy as np

from hsidenoise.cube import Array, Shape, Window
from hsidenoise.errors import HsiError
from hsidenoise.io.base import Blueprint, reading
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.raster.local import check_aux
from hsidenoise.io.gdal.raster.reader import RasterReader
from hsidenoise.wording import shape_text

_FOR_ALL_BANDS = "2"  # GDAL's GMF_PER_DATASET


def open_mask_file(path: Path, shape: Shape) -> RasterReader:
    check_aux(path)
    with gdal() as rasterio, reading(str(path), "TIFF"):
        dataset = rasterio.open(path.absolute(), driver="GTiff")
    reader = RasterReader(path, dataset, "geotiff", "TIFF")
    if reader.shape not in (shape, (*shape[:2], 1)):
        reader.close()
        raise HsiError(
            f"{path} is a mask of {shape_text(reader.shape)} values, beside a cube of {shape_text(shape)}. "
            "It is left from another cube; delete it."
        )
    return reader


class MaskFile:
    """Packs a mask in memory, and writes it beside the raster at `path`, so that a full disk is noticed."""

    def __init__(self, path: Path, plan: Blueprint) -> None:
        self.path, self.plan = path.with_name(f"{path.name}.msk"), plan
        rows, columns, bands = plan.shape
        with gdal() as rasterio:
            self.memory = rasterio.MemoryFile()
            layout = {"height": rows, "width": columns, "count": 1, "dtype": "uint8", "compress": "DEFLATE"}
            self.dataset = self.memory.open(driver="GTiff", **layout)
            self.dataset.update_tags(**{f"INTERNAL_MASK_FLAGS_{n + 1}": _FOR_ALL_BANDS for n in range(bands)})

    def write(self, window: Window, mask: Array) -> None:
        shown = np.where(self.plan.pixel_mask(mask), 0, 255).astype(np.uint8)
        with gdal():
            self.dataset.write(shown, 1, window=tuple((each.start, each.stop) for each in window))

    def finish(self) -> None:
        with gdal():
            self.dataset.close()
            self.path.write_bytes(self.memory.read())

    def close(self) -> None:
        with gdal():
            self.dataset.close()
            self.memory.close()
