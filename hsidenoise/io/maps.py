"""Coordinate systems, and ENVI's `map info`. GDAL names the systems; rasterio loads only when needed."""

import math
import re
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hsidenoise.cube import Transform
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import envi_header
from hsidenoise.io.envi_header import Entry, Header, listing
from hsidenoise.wording import number_text

MAP_KEYS = ("map info", "projection info", "coordinate system string")
GDAL_CACHE_BYTES = 1 << 25


@contextmanager
def gdal(**options: Any) -> Iterator[Any]:
    """Rasterio, with a small block cache and GDAL's messages kept off the terminal."""
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES, **options):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        yield rasterio


def parse_crs(text: str) -> Any:
    """WKT or an authority's code. GDAL's own guessing would also open paths and URLs."""
    with gdal() as rasterio:
        try:
            if code := re.fullmatch(r"(\w+):(\d+)", text.strip()):
                return rasterio.CRS.from_authority(code[1].upper(), code[2])
            return rasterio.CRS.from_wkt(text)
        except ValueError as error:
            raise HsiError(
                f"the CRS '{text[:60]}' is neither WKT nor a known code such as EPSG:32611."
            ) from error


def crs_wkt(text: str, name: str) -> str | None:
    try:
        return parse_crs(f"EPSG:{text}" if text.isdigit() else text).to_wkt()
    except HsiError as error:
        warn(f"{name}: {error} It is not used.")
        return None


def crs_label(text: str) -> str:
    """The code of an equivalent system, and else the WKT."""
    with gdal():
        code = parse_crs(text).to_authority(confidence_threshold=70)
    return ":".join(code) if code else text


def same_crs(first: str | None, second: str | None) -> bool:
    with gdal():
        return first == second or bool(first and second and parse_crs(first) == parse_crs(second))


def read_transform(map_info: str) -> Transform:
    """As GDAL reads it, so that a cube stays where GIS programs put it. Raises ValueError."""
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
        rasterio.MemoryFile(envi_header.render(entries), dirname=folder, filename="map.hdr"),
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
        header = envi_header.parse(bytes(text.getbuffer()), "GDAL's header")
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
