"""GeoTIFF, through GDAL."""

from hsidenoise.io.gdal.geotiff.reader import FORMAT

__all__ = ["FORMAT"]
