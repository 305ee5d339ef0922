"""The keys that put a cube on a map. GDAL names the coordinate systems."""

import itertools
import math
import re
import uuid

from hsidenoise.cube import Transform
from hsidenoise.io.crs import gdal, parse_crs
from hsidenoise.io.envi.header.text import Entry, Header, listing, parse, render
from hsidenoise.io.text import with_decimal_points
from hsidenoise.wording import number_text

MAP_KEYS = ("map info", "projection info", "coordinate system string")


def _leading_numbers(map_info: str) -> tuple[int, int]:
    """How many numbers follow the projection's name, and how many should: six, and perhaps a zone."""
    name, *items = (item.strip().lower() for item in map_info.split(","))
    count = len(list(itertools.takewhile(re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?").fullmatch, items)))
    has_zone = name.startswith(("utm", "state plane")) or items[count : count + 1] in (["north"], ["south"])
    return count, 7 if has_zone else 6


def mended_map_info(map_info: str) -> str:
    """With points for any decimal commas. Raises ValueError if it is not clear which those are."""
    count, expected = _leading_numbers(map_info)
    if count > expected and _leading_numbers(mended := with_decimal_points(map_info))[0] == expected:
        return mended
    if count > 7:
        raise ValueError(map_info)
    return re.sub(r"(?i)(rotation\s*=\s*-?\d+),(?=\d)", r"\1.", map_info)


def read_transform(map_info: str) -> Transform:
    """As GDAL reads it, so that a cube stays where GIS programs put it. Raises ValueError."""
    map_info = mended_map_info(map_info)
    column, row, x, y, width, height = (float(item) for item in map_info.split(",")[1:7])
    rotation = re.search(r"rotation\s*=\s*([^,\s]+)", map_info, re.IGNORECASE)
    degrees = float(rotation[1]) if rotation else 0.0
    if not all(map(math.isfinite, (column, row, x, y, width, height, degrees))) or not width * height:
        raise ValueError(map_info)
    x, y = x - (column - 1) * width, y + (row - 1) * height
    if abs(degrees) == 180:  # how GDAL marks a south-up image
        return width, 0.0, x, 0.0, height, y
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return cos * width, sin * width + 0.0, x, sin * height + 0.0, -cos * height, y


def read_crs(header: Header) -> str | None:
    entries = {key: Entry(key, " ".join(header[key].text.split()), True) for key in MAP_KEYS if key in header}
    if not entries:
        return None
    entries.setdefault("map info", Entry("map info", "Arbitrary, 1, 1, 0, 0, 1, 1", True))
    entries = {key: Entry(key, "1") for key in ("samples", "lines", "bands", "data type")} | entries
    folder = uuid.uuid4().hex
    with (
        gdal() as rasterio,
        rasterio.MemoryFile(render(entries), dirname=folder, filename="map.hdr"),
        rasterio.MemoryFile(bytes(2), dirname=folder, filename="map.img") as data,
        data.open(driver="ENVI") as dataset,
    ):
        crs = dataset.crs
        return crs.to_wkt() if crs and (crs.is_projected or crs.is_geographic) else None


def _gdal_entries(crs: str) -> Header:
    folder = uuid.uuid4().hex
    with (
        gdal(GDAL_PAM_ENABLED="NO") as rasterio,
        rasterio.MemoryFile(dirname=folder, filename="map.hdr") as text,
        rasterio.MemoryFile(dirname=folder, filename="map.img") as data,
    ):
        place = {"crs": parse_crs(crs), "transform": rasterio.Affine(2, 0, 0, 0, -2, 0)}
        data.open(driver="ENVI", width=1, height=1, count=1, dtype="uint8", **place).close()
        header = parse(bytes(text.getbuffer()), "GDAL's header")
    return {key: header[key] for key in MAP_KEYS if key in header}


def map_entries(crs: str | None, transform: Transform | None) -> Header:
    """The keys for a map position. A sheared transform comes out as the nearest that they can express."""
    entries = _gdal_entries(crs) if crs else {}
    items = entries.pop("map info").items if "map info" in entries else ["Arbitrary"]
    if transform:
        a, b, x, d, e, y = transform
        angle = math.atan(b / a) if a else math.pi / 2
        cos, sin = math.cos(angle), math.sin(angle)
        numbers = map(number_text, (1, 1, x, y, a * cos + b * sin, d * sin - e * cos))
        rotation = [f"rotation={number_text(math.degrees(angle))}"] if angle else []
        entries = {"map info": listing("map info", [items[0], *numbers, *items[7:], *rotation])} | entries
    return entries
