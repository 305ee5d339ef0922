"""Opening files with GDAL without letting them lead it onto the network."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from hsidenoise.errors import HsiError
from hsidenoise.io.base import reading
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.raster.side_files import aux_of
from hsidenoise.io.side import start_of
from hsidenoise.io.text import decode

# Clients of services, and indexes whose sources cannot be checked before they are opened.
_REMOTE_DRIVERS = """DAAS DERIVED EEDA EEDAI GDALG GeoRaster GTI HTTP JPIPKAK KMLSUPEROVERLAY MAP MEM
MRF NGW OGCAPI PLMOSAIC PLSCENES PostGISRaster PRF STACIT STACTA WCS WMS WMTS""".split()  # noqa: SIM905
_ADDRESS = re.compile(r"/vsi\w+[/?]|\w://|^\s*[/\\]{2}")
_SOURCE_KEYS = ("sourcefilename", "sourcedataset")


def _refuse(path: Path, address: str) -> HsiError:
    return HsiError(
        f"{path} refers to {address.strip()[:200]}, which is not a local file and is never fetched. "
        "Copy the data to this machine, and refer to the copy."
    )


def _sources(path: Path, element: ElementTree.Element, is_raw: bool = False) -> Iterator[tuple[Path, bool]]:
    """The files that a VRT names, and whether each holds bare values."""
    tag, options = element.tag.lower().rpartition("}")[2], {k.lower(): v for k, v in element.attrib.items()}
    if tag in ("metadata", "description") or (tag == "srs" and "[" in (element.text or "")):
        return
    for key, text in {**options, tag: element.text or ""}.items():
        if _ADDRESS.search(text):
            raise _refuse(path, text)
        if key in _SOURCE_KEYS:
            inner = re.fullmatch(r'(?i)(?:NETCDF|HDF5):"?(.+?)"?:[^:]+|GTIFF_DIR:\d+:(.+)', text.strip())
            name = inner[1] or inner[2] if inner else text.strip()
            is_relative = options.get("relativetovrt", "1" if is_raw else "0") != "0"
            source = path.parent / name if is_relative else Path(name)
            if not source.is_file():
                raise HsiError(
                    f"{path} refers to {source}, which is not a file here. Put it there, or correct the VRT."
                )
            yield source, is_raw
    for child in element:
        yield from _sources(path, child, is_raw or options.get("subclass", "").lower() == "vrtrawrasterband")


def _check_vrt(path: Path, seen: set[Path]) -> None:
    with reading(str(path), "VRT"):
        sources = dict(_sources(path, ElementTree.fromstring(decode(path.read_bytes())[0].strip())))
    for source, is_raw in sources.items():
        if not is_raw and source.resolve() not in seen:
            if (dataset := open_local(source, seen)) is None:
                raise HsiError(
                    f"{path} refers to {source}, which is not a raster on this machine. Correct the VRT."
                )
            dataset.close()


def check_aux(path: Path) -> None:
    """GDAL opens the overviews that a .aux.xml names, with any driver, merely to list a raster's files."""
    if aux := aux_of(path):
        text = html.unescape(decode(aux.read_bytes())[0])
        for named in re.findall(r"(?i)OVERVIEW_FILE[^>]*>([^<]*)", text):
            if _ADDRESS.search(named):
                raise _refuse(aux, named)


def open_local(path: Path, seen: set[Path] | None = None) -> Any:
    """The dataset, or None if no driver for local files knows it. `seen` gains each file that is checked."""
    seen = set() if seen is None else seen
    seen.add(path.resolve())
    check_aux(path)
    is_vrt = b"<VRTDataset" in start_of(path, 1024)
    if is_vrt:
        _check_vrt(path, seen)
    with gdal() as rasterio, rasterio.Env() as environment:
        drivers = [each for each in environment.drivers() if each not in (*_REMOTE_DRIVERS, "VRT")]
        try:
            return rasterio.io.DatasetReader(str(path.absolute()), driver=["VRT"] if is_vrt else drivers)
        except rasterio.errors.RasterioIOError as error:
            if "not recognized" in str(error):
                return None
            with reading(str(path), "raster"):
                raise
