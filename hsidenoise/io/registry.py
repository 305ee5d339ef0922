"""The formats, and their names, extensions and signatures. An adapter is imported only when it is used."""

import importlib
import re
from dataclasses import dataclass
from pathlib import Path

from hsidenoise.errors import UsageError
from hsidenoise.io.base import Format
from hsidenoise.io.envi.header import DATA_SUFFIXES
from hsidenoise.io.side import TIFF_SUFFIXES, start_of
from hsidenoise.wording import option


@dataclass(frozen=True)
class Registration:
    title: str
    adapter: str  # module:name of its `Format`, inside this package
    extensions: tuple[str, ...]  # the usual one first
    signature: bytes | None = None  # a pattern for the start of its files
    is_written: bool = True


_MAT = rb".{124}(\x00[\x01\x02]IM|\x01\x00MI)|MATLAB 7\.3"
_HDF5 = rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n|CDF[\x01\x02\x05]"
_NPZ = rb"PK\x03\x04.{26,300}\.npy"  # a ZIP file whose first member is an array
# Those that may share an extension with ENVI's data files, or with files that are no rasters.
_GDAL = rb"EHFA_HEADER_TAG|HEAD74|LBLSIZE *=|\s*(PDS|ODL)_VERSION_ID|.{0,1000}<(\w+:)?Product_Observational"
_GDAL_EXTENSIONS = (".lan", ".jp2", ".j2k", ".vrt", ".lbl", ".cub", ".qub", ".ers", ".pix", ".ntf", ".nitf")

FORMATS = {
    "envi": Registration("ENVI", "envi.cube:FORMAT", (*DATA_SUFFIXES, ".hdr")),
    "geotiff": Registration("GeoTIFF", "gdal.geotiff:FORMAT", TIFF_SUFFIXES, rb"II[*+]\0|MM\0[*+]"),
    "mat": Registration("MAT", "mat:FORMAT", (".mat",), _MAT),
    "mat73": Registration("MAT 7.3", "mat:FORMAT_73", (".mat",)),
    "hdf5": Registration("HDF5", "hdf5:FORMAT", (".h5", ".hdf5", ".he5", ".nc", ".nc4"), _HDF5),
    "npy": Registration("NumPy", "npy:FORMAT", (".npy",), rb"\x93NUMPY"),
    "npz": Registration("NumPy archive", "npy:FORMAT_NPZ", (".npz",), _NPZ, is_written=False),
    "gdal": Registration("GDAL raster", "gdal.other:FORMAT", _GDAL_EXTENSIONS, _GDAL, is_written=False),
    "images": Registration("folder of images", "gdal.images:FORMAT", (), is_written=False),
}
WRITTEN = [name for name, each in FORMATS.items() if each.is_written]
# What GDAL, MATLAB and others call them, in lower case and without punctuation.
_OTHER_NAMES = {"gtiff": "geotiff", "gtif": "geotiff", "geotif": "geotiff", "numpy": "npy", "hdf": "hdf5"}
_OTHER_NAMES |= {"netcdf": "nc", "netcdf4": "nc", "hdfeos5": "he5", "envistandard": "envi"}
_OTHER_NAMES |= dict.fromkeys(("matlab", "matfile", "mat5", "mat7", "matv5", "matv7", "v7"), "mat")
_OTHER_NAMES |= dict.fromkeys(("matlab73", "matv73", "v73"), "mat73")
_ENDINGS = ".tif, .mat, .h5, .nc, .npy, or .hdr or .img for ENVI"


def adapter(name: str) -> Format:
    module, attribute = FORMATS[name].adapter.split(":")
    return getattr(importlib.import_module(f"hsidenoise.io.{module}"), attribute)


def by_extension(path: Path) -> str | None:
    return next((name for name, each in FORMATS.items() if path.suffix.lower() in each.extensions), None)


def by_content(path: Path) -> str | None:
    start = start_of(path)
    signed = ((name, each.signature) for name, each in FORMATS.items() if each.signature)
    return next((name for name, signature in signed if re.match(signature, start, re.DOTALL)), None)


def named_format(text: str) -> tuple[str, str]:
    """The format and the extension that a value of --format means."""
    word = re.sub(r"[\W_]", "", text.lower())
    word = _OTHER_NAMES.get(word, word)
    name = word if word in FORMATS else by_extension(Path(f"cube.{word}"))
    if name not in WRITTEN:
        problem = "can be read, but not written" if name else "is not known"
        raise UsageError(
            f"{option('format', text)} {problem}. Choose from {', '.join(WRITTEN)}, or give an extension."
        )
    return name, FORMATS[name].extensions[0] if word in FORMATS else f".{word}"


def output_format(target: Path, asked: str | None) -> str:
    implied = by_extension(target)
    name = named_format(asked)[0] if asked else implied
    if name is None or name not in WRITTEN:
        raise UsageError(f"the name {target} does not tell the output format. End it with {_ENDINGS}.")
    if implied and target.suffix.lower() not in FORMATS[name].extensions:
        raise UsageError(
            f"{target} is a {FORMATS[implied].title} name, but {option('format')} is {asked}. "
            "Change one of them."
        )
    return name
