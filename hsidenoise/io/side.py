"""Files beside a cube's own, and adding what they say to its metadata."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hsidenoise.cube import Metadata, position_of, with_position
from hsidenoise.position import Position
from hsidenoise.units import is_stated, usual_unit, widths_in

TIFF_SUFFIXES = (".tif", ".tiff", ".geotiff", ".geotif", ".gtif", ".gtiff")
_INDEPENDENT = ("band_names", "good_bands", "nodata", "crs", "transform", "description")


def beside(path: Path, *names: str) -> Path | None:
    """The first of `names` in the same folder, with its last extension in any letter case."""
    for name in names:
        stem, _, suffix = name.rpartition(".")
        for spelling in (suffix, suffix.lower(), suffix.upper(), suffix.title()):
            if (found := path.with_name(f"{stem}.{spelling}")).is_file():
                return found
    return None


def start_of(path: Path, size: int = 8192) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _in_units_of(meta: Metadata, other: Metadata) -> tuple[float, ...] | None:
    """The FWHM of `other`, in the units of `meta`."""
    if not other.fwhm or not (meta.wavelengths and other.wavelengths):
        return other.fwhm
    unit = other.wavelength_units if is_stated(other.wavelength_units) else usual_unit(other.wavelengths)
    return widths_in(other.fwhm, unit, meta.wavelengths, meta.wavelength_units)


def completed(meta: Metadata, other: Metadata) -> Metadata:
    """`meta`, with what it lacks taken from `other`."""
    found: dict[str, Any] = {key: getattr(other, key) for key in _INDEPENDENT if getattr(meta, key) is None}
    if meta.wavelengths is None and other.wavelengths:
        found["wavelengths"] = other.wavelengths
        found["wavelength_units"] = other.wavelength_units or meta.wavelength_units
    if meta.fwhm is None:
        found["fwhm"] = _in_units_of(meta, other)
    # A gain here and a reflectance scale factor there are one factor, said twice.
    if not meta.reflectance_scale and set(meta.scales or [1]) == {1}:
        found["scales"], found["reflectance_scale"] = other.scales or meta.scales, other.reflectance_scale
        found["offsets"] = meta.offsets if any(meta.offsets or ()) else other.offsets or meta.offsets
    ours, theirs = vars(position_of(meta)), vars(position_of(other))
    meta = with_position(meta, Position(**{key: ours[key] or theirs[key] for key in ours}))
    return replace(meta, **found, history=meta.history or other.history)
