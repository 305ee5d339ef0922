"""Cubes in files: readers, writers, and outputs that appear whole or not at all."""

from hsidenoise.io.arrays import (
    Attributes,
    Quantity,
    axes_from_names,
    horizontal_axis,
    in_map_units,
    mapping_name,
    parse_axes,
    simplest_axis,
)
from hsidenoise.io.base import (
    Blueprint,
    Closing,
    Reader,
    Selection,
    Wrapper,
    Writer,
    check_cube,
    checked,
    windows,
)
from hsidenoise.io.crs import crs_label
from hsidenoise.io.envi.header import DARK_START
from hsidenoise.io.flights import capture_name, is_capture
from hsidenoise.io.folders import cubes_in, holds_band_images
from hsidenoise.io.inputs import add_wavelengths, open_cube, with_named_wavelengths
from hsidenoise.io.masks import check_mask, mask_cube, open_mask
from hsidenoise.io.memory import ArrayCube, ScratchCube
from hsidenoise.io.output import Output
from hsidenoise.io.parts import BandWriter, cropped, cropped_alike, cut_metadata, placed, plan_of_bands
from hsidenoise.io.products import check_is_scene
from hsidenoise.io.registry import WRITTEN, by_extension, named_format, output_format
from hsidenoise.io.scratch import scratch_folder, scratch_space
from hsidenoise.io.sensor_file import is_sensor_file, read_sensor, sensor_bytes
from hsidenoise.io.staging import (
    Stage,
    check_outputs,
    check_space,
    flush_to_disk,
    naming,
    uninterrupted,
    work_folder,
    write_whole,
)
from hsidenoise.io.text import MAX_REFLECTANCE, read_reflectance
from hsidenoise.io.watch import WatchedFile, file_digest

__all__ = [
    "DARK_START",
    "MAX_REFLECTANCE",
    "WRITTEN",
    "ArrayCube",
    "Attributes",
    "BandWriter",
    "Blueprint",
    "Closing",
    "Output",
    "Quantity",
    "Reader",
    "ScratchCube",
    "Selection",
    "Stage",
    "WatchedFile",
    "Wrapper",
    "Writer",
    "add_wavelengths",
    "axes_from_names",
    "by_extension",
    "capture_name",
    "check_cube",
    "check_is_scene",
    "check_mask",
    "check_outputs",
    "check_space",
    "checked",
    "cropped",
    "cropped_alike",
    "crs_label",
    "cubes_in",
    "cut_metadata",
    "file_digest",
    "flush_to_disk",
    "holds_band_images",
    "horizontal_axis",
    "in_map_units",
    "is_capture",
    "is_sensor_file",
    "mapping_name",
    "mask_cube",
    "named_format",
    "naming",
    "open_cube",
    "open_mask",
    "output_format",
    "parse_axes",
    "placed",
    "plan_of_bands",
    "read_reflectance",
    "read_sensor",
    "scratch_folder",
    "scratch_space",
    "sensor_bytes",
    "simplest_axis",
    "uninterrupted",
    "windows",
    "with_named_wavelengths",
    "work_folder",
    "write_whole",
]
