"""A folder with a single-band TIFF or PNG for each band, as an input only."""

from hsidenoise.io.images.reader import FORMAT

__all__ = ["FORMAT"]
