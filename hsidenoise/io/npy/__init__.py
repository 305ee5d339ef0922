"""NumPy's files: .npy, which holds an array and no metadata, and .npz, which holds several arrays."""

from hsidenoise.io.npy.archive import FORMAT_NPZ, members_of
from hsidenoise.io.npy.cube import FORMAT

__all__ = ["FORMAT", "FORMAT_NPZ", "members_of"]
