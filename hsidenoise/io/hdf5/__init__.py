"""HDF5, HDF-EOS5 and NetCDF-4. MAT 7.3 is built on the rest of these names."""

from hsidenoise.io.hdf5.conventions import datasets_of
from hsidenoise.io.hdf5.cube import FORMAT
from hsidenoise.io.hdf5.store import DatasetWriter, Template

__all__ = ["FORMAT", "DatasetWriter", "Template", "datasets_of"]
