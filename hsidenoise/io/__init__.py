"""Cubes in files: readers, writers, and outputs that appear whole or not at all."""

from hsidenoise.io.base import Blueprint, Reader, Selection, Writer, windows
from hsidenoise.io.crs import crs_label
from hsidenoise.io.memory import ArrayCube, ScratchCube
from hsidenoise.io.output import Output
from hsidenoise.io.registry import by_extension, cubes_in, named_format, open_cube
from hsidenoise.io.staging import Stage, check_outputs, check_space, naming, write_whole

__all__ = [
    "ArrayCube",
    "Blueprint",
    "Output",
    "Reader",
    "ScratchCube",
    "Selection",
    "Stage",
    "Writer",
    "by_extension",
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
