"""ENVI headers, whose text and keys also turn up beside and inside files of other formats."""

from hsidenoise.io.envi.header.cut import DARK_START, cut_entries, cut_tags
from hsidenoise.io.envi.header.fields import FIELDS, read_fields, read_place, with_usual_keys
from hsidenoise.io.envi.header.files import DATA_SUFFIXES, data_files_of, find_data, header_of, pair_for
from hsidenoise.io.envi.header.layout import TYPES, Layout, load, read_layout, read_shape
from hsidenoise.io.envi.header.map_info import MAP_KEYS, map_entries, read_crs, read_transform
from hsidenoise.io.envi.header.position import POSITION_KEYS, read_position
from hsidenoise.io.envi.header.text import (
    LAYOUT_KEYS,
    Entry,
    Header,
    commented,
    is_envi,
    listing,
    render,
    wrapped,
)

__all__ = [
    "DARK_START",
    "DATA_SUFFIXES",
    "FIELDS",
    "LAYOUT_KEYS",
    "MAP_KEYS",
    "POSITION_KEYS",
    "TYPES",
    "Entry",
    "Header",
    "Layout",
    "commented",
    "cut_entries",
    "cut_tags",
    "data_files_of",
    "find_data",
    "header_of",
    "is_envi",
    "listing",
    "load",
    "map_entries",
    "pair_for",
    "read_crs",
    "read_fields",
    "read_layout",
    "read_place",
    "read_position",
    "read_shape",
    "read_transform",
    "render",
    "with_usual_keys",
    "wrapped",
]
