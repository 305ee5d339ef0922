"""MATLAB's MAT files, versions 5 and 7.3."""

from hsidenoise.io.mat.versions import FORMAT, FORMAT_73

__all__ = ["FORMAT", "FORMAT_73"]
