"""Between an ENVI header's entries and `Metadata`."""

import math
import re
import zlib
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote, unquote

from hsidenoise.cube import Cut, Metadata, with_position
from hsidenoise.errors import muted, warn
from hsidenoise.io import stored
from hsidenoise.io.base import Blueprint
from hsidenoise.io.crs import same_crs
from hsidenoise.io.envi.header import (
    FIELDS,
    LAYOUT_KEYS,
    MAP_KEYS,
    POSITION_KEYS,
    Entry,
    Header,
    Layout,
    cut_entries,
    listing,
    map_entries,
    read_fields,
    read_place,
    read_position,
    with_usual_keys,
    wrapped,
)
from hsidenoise.wording import listed, number_text

EXACT = "hsidenoise metadata"
STORAGE_KEYS = (*LAYOUT_KEYS, "file compression", "file type", EXACT)


def _digest(header: Header, field: str) -> int:
    """Of the keys behind a field. An exact value stands only while nobody has edited them."""
    keys = [FIELDS[field][0]] if field in FIELDS else MAP_KEYS
    return zlib.crc32("".join("".join(header[key].text.split()) for key in keys if key in header).encode())


@dataclass(frozen=True)
class Source:
    """What an ENVI output takes over from an ENVI input."""

    extras: Header  # the keys that are not fields of `Metadata`
    layout: Layout | None = None
    embedded: bytes = b""  # what lies before the values, such as HySpex's own header
    code_page: str | None = None

    def cut(self, cut: Cut) -> "Source":
        """The embedded header goes, since its sizes and tables are those of the whole."""
        if self.embedded.strip(b"\0"):
            warn("the vendor's header inside the data file is left out of a cube that is cut or calibrated.")
        # ENVI numbers the pixels of a subset as in its scene.
        starts = {key: Entry(key, "1") for key, at in (("x start", cut.left), ("y start", cut.top)) if at}
        return replace(self, extras=cut_entries(starts | self.extras, cut), embedded=b"")

    def labels(self, meta: Metadata) -> tuple[str, ...]:
        """What other formats lose of it."""
        understood = [*MAP_KEYS] if meta.transform or meta.crs else []
        understood += [
            key
            for key in POSITION_KEYS
            if key in self.extras and read_position({key: self.extras[key]}).labels
        ]
        keys = [
            k for k, entry in self.extras.items() if k not in understood and entry.text.lower() != "unknown"
        ]
        lost = {
            f"these ENVI header keys: {listed(keys)}": keys,
            "the embedded header": self.embedded.strip(b"\0"),
            f"the header's code page (its text is converted as if from {self.code_page})": self.code_page,
        }
        return tuple(label for label, present in lost.items() if present)


def read_metadata(written: Header, bands: int, name: str) -> tuple[Metadata, Header]:
    """The metadata, and the entries that it leaves over."""
    header = with_usual_keys(written, bands)
    found = read_fields(header, bands, name)
    used = {*STORAGE_KEYS, *(FIELDS[field][0] for field in found)}
    found |= read_place(header, name)
    if EXACT in header:
        for field, record in stored.loads(unquote("".join(header[EXACT].text.split())), name).items():
            if record.get("digest") == _digest(written, field):
                found |= stored.typed(record)
    meta = with_position(Metadata(**found), read_position(header))
    return meta, {key: entry for key, entry in header.items() if key not in used}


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
        if read_place(extras, plan.name) != {"transform": meta.transform, "crs": meta.crs}:
            header = {key: entry for key, entry in header.items() if key not in MAP_KEYS}
            header |= map_entries(meta.crs, meta.transform)
        for field, (key, _, _) in FIELDS.items():
            if (value := getattr(meta, field)) not in (None, ()):
                header[key] = _entry(key, value)
        plain = Metadata(**read_fields(header, plan.shape[2], plan.name), **read_place(header, plan.name))

    if same_crs(meta.crs, plain.crs):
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
