"""Text as people and scripts write it: encodings, lists of numbers, names, and files of spectra."""

from hsidenoise.io.text.encoding import decode
from hsidenoise.io.text.lists import numbers, with_decimal_points
from hsidenoise.io.text.names import (
    MIN_NANOMETRES,
    names_fwhm,
    names_wavelengths,
    unit_in,
    unit_of_column,
    wavelengths_in,
)
from hsidenoise.io.text.spectrum import MAX_REFLECTANCE, read_reflectance
from hsidenoise.io.text.wavelengths import read_wavelengths

__all__ = [
    "MAX_REFLECTANCE",
    "MIN_NANOMETRES",
    "decode",
    "names_fwhm",
    "names_wavelengths",
    "numbers",
    "read_reflectance",
    "read_wavelengths",
    "unit_in",
    "unit_of_column",
    "wavelengths_in",
    "with_decimal_points",
]
