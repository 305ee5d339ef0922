"""The fields of `Metadata` that a header's keys give."""

import math
from collections.abc import Callable
from typing import Any

from hsidenoise.errors import warn
from hsidenoise.io import stored
from hsidenoise.io.header.map_info import read_crs, read_transform
from hsidenoise.io.header.text import Header

HISTORY = "hsidenoise history"


def numbers(text: str) -> tuple[float, ...]:
    """Raises ValueError."""
    values = tuple(float(item) for item in text.strip().strip("{}").replace(",", " ").split())
    if not all(map(math.isfinite, values)):
        raise ValueError(text)
    return values


def _names(text: str) -> tuple[str, ...]:
    return tuple(" ".join(item.split()) for item in text.split(","))


# field: its key, how to read it, and whether it has one entry a band
FIELDS: dict[str, tuple[str, Callable[[str], Any], bool]] = {
    "description": ("description", str, False),
    "wavelength_units": ("wavelength units", str, False),
    "nodata": ("data ignore value", stored.exact_number, False),
    "reflectance_scale": ("reflectance scale factor", float, False),
    "history": (HISTORY, _names, False),
    "band_names": ("band names", _names, True),
    "wavelengths": ("wavelength", numbers, True),
    "fwhm": ("fwhm", numbers, True),
    "good_bands": ("bbl", lambda text: tuple(map(bool, numbers(text))), True),
    "scales": ("data gain values", numbers, True),
    "offsets": ("data offset values", numbers, True),
}


def read_fields(header: Header, bands: int, name: str) -> dict[str, Any]:
    found = {}
    for field, (key, convert, per_band) in FIELDS.items():
        if key not in header or not header[key].text:
            continue
        try:
            value = convert(header[key].text)
        except ValueError:
            warn(f"{name}: '{key}' holds something other than numbers, so it is not used.")
            continue
        if per_band and len(value) == bands + 1 and value[-1] == "":  # a trailing comma
            value = value[:-1]
        if per_band and len(value) != bands:
            warn(f"{name}: '{key}' lists {len(value)} values for {bands} bands, so it is not used.")
        else:
            found[field] = value
    return found


def read_place(header: Header, name: str) -> dict[str, Any]:
    transform = None
    if "map info" in header and header["map info"].text:
        try:
            transform = read_transform(header["map info"].text)
        except ValueError:
            warn(f"{name}: 'map info' does not give a position and a pixel size, so it is not used.")
    return {"transform": transform, "crs": read_crs(header)}
