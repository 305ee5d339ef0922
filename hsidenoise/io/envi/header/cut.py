"""The entries of a header that are no fields of `Metadata`, for a part of its cube."""

from contextlib import suppress

from hsidenoise.cube import Cut
from hsidenoise.io.envi.header.map_info import MAP_KEYS
from hsidenoise.io.envi.header.text import Entry, Header
from hsidenoise.wording import number_text

DARK_START = "autodarkstartline"  # Specim's first line with the shutter closed, from 0
# These may have as many items as there are bands only by chance.
_NOT_PER_BAND = {*MAP_KEYS, "description", "geo points", "rpc info", "pixel size", "class names"}
_NOT_PER_BAND |= {"class lookup", "z plot range", "z plot titles", "z plot average"}
_OF_STORED_VALUES = {"data reflectance gain values", "data reflectance offset values", "data units"}
_OF_STORED_VALUES |= {"data gain values", "data offset values", "data ignore value", "default stretch"}
_OF_STORED_VALUES |= {"reflectance scale factor", "z plot range", "z plot titles"}


def _moved(items: list[str], shifts: dict[int, int]) -> list[str]:
    return [number_text(float(each) - shifts[n]) if shifts.get(n) else each for n, each in enumerate(items)]


def _items(key: str, items: list[str], cut: Cut) -> list[str]:
    """Raises ValueError for an entry that cannot be made true of the part."""
    if key in ("x start", "y start"):
        return _moved(items, {0: -cut.left if key == "x start" else -cut.top})
    if key == DARK_START:
        if (start := float(items[0]) - cut.top) >= cut.rows:
            raise ValueError("the part has no dark lines")
        return [number_text(max(start, 0))] if cut.top else items
    if key == "geo points":  # column, row, latitude and longitude of each
        return _moved(items, {n: (cut.left, cut.top, 0, 0)[n % 4] for n in range(len(items))})
    if key == "rpc info":
        return _moved(items, {0: cut.top, 1: cut.left})
    if cut.bands.all() or key in _NOT_PER_BAND:
        return items
    if key == "default bands":
        kept = cut.of(range(1, len(cut.bands) + 1))
        return [str(kept.index(float(each)) + 1) for each in items]
    if key == "bands":
        return [str(cut.bands.sum())]
    filled = items if items[-1] else items[:-1]
    return list(cut.of(filled)) if len(filled) == len(cut.bands) else items


def cut_entries(header: Header, cut: Cut) -> Header:
    found: Header = {}
    for key, entry in header.items():
        plain = key.lower().replace("_", " ")
        if cut.is_rescaled and plain in _OF_STORED_VALUES:
            continue
        with suppress(ValueError):
            items = _items(plain, entry.items, cut)
            found[key] = entry if items == entry.items else entry._replace(text=", ".join(items))
    return found


def cut_tags(tags: dict[str, str], cut: Cut) -> dict[str, str]:
    """The same for tags, into which GDAL copies a header's entries with their braces."""
    entries = {key: Entry(key, text.strip().strip("{}"), "{" in text) for key, text in tags.items()}
    return {
        key: tags[key] if new == entries[key] else f"{{{new.text}}}" if new.braced else new.text
        for key, new in cut_entries(entries, cut).items()
    }
