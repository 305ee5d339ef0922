"""What the formats that GDAL reads share. rasterio loads only when one is opened."""

from hsidenoise.io.gdal.raster.cut import NODATA_VALUES
from hsidenoise.io.gdal.raster.local import check_aux, open_local
from hsidenoise.io.gdal.raster.mask_file import MaskFile, open_mask_file
from hsidenoise.io.gdal.raster.reader import RasterReader, ranges
from hsidenoise.io.gdal.raster.side_files import aux_of, mask_of, read_aux, with_header, write_aux
from hsidenoise.io.gdal.raster.stack import Plane, Planes, StackReader
from hsidenoise.io.gdal.raster.tags import (
    BAND_TAGS,
    DESCRIPTION,
    FACTOR,
    HISTORY,
    IMAGERY_TAGS,
    read_metadata,
    units_per_micrometre,
)

__all__ = [
    "BAND_TAGS",
    "DESCRIPTION",
    "FACTOR",
    "HISTORY",
    "IMAGERY_TAGS",
    "NODATA_VALUES",
    "MaskFile",
    "Plane",
    "Planes",
    "RasterReader",
    "StackReader",
    "aux_of",
    "check_aux",
    "mask_of",
    "open_local",
    "open_mask_file",
    "ranges",
    "read_aux",
    "read_metadata",
    "units_per_micrometre",
    "with_header",
    "write_aux",
]
