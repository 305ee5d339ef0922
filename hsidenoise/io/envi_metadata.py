"""Between an ENVI header's entries and `Metadata`."""

import math
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from urllib.parse import quote, unquote

from hsidenoise.cube import Metadata, Native
from hsidenoise.errors import muted, warn
from hsidenoise.io import maps, stored
from hsidenoise.io.base import Blueprint
from hsidenoise.io.envi_header import LAYOUT_KEYS, Entry, Header, listing, wrapped
from hsidenoise.wording import listed, number_text

HISTORY, EXACT = "hsidenoise history", "hsidenoise metadata"
STORAGE_KEYS = (*LAYOUT_KEYS, "file compression", "file type", EXACT)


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


def _place(header: Header, name: str) -> dict[str, Any]:
    transform = None
    if "map info" in header and header["map info"].text:
        try:
            transform = maps.read_transform(header["map info"].text)
        except ValueError:
            warn(f"{name}: 'map info' does not give a position and a pixel size, so it is not used.")
    return {"transform": transform, "crs": maps.read_crs(header)}


def _digest(header: Header, field: str) -> int:
    """Of the keys behind a field. An exact value stands only while nobody has edited them."""
    keys = [FIELDS[field][0]] if field in FIELDS else maps.MAP_KEYS
    return zlib.crc32("".join("".join(header[key].text.split()) for key in keys if key in header).encode())


def read_metadata(header: Header, bands: int, name: str) -> Metadata:
    found = read_fields(header, bands, name)
    used = {*STORAGE_KEYS, *(FIELDS[field][0] for field in found)}
    found |= _place(header, name)
    if EXACT in header:
        for field, record in stored.loads(unquote("".join(header[EXACT].text.split())), name).items():
            if record.get("digest") == _digest(header, field):
                found |= stored.typed(record)
    extras = {key: entry for key, entry in header.items() if key not in used}
    understood = maps.MAP_KEYS if found["transform"] or found["crs"] else ()
    others = [
        key for key, entry in extras.items() if key not in understood and entry.text.lower() != "unknown"
    ]
    labels = (f"these ENVI header keys: {listed(others)}",) if others else ()
    content = {"extras": extras, "interleave": header["interleave"].text.lower()}
    return Metadata(**found, _native=Native("envi", content, labels))


def _safe(text: str, in_list: bool) -> str:
    """Text that cannot end its value early or pass for a comment."""
    text = re.sub(r"[\x00-\x09\x0b-\x1f]", " ", text).replace("{", "(").replace("}", ")")
    text = re.sub(r"(?m)^[\s;]*;", "", text.replace(",", ";") if in_list else text)
    return " ".join(text.split()) if in_list else text.strip()


def _entry(key: str, value: Any) -> Entry:
    if key == "description":
        return Entry(key, _safe(value, False), True)
    if isinstance(value, str):
        return Entry(key, _safe(value, True))
    if isinstance(value, float | int):
        return Entry(key, number_text(value))
    if isinstance(value[0], str):
        return Entry(key, "\n " + ",\n ".join(_safe(item, True) for item in value), True)
    return listing(key, (number_text(float(item)) for item in value))


def write_metadata(plan: Blueprint, extras: Header) -> Header:
    meta, header = plan.meta, dict(extras)
    with muted():
        if _place(extras, plan.name) != {"transform": meta.transform, "crs": meta.crs}:
            header = {key: entry for key, entry in header.items() if key not in maps.MAP_KEYS}
            header |= maps.map_entries(meta.crs, meta.transform)
        for field, (key, _, _) in FIELDS.items():
            if (value := getattr(meta, field)) not in (None, ()):
                header[key] = _entry(key, value)
        plain = Metadata(**read_fields(header, plan.shape[2], plan.name), **_place(header, plan.name))

    if maps.same_crs(meta.crs, plain.crs):
        plain = replace(plain, crs=meta.crs)
    if meta.transform:
        pixel = max(abs(meta.transform[i]) for i in (0, 1, 3, 4))
        pairs = zip(meta.transform, plain.transform or (math.inf,) * 6, strict=True)
        if all(abs(ours - read) <= 1e-12 * pixel for ours, read in pairs):
            plain = replace(plain, transform=meta.transform)
    if exact := stored.differences(meta, plain):
        records = {field: {field: value, "digest": _digest(header, field)} for field, value in exact.items()}
        header[EXACT] = wrapped(EXACT, quote(stored.dumps(records), safe=":"))
        warn(
            f"{plan.name}: an ENVI header cannot hold the {listed([key.replace('_', ' ') for key in exact])} "
            "exactly. Other programs will see the nearest it can; hsidenoise reads back the original."
        )
    return header
