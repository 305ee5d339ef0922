"""Any other raster that GDAL reads, as an input only."""

from hsidenoise.io.gdal.reader import FORMAT

__all__ = ["FORMAT"]
