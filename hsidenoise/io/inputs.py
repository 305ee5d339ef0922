"""Opening a cube: which format a path is in, and what side files and the user add to it."""

import re
from dataclasses import replace
from pathlib import Path

from hsidenoise.cube import Metadata, with_nodata
from hsidenoise.errors import HsiError, warn
from hsidenoise.io.arrays import parse_axes
from hsidenoise.io.base import Reader, Selection, checked
from hsidenoise.io.envi.header import data_files_of, header_of, is_envi, load, read_layout
from hsidenoise.io.flights import is_capture
from hsidenoise.io.parts import cropped
from hsidenoise.io.products import side_metadata
from hsidenoise.io.registry import FORMATS, adapter, by_content, by_extension
from hsidenoise.io.side import TIFF_SUFFIXES, beside, completed, start_of
from hsidenoise.io.text import read_wavelengths, wavelengths_in
from hsidenoise.io.watch import WatchedFile
from hsidenoise.units import usual_unit


def _is_esri(header: Path) -> bool:
    start = start_of(header)
    return not is_envi(start) and bool(re.search(rb"(?im)^\s*(nrows|rows:)\s+\d", start))


def _is_envi_data(path: Path) -> bool:
    """For a file that GDAL may know too: whether an ENVI header says where its bare values lie."""
    if not (header := header_of(path)) or path not in data_files_of(header):
        return False
    try:
        entries = load(header)
        offset = read_layout(entries, str(header)).offset
    except HsiError:
        return False
    is_standard = "file type" not in entries or "envi" in entries["file type"].text.lower()
    return is_standard and (offset > 0 or by_content(path) is None)


def _described_by(header: Path) -> Path | None:
    """The raster of another format than ENVI's that a header stands beside."""
    data = data_files_of(header)
    tiff = beside(header, *(header.stem + ending for ending in TIFF_SUFFIXES))
    if by_extension(bare := header.with_suffix("")) == "geotiff" and bare.is_file():
        return bare
    if tiff and (not data or re.search(rb"(?i)file type\s*=\s*\w*tiff", start_of(header))):
        return tiff
    if len(data) == 1 and (_is_esri(header) or by_content(data[0]) == "gdal"):
        return data[0]
    return None if data else beside(header, f"{header.stem}.jp2")


def _raw_format(path: Path) -> tuple[str, Path]:
    """For a file that does not start like any format: whatever describes it decides."""
    if (header := header_of(path)) and not _is_esri(header):
        return "envi", path
    label = None if header else beside(path, f"{path.stem}.lbl", f"{path.stem}.ers", f"{path.stem}.xml")
    is_label = label and (label.suffix.lower() != ".xml" or by_content(label) == "gdal")
    return "gdal", label if label and is_label else path


def identify(path: Path) -> tuple[str, Path]:
    """The format of an input, and the file to open: a header or a label may stand for another."""
    if path.is_dir() or is_capture(path):
        return "images", path
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise HsiError(f"{path} {problem}. Give the path of a cube.")
    if not path.stat().st_size:
        raise HsiError(f"{path} is empty (0 bytes). Get a new copy.")
    claimed, actual = by_extension(path), by_content(path)
    if path.suffix.lower() == ".hdr" and not actual:
        return identify(other) if (other := _described_by(path)) else ("envi", path)
    if "gdal" in (claimed, actual) and actual in (None, "gdal") and _is_envi_data(path):
        return "envi", path
    if claimed == "gdal":
        return actual or claimed, path
    if claimed in (None, "envi") and actual is None:
        return _raw_format(path)
    if claimed in (None, "envi") and actual == "gdal":
        return actual, path
    if claimed and actual and claimed != actual and (claimed, actual) != ("mat", "hdf5"):
        title, ending = FORMATS[actual].title, FORMATS[actual].extensions[0]
        advice = (
            f"Rename it to {path.stem}{ending}" if FORMATS[actual].is_written else "Restore its own extension"
        )
        raise HsiError(f"{path} is a {title} file, not {FORMATS[claimed].title}. {advice}.")
    if claimed and FORMATS[claimed].signature and actual is None:
        advice = "Save it with -v7 or -v7.3" if claimed == "mat" else "Check the file and its extension"
        raise HsiError(
            f"{path} is not a {FORMATS[claimed].title} file: it does not start like one. {advice}."
        )
    return claimed or actual or "", path


def add_wavelengths(reader: Reader, source: Path | tuple[float, ...]) -> None:
    """From a text file or as they are given, in place of its own."""
    meta, bands = reader.meta, reader.shape[2]
    if isinstance(source, Path):
        given = read_wavelengths(source, bands, reader.name)
        reader.files += (source,)
    elif len(source) == bands:
        given = Metadata(wavelengths=source, wavelength_units=usual_unit(source))
    else:
        raise HsiError(
            f"{reader.name} has {bands} bands, but {len(source)} wavelengths are given. Give one each."
        )
    if meta.wavelengths_nm not in (None, given.wavelengths_nm):
        which = f"of {source}" if isinstance(source, Path) else "that are given"
        warn(f"{reader.name} has wavelengths of its own. Those {which} replace them.")
    own = Metadata(wavelengths=meta.wavelengths, wavelength_units=meta.wavelength_units, fwhm=meta.fwhm)
    fwhm = completed(given, own).fwhm
    reader.meta = replace(
        meta, wavelengths=given.wavelengths, wavelength_units=given.wavelength_units, fwhm=fwhm
    )


def with_named_wavelengths(meta: Metadata) -> Metadata:
    """With those that the bands' names give, if it has none."""
    if (
        not meta.wavelengths
        and meta.band_names
        and (named := wavelengths_in(meta.band_names, meta.wavelength_units))
    ):
        return replace(meta, wavelengths=named[0], wavelength_units=named[1])
    return meta


def _complete(reader: Reader, path: Path, selection: Selection) -> None:
    meta, bands = checked(reader.meta, reader.name, reader.shape[2]), reader.shape[2]
    if side := side_metadata(path, bands):
        meta, reader.files = completed(meta, side[0]), (*reader.files, side[1])
    reader.meta = with_nodata(with_named_wavelengths(meta), selection.nodata)
    if selection.wavelengths:
        add_wavelengths(reader, selection.wavelengths)


def open_cube(path: Path, selection: Selection | None = None) -> Reader:
    selection = selection or Selection()
    if selection.axes:
        parse_axes(selection.axes)
    format, path = identify(path)
    before = [WatchedFile(path)] if path.is_file() else []  # a MAT file takes a while to open
    reader = adapter(format).open(path, selection)
    try:
        _complete(reader, path, selection)
        reader.watch(*before)
        reader.watch(*map(WatchedFile, reader.files))
        return cropped(reader, selection.window)
    except BaseException:
        reader.close()
        raise
