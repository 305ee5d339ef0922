"""ENVI headers, whose text and keys also turn up beside and inside files of other formats."""

from hsidenoise.io.header.fields import FIELDS, numbers, read_fields, read_place
from hsidenoise.io.header.files import DATA_SUFFIXES, data_files_of, find_data, header_of, pair_for
from hsidenoise.io.header.map_info import MAP_KEYS, map_entries, read_crs, read_transform
from hsidenoise.io.header.text import LAYOUT_KEYS, Entry, Header, listing, parse, render, wrapped

__all__ = [
    "DATA_SUFFIXES",
    "FIELDS",
    "LAYOUT_KEYS",
    "MAP_KEYS",
    "Entry",
    "Header",
    "data_files_of",
    "find_data",
    "header_of",
    "listing",
    "map_entries",
    "numbers",
    "pair_for",
    "parse",
    "read_crs",
    "read_fields",
    "read_place",
    "read_transform",
    "render",
    "wrapped",
]
