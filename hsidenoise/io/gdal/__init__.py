"""What is read through GDAL: GeoTIFF, an image for each band, and any other raster. They share `raster`."""
