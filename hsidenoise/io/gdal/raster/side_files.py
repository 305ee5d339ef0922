"""Metadata that lies beside a raster: GDAL's .aux.xml and .msk, and an ENVI header."""

import uuid
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from hsidenoise.cube import Metadata, Shape, native_of, with_native
from hsidenoise.errors import HsiError, warn
from hsidenoise.io.crs import gdal, parse_crs
from hsidenoise.io.envi.header import (
    FIELDS,
    LAYOUT_KEYS,
    MAP_KEYS,
    data_files_of,
    header_of,
    is_envi,
    load,
    read_fields,
    read_place,
    read_shape,
    with_usual_keys,
)
from hsidenoise.io.gdal.raster.tags import read_metadata
from hsidenoise.io.side import beside, completed, start_of
from hsidenoise.io.text import decode
from hsidenoise.position import Position
from hsidenoise.wording import listed, shape_text


def aux_of(path: Path) -> Path | None:
    return beside(path, f"{path.name}.aux.xml", f"{path.name}.AUX.XML")


def mask_of(path: Path) -> Path | None:
    return beside(path, f"{path.name}.msk")


def write_aux(path: Path, position: Position) -> None:
    """Beside the raster at `path`."""
    root = ElementTree.Element("PAMDataset")
    if position.points:
        crs = {"Projection": parse_crs(position.crs).to_wkt()} if position.crs else {}
        listing = ElementTree.SubElement(root, "GCPList", crs)
        for point in position.points:
            names = "Line", "Pixel", "X", "Y", "Z", "Id", "Info"
            ElementTree.SubElement(listing, "GCP", dict(zip(names, map(str, point), strict=True)))
    for domain, tags in (("RPC", position.rpcs), ("GEOLOCATION", position.geolocation)):
        if tags:
            group = ElementTree.SubElement(root, "Metadata", domain=domain)
            for key, text in tags.items():
                ElementTree.SubElement(group, "MDI", key=key).text = text
    ElementTree.indent(root)
    path.with_name(f"{path.name}.aux.xml").write_text(ElementTree.tostring(root, "unicode"), "utf-8")


def read_aux(path: Path, bands: int) -> Metadata:
    """GDAL reads it beside a stand-in, since it may misread or refuse the cube's own header."""
    try:
        root = ElementTree.fromstring(decode(path.read_bytes())[0].strip())
    except ElementTree.ParseError as error:
        warn(f"{path} is not well-formed XML ({error}), so it is not used.")
        return Metadata()
    if any(int(n) > bands for each in root.iter("PAMRasterBand") if (n := each.get("band", "")).isdigit()):
        warn(f"{path} describes more bands than the cube's {bands}, so it is not used.")
        return Metadata()
    for each in root.findall("Metadata[@domain='OVERVIEWS']"):  # it can name a file anywhere
        root.remove(each)
    folder, text = uuid.uuid4().hex, ElementTree.tostring(root, "unicode").encode()
    with gdal() as rasterio, rasterio.MemoryFile(dirname=folder, filename="x.tif") as image:
        image.open(driver="GTiff", width=1, height=1, count=bands, dtype="float64").close()
        with (
            rasterio.MemoryFile(text, dirname=folder, filename="x.tif.aux.xml"),
            rasterio.open(image.name, driver="GTiff") as dataset,
        ):
            return read_metadata(dataset, str(path))


def with_header(meta: Metadata, path: Path, shape: Shape) -> tuple[Metadata, tuple[Path, ...]]:
    """Add what an ENVI header beside a raster of another format says, and name it if it was used."""
    found = header_of(path)
    if not found or not is_envi(start_of(found)):
        return meta, ()
    name = str(found)
    try:
        header = with_usual_keys(load(found), shape[2])
        says_tiff = "file type" in header and "tiff" in header["file type"].text.lower()
        if found.stem != path.name and not says_tiff and set(data_files_of(found)) - {path}:
            return meta, ()  # it is another cube's
        if (described := read_shape(header, name)) != shape:
            raise HsiError(f"{name} describes {shape_text(described)} values, not {shape_text(shape)}.")
    except HsiError as error:
        warn(f"{error} It is not used for {path.name}.")
        return meta, ()
    meta = completed(meta, Metadata(**read_fields(header, shape[2], name), **read_place(header, name)))
    used = {*LAYOUT_KEYS, *MAP_KEYS, "file type", *(key for key, _, _ in FIELDS.values())}
    others = {key.replace(" ", "_"): entry.text for key, entry in header.items() if key not in used}
    if others and (native := native_of(meta)):
        scene, *bands = native.content["tags"]
        content = native.content | {"tags": [scene | {"ENVI": others | scene.get("ENVI", {})}, *bands]}
        labels = (*native.labels, f"these ENVI header keys: {listed(list(others))}")
        meta = with_native(
            meta, replace(native, content=content, labels=labels, keys={**others, **native.keys})
        )
    return meta, (found,)
