"""Files of named arrays, such as MAT and HDF5: which is the cube, how it lies, what the rest say of it."""

from hsidenoise.io.arrays.attributes import MAX_ATTRIBUTE_VALUES, Attributes, plain_key, text_of
from hsidenoise.io.arrays.axes import axes_from_names, axes_from_text, parse_axes, simplest_axis
from hsidenoise.io.arrays.bands import UnclearAxis, band_axis, counts_the_bands
from hsidenoise.io.arrays.cf import Quantity, horizontal_axis, in_map_units, mapping_name
from hsidenoise.io.arrays.locate import Locator, with_record
from hsidenoise.io.arrays.placement import PlacedArray, Placement

__all__ = [
    "MAX_ATTRIBUTE_VALUES",
    "Attributes",
    "Locator",
    "PlacedArray",
    "Placement",
    "Quantity",
    "UnclearAxis",
    "axes_from_names",
    "axes_from_text",
    "band_axis",
    "counts_the_bands",
    "horizontal_axis",
    "in_map_units",
    "mapping_name",
    "parse_axes",
    "plain_key",
    "simplest_axis",
    "text_of",
    "with_record",
]
