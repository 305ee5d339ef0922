"""The formats, and which one a path is in. An adapter is imported only when it is used."""

import importlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

from hsidenoise.errors import HsiError, UsageError
from hsidenoise.io.arrays import parse_axes
from hsidenoise.io.base import Format, Reader, Selection, checked
from hsidenoise.io.header import DATA_SUFFIXES, data_files_of, header_of


@dataclass(frozen=True)
class Registration:
    title: str
    adapter: str  # module:name of its `Format`, inside this package
    extensions: tuple[str, ...]  # the usual one first
    signature: bytes | None = None  # a pattern for the start of its files


_START_BYTES = 4104
_MAT = rb".{124}(\x00[\x01\x02]IM|\x01\x00MI)|MATLAB 7\.3"
_HDF5 = rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n"

FORMATS = {
    "envi": Registration("ENVI", "envi:FORMAT", (*DATA_SUFFIXES, ".hdr")),
    "geotiff": Registration("GeoTIFF", "geotiff:FORMAT", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]"),
    "mat": Registration("MAT", "mat:FORMAT", (".mat",), _MAT),
    "mat73": Registration("MAT 7.3", "mat:FORMAT_73", (".mat",)),
    "hdf5": Registration("HDF5", "hdf5:FORMAT", (".h5", ".hdf5", ".he5", ".nc", ".nc4"), _HDF5),
}
_ENDINGS = ".tif, .mat, .h5, .nc, or .hdr or .img for ENVI"


def adapter(name: str) -> Format:
    module, attribute = FORMATS[name].adapter.split(":")
    return getattr(importlib.import_module(f"hsidenoise.io.{module}"), attribute)


def by_extension(path: Path) -> str | None:
    return next((name for name, each in FORMATS.items() if path.suffix.lower() in each.extensions), None)


def named_format(text: str) -> tuple[str, str]:
    """The format and the extension that a value of --format means."""
    word = text.lower().lstrip(".")
    if word in FORMATS:
        return word, FORMATS[word].extensions[0]
    if name := by_extension(Path(f"cube.{word}")):
        return name, f".{word}"
    raise UsageError(f"--format {text} is not known. Choose from {', '.join(FORMATS)}, or give an extension.")


def output_format(target: Path, asked: str | None) -> str:
    implied = by_extension(target)
    name = named_format(asked)[0] if asked else implied
    if name is None:
        raise UsageError(f"the name {target} does not tell the output format. End it with {_ENDINGS}.")
    if implied and target.suffix.lower() not in FORMATS[name].extensions:
        raise UsageError(
            f"{target} is a {FORMATS[implied].title} name, but --format is {asked}. Change one of them."
        )
    return name


def _by_content(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    for name, each in FORMATS.items():
        if each.signature and re.match(each.signature, start, re.DOTALL):
            return name
    if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        raise HsiError(
            f"{path} is classic NetCDF, and only NetCDF-4 is read. Convert it with 'nccopy -k nc4'."
        )
    return None


def _input_format(path: Path) -> str:
    if not path.is_file():
        problem = (
            "is a folder" if path.is_dir() else "is not a regular file" if path.exists() else "does not exist"
        )
        raise HsiError(f"{path} {problem}. Give the path of a cube.")
    if not path.stat().st_size:
        raise HsiError(f"{path} is empty (0 bytes). Get a new copy.")
    claimed = by_extension(path)
    if claimed is None and header_of(path):
        claimed = "envi"
    actual = _by_content(path)
    if claimed is None and actual is None:
        raise HsiError(
            f"{path} is not GeoTIFF, MAT or HDF5, and has no ENVI header ({path.stem}.hdr) beside it."
        )
    if claimed and actual and claimed != actual and (claimed, actual) != ("mat", "hdf5"):
        title, endings = FORMATS[actual].title, FORMATS[actual].extensions
        raise HsiError(
            f"{path} is a {title} file, not {FORMATS[claimed].title}. Rename it to {path.stem}{endings[0]}."
        )
    if claimed and FORMATS[claimed].signature and actual is None:
        advice = "Save it with -v7 or -v7.3" if claimed == "mat" else "Check the file and its extension"
        raise HsiError(
            f"{path} is not a {FORMATS[claimed].title} file: it does not start like one. {advice}."
        )
    return claimed or actual or ""


def cubes_in(folder: Path) -> list[tuple[str, list[Path]]]:
    """Each cube's format and files, going by names. Half an ENVI pair counts, so that it is reported."""
    paths = sorted(each for each in folder.iterdir() if each.name[0] != "." and not each.is_dir())
    cubes = {path: (kind, [path]) for path in paths if (kind := by_extension(path))}
    for header in [path for path in cubes if path.suffix.lower() == ".hdr"]:
        found = data_files_of(header, paths)
        cubes |= {data: ("envi", [data, header]) for data in found}
        # ENVI also keeps headers beside files of other formats.
        if found or any(header.stem in (path.name, path.stem) for path in cubes if path != header):
            del cubes[header]
    return [cubes[path] for path in sorted(cubes)]


def open_cube(path: Path, selection: Selection | None = None) -> Reader:
    selection = selection or Selection()
    if selection.axes:
        parse_axes(selection.axes)
    reader = adapter(_input_format(path)).open(path, selection)
    reader.meta = checked(reader.meta, reader.name, reader.shape[2])
    if selection.nodata is not None:
        reader.meta = replace(reader.meta, nodata=selection.nodata)
    return reader
