"""Files of named arrays, as MAT and HDF5 are: which is the cube, how it lies, and what the rest say of it."""

from hsidenoise.io.arrays.attributes import MAX_ATTRIBUTE_VALUES, Attributes, plain_key, text_of
from hsidenoise.io.arrays.axes import axes_from_names, axes_from_text, parse_axes
from hsidenoise.io.arrays.locate import Locator, with_record
from hsidenoise.io.arrays.placement import Placement

__all__ = [
    "MAX_ATTRIBUTE_VALUES",
    "Attributes",
    "Locator",
    "Placement",
    "axes_from_names",
    "axes_from_text",
    "parse_axes",
    "plain_key",
    "text_of",
    "with_record",
]
