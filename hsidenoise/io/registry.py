"""The formats, and which one a path is in. An adapter is imported only when it is used."""

import importlib
from dataclasses import replace
from pathlib import Path

from hsidenoise.errors import HsiError, UsageError
from hsidenoise.io import axes, envi_files
from hsidenoise.io.base import Format, Reader, Selection, checked

# name of the format and of its module: its title, and its extensions with the usual one first
FORMATS = {
    "envi": ("ENVI", (*envi_files.DATA_SUFFIXES, ".hdr")),
    "geotiff": ("GeoTIFF", (".tif", ".tiff")),
    "mat": ("MAT", (".mat",)),
    "mat73": ("MAT 7.3", (".mat",)),
    "hdf5": ("HDF5", (".h5", ".hdf5", ".he5", ".nc", ".nc4")),
}
_ENDINGS = ".tif, .mat, .h5, .nc, or .hdr or .img for ENVI"


def adapter(name: str) -> Format:
    return importlib.import_module(f"hsidenoise.io.{name}").FORMAT


def by_extension(path: Path) -> str | None:
    return next((name for name, (_, endings) in FORMATS.items() if path.suffix.lower() in endings), None)


def named_format(text: str) -> tuple[str, str]:
    """The format and the extension that a value of --format means."""
    word = text.lower().lstrip(".")
    if word in FORMATS:
        return word, FORMATS[word][1][0]
    if name := by_extension(Path(f"cube.{word}")):
        return name, f".{word}"
    raise UsageError(f"--format {text} is not known. Choose from {', '.join(FORMATS)}, or give an extension.")


def output_format(target: Path, asked: str | None) -> str:
    implied = by_extension(target)
    name = named_format(asked)[0] if asked else implied
    if name is None:
        raise UsageError(f"the name {target} does not tell the output format. End it with {_ENDINGS}.")
    if implied and target.suffix.lower() not in FORMATS[name][1]:
        raise UsageError(
            f"{target} is a {FORMATS[implied][0]} name, but --format is {asked}. Change one of them."
        )
    return name


def _by_content(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(4104)
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "geotiff"
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM") or start.startswith(b"MATLAB 7.3"):
        return "mat"
    if any(start[at : at + 8] == b"\x89HDF\r\n\x1a\n" for at in (0, 512, 1024, 2048, 4096)):
        return "hdf5"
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
    if claimed is None and envi_files.header_of(path):
        claimed = "envi"
    actual = _by_content(path)
    if claimed is None and actual is None:
        raise HsiError(
            f"{path} is not GeoTIFF, MAT or HDF5, and has no ENVI header ({path.stem}.hdr) beside it."
        )
    if claimed and actual and claimed != actual and (claimed, actual) != ("mat", "hdf5"):
        title, endings = FORMATS[actual]
        raise HsiError(
            f"{path} is a {title} file, not {FORMATS[claimed][0]}. Rename it to {path.stem}{endings[0]}."
        )
    if claimed and claimed != "envi" and actual is None:
        advice = "Save it with -v7 or -v7.3" if claimed == "mat" else "Check the file and its extension"
        raise HsiError(f"{path} is not a {FORMATS[claimed][0]} file: it does not start like one. {advice}.")
    return claimed or actual or ""


def cubes_in(folder: Path) -> list[tuple[str, list[Path]]]:
    """Each cube's format and files, going by names. Half an ENVI pair counts, so that it is reported."""
    paths = sorted(each for each in folder.iterdir() if each.name[0] != "." and not each.is_dir())
    cubes = {path: (kind, [path]) for path in paths if (kind := by_extension(path))}
    for header in [path for path in cubes if path.suffix.lower() == ".hdr"]:
        found = envi_files.data_files_of(header, paths)
        cubes |= {data: ("envi", [data, header]) for data in found}
        # ENVI also keeps headers beside files of other formats.
        if found or any(header.stem in (path.name, path.stem) for path in cubes if path != header):
            del cubes[header]
    return [cubes[path] for path in sorted(cubes)]


def open_cube(path: Path, selection: Selection | None = None) -> Reader:
    selection = selection or Selection()
    if selection.axes:
        axes.parse(selection.axes)
    reader = adapter(_input_format(path)).open(path, selection)
    reader.meta = checked(reader.meta, reader.name, reader.shape[2])
    if selection.nodata is not None:
        reader.meta = replace(reader.meta, nodata=selection.nodata)
    return reader
