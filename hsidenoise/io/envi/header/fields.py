"""The fields of `Metadata` that a header's keys give."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from hsidenoise.errors import warn
from hsidenoise.io import stored
from hsidenoise.io.envi.header.map_info import mended_map_info, read_crs, read_transform
from hsidenoise.io.envi.header.text import NUMBER_LISTS, Entry, Header
from hsidenoise.io.text import names_fwhm, names_wavelengths, numbers, unit_in, with_decimal_points
from hsidenoise.units import widths_in

HISTORY = "hsidenoise history"


def _names(text: str) -> tuple[str, ...]:
    if re.fullmatch(r"""[\[(]\s*(('[^']*'|"[^"]*")[,\s]*)+[\])]""", text):  # as Python prints a list
        return tuple(each[1:-1] for each in re.findall(r"""'[^']*'|"[^"]*\"""", text))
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


def _count(text: str) -> int:
    try:
        return len(numbers(text))
    except ValueError:
        return 0


def _usual_key(key: str, entry: Entry) -> str | None:
    spaced = key.replace("_", " ")
    if spaced in (usual for usual, _, _ in FIELDS.values()):
        return spaced
    if re.fullmatch("wavelengths? units?", spaced):
        return "wavelength units"
    if re.fullmatch("fwhm units?", spaced):
        return "fwhm units"
    if _count(entry.text) < 2:
        return None
    if re.fullmatch("bad bands? list", spaced):
        return "bbl"
    return "wavelength" if names_wavelengths(key) else "fwhm" if names_fwhm(key) else None


def _convert_widths(header: Header) -> None:
    """ENVI has one unit for the centres and the widths."""
    widths, centres = (numbers(header[key].text) for key in ("fwhm", "wavelength"))
    unit = header["wavelength units"].text if "wavelength units" in header else None
    if converted := widths_in(widths, header["fwhm units"].text, centres, unit):
        header["fwhm"] = header["fwhm"]._replace(text=", ".join(map(str, converted)))
        del header["fwhm units"]


def with_usual_keys(header: Header, bands: int) -> Header:
    """The header as ENVI would write it: with its names for the keys, and with decimal points."""
    usual = dict(header)
    for key, entry in header.items():
        if (name := _usual_key(key, entry)) and name not in usual:
            usual[name] = usual.pop(key)._replace(key=name)
            if name == "wavelength" and (unit := unit_in(key)):
                usual.setdefault("wavelength units", Entry("wavelength units", unit))
            if name == "fwhm" and (unit := unit_in(key)):
                usual.setdefault("fwhm units", Entry("fwhm units", unit))
    for key in usual.keys() & NUMBER_LISTS:
        mended = with_decimal_points(usual[key].text)
        if _count(usual[key].text) != bands == _count(mended):
            usual[key] = usual[key]._replace(text=mended)
    if {"fwhm units", "fwhm", "wavelength"} <= usual.keys():
        with suppress(ValueError):
            _convert_widths(usual)
    if "map info" in usual:
        with suppress(ValueError):
            usual["map info"] = usual["map info"]._replace(text=mended_map_info(usual["map info"].text))
    return usual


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
            header = {key: entry for key, entry in header.items() if key != "map info"}
    return {"transform": transform, "crs": read_crs(header)}
