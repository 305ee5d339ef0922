"""Coordinate systems. GDAL names them; rasterio loads only when needed."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hsidenoise.errors import HsiError, warn

GDAL_CACHE_BYTES = 1 << 25
_SETTINGS = {
    "GDAL_CACHEMAX": GDAL_CACHE_BYTES,
    # Labels and side files can name others anywhere. No address matches this, and curl refuses such a proxy.
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "none://none",
    "GDAL_HTTPS_PROXY": "none://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    # Otherwise what a raw file lacks is read as zeros.
    "GDAL_ONE_BIG_READ": "NO",
}


@contextmanager
def gdal(**options: Any) -> Iterator[Any]:
    """Rasterio, offline, with a small block cache, and with GDAL's messages kept off the terminal."""
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(**_SETTINGS, **options):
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
    if first == second or not (first and second):
        return first == second
    with gdal():
        return bool(parse_crs(first) == parse_crs(second))
