"""Cubes in files: readers, writers, and outputs that appear whole or not at all."""

from hsidenoise.io.base import Blueprint, Reader, Selection, Writer, windows
from hsidenoise.io.crs import crs_label
from hsidenoise.io.folders import cubes_in
from hsidenoise.io.inputs import open_cube
from hsidenoise.io.memory import ArrayCube, ScratchCube
from hsidenoise.io.output import Output
from hsidenoise.io.products import check_is_scene
from hsidenoise.io.registry import WRITTEN, by_extension, named_format
from hsidenoise.io.staging import Stage, check_outputs, check_space, naming, write_whole

__all__ = [
    "WRITTEN",
    "ArrayCube",
    "Blueprint",
    "Output",
    "Reader",
    "ScratchCube",
    "Selection",
    "Stage",
    "Writer",
    "by_extension",
    "check_is_scene",
    "check_outputs",
    "check_space",
    "crs_label",
    "cubes_in",
    "named_format",
    "naming",
    "open_cube",
    "windows",
    "write_whole",
]
