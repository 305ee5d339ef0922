"""GeoTIFF, through GDAL."""

from hsidenoise.io.geotiff.reader import FORMAT

__all__ = ["FORMAT"]
