"""GeoTIFF, through GDAL."""

from hsidenoise.io.geotiff.cube import FORMAT

__all__ = ["FORMAT"]
