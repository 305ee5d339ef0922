"""Opening classic NetCDF, which is not HDF5, with the NetCDF library.

NetCDF-4 never goes through it: the HDF5 in some of its wheels breaks once h5py's is loaded.
"""

import math
import os
import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.errors import HsiError
from hsidenoise.io.hdf5.contents import attributes_of

# The library is not thread-safe, and a cluster's worker runs many files at once.
LOCK = threading.RLock()


def _open(path: Path) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of being built with another NumPy
        import netCDF4

    # An absolute path is never taken for an address, and Latin-1 passes any name's bytes through.
    file = netCDF4.Dataset(os.fsencode(path.absolute()).decode("latin-1"), encoding="latin-1")
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def _smallest_size(file: Any) -> int:
    """Of a classic file with these contents, by the grammar in the format's specification."""
    word = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def padded(data: Any) -> int:
        size = len(data.encode("ascii", "replace")) if isinstance(data, str) else np.asarray(data).nbytes
        return word + 4 * math.ceil(size / 4)

    def attributes(item: Any) -> int:
        return 4 + word + sum(padded(key) + 4 + padded(value) for key, value in attributes_of(item).items())

    size = 12 + 3 * word + attributes(file) + sum(padded(name) + word for name in file.dimensions)
    for name, each in file.variables.items():
        size += padded(name) + word * (2 + each.ndim) + attributes(each) + 4 + offset
        size += math.prod(each.shape) * each.dtype.itemsize
    return size


def open_classic(path: Path) -> Any:
    file = _open(path)
    # The library reads what a file lacks as zeros.
    if (size := path.stat().st_size) < (needed := _smallest_size(file)):
        file.close()
        raise HsiError(f"{path} is truncated: it holds {size} bytes of at least {needed}. Get a new copy.")
    return file
