"""NumPy's .npy files, which hold an array and no metadata."""

from hsidenoise.io.npy.cube import FORMAT

__all__ = ["FORMAT"]
