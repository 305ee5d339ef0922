"""Opening a TIFF: one image with bands, or a band a page."""

from collections import Counter
from pathlib import Path
from typing import Any

from hsidenoise.errors import HsiError, warn
from hsidenoise.io.arrays import parse_axes, simplest_axis
from hsidenoise.io.base import Format, Reader, Selection, reading
from hsidenoise.io.crs import gdal
from hsidenoise.io.gdal.geotiff.description import open_described, with_imagej_calibration
from hsidenoise.io.gdal.geotiff.writer import GeoTiffWriter
from hsidenoise.io.gdal.raster import (
    DESCRIPTION,
    Plane,
    Planes,
    RasterReader,
    StackReader,
    check_aux,
    with_header,
)
from hsidenoise.wording import listed, option, shape_text

MAX_PREVIEW_BANDS = 4


def _check_length(dataset: Any, path: Path) -> None:
    last = "_".join(str((dataset.shape[axis] - 1) // dataset.block_shapes[0][axis]) for axis in (1, 0))
    keys = f"BLOCK_OFFSET_{last}", f"BLOCK_SIZE_{last}"
    end = sum(int(dataset.get_tag_item(key, "TIFF", dataset.count) or 0) for key in keys)
    if end > (size := path.stat().st_size):
        raise HsiError(f"{path} is truncated: it holds {size} bytes of at least {end}. Get a new copy.")


def _band_pages(path: Path, pages: list[Plane]) -> list[Plane]:
    """The run of pages that are bands, without a preview before or after them. Empty if there is none."""
    kinds = [(page.count, page.shape, page.dtype) for page in pages]
    usual, count = Counter(kinds).most_common(1)[0]
    if usual[0] > 1 or count < 2:
        warn(f"{path} has {len(pages)} pages that are not bands of one cube. Only the first is read.")
        return []
    if odd := next((n for n in range(1, len(pages) - 1) if kinds[n] != usual), None):
        raise HsiError(
            f"{pages[odd].label} ({shape_text(pages[odd].shape)} {pages[odd].dtype}) differs from "
            f"the other pages ({shape_text(usual[1])} {usual[2]}). "
            "Save the bands alone, all of one size and type."
        )
    if others := [str(n) for n, kind in enumerate(kinds, 1) if kind != usual]:
        warn(f"{path}: {count} pages are read as bands. Left out as a preview: page {listed(others)}.")
    return [page for page, kind in zip(pages, kinds, strict=True) if kind == usual]


def _stack(path: Path, pages: list[Plane], selection: Selection, is_array: bool) -> Reader:
    axes = parse_axes(selection.axes) if selection.axes else "byx"
    if (
        is_array
        and not selection.axes
        and (likeliest := simplest_axis(Planes(pages), range(3), range(3))) != 0
    ):
        axes, page = ("yxb", "row") if likeliest == 2 else ("byx", "band")
        other = "bands,rows,columns" if likeliest == 2 else "rows,columns,bands"
        warn(
            f"{path} does not say what its pages are. It is read as a {page} a page; "
            f"if that is wrong, pass {option('axes', other)}."
        )
    reader = StackReader(str(path), "geotiff", pages, axes)
    reader.meta, header = with_header(reader.meta, path, reader.shape)
    reader.files = (path, *(each for each in reader.files if each != path.absolute()), *header)
    return reader


def _open_pages(path: Path, addresses: list[str], selection: Selection, description: str) -> Reader:
    """The pages at `addresses` if they are bands, and else the first image."""
    if len(addresses) > 1:
        # rasterio sorts them as text, with page 10 before page 2.
        addresses.sort(key=lambda address: int(address.split(":")[1]))
        pages = [Plane.of(f"{path}, page {n}", each, "GTiff") for n, each in enumerate(addresses, 1)]
        if bands := _band_pages(path, pages):
            # tifffile gives any array's first axis to the pages, whatever it means.
            return _stack(path, bands, selection, is_array=description.startswith('{"shape"'))
    with gdal() as rasterio:
        return RasterReader(path, rasterio.open(path.absolute(), driver="GTiff"), "geotiff", "TIFF")


def _open(path: Path, selection: Selection) -> Reader:
    check_aux(path)
    with (
        gdal() as rasterio,
        reading(str(path), "TIFF"),
        rasterio.open(path.absolute(), driver="GTiff") as first,
    ):
        _check_length(first, path)
        description, described = first.tags().get(DESCRIPTION, ""), open_described(first, path)
        if first.subdatasets and first.count > MAX_PREVIEW_BANDS:
            warn(f"{path} has {len(first.subdatasets)} pages, and the first is a cube. Only that is read.")
        addresses = first.subdatasets if first.count <= MAX_PREVIEW_BANDS else []
    reader = described or _open_pages(path, addresses, selection, description)
    reader.meta = with_imagej_calibration(reader.meta, description, reader.shape[2])
    return reader


FORMAT = Format(_open, GeoTiffWriter, sidecars=(".aux.xml", ".ovr", ".msk"))
