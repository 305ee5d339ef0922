"""What ImageJ, OME and tifffile say of a TIFF's pages in its description, which GDAL does not read."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array, Metadata, Window
from hsidenoise.errors import HsiError
from hsidenoise.io.base import Reader, check_cube, reading
from hsidenoise.io.gdal.raster import DESCRIPTION, read_metadata, with_header
from hsidenoise.io.raw import RawArray
from hsidenoise.io.side import start_of


def _sizes(text: str, width: int, height: int) -> tuple[str, dict[str, int]]:
    """The program, and the length of each axis besides the rows and columns."""
    if text.startswith("ImageJ="):
        sizes = {key: int(n) for key, n in re.findall(r"(?m)^(images|channels|slices|frames)=(\d+)", text)}
        images = sizes.pop("images", 1)
        return "ImageJ", sizes if math.prod(sizes.values()) == images else {"images": images}
    if pixels := re.findall(r"<(?:\w+:)?Pixels\s[^>]*>", text):
        names = {"C": "channels", "Z": "slices", "T": "frames"}
        sizes = {names[key]: int(n) for key, n in re.findall(r"""Size([CZT])=["'](\d+)""", pixels[0])}
        return "OME", {"scenes": len(pixels)} | sizes
    if shape := re.match(r'\{"shape": \[([\d, ]+)\]', text):
        lengths = [int(each) for each in re.findall(r"\d+", shape[1])]
        for edge in (width, height):
            if edge in lengths:
                lengths.remove(edge)
        return "tifffile", {f"pages (axis {n})": length for n, length in enumerate(lengths, 1)}
    return "", {}


def _stated_images(dataset: Any, path: Path) -> tuple[str, int]:
    """The program, and how many images it counts. Refuses a hyperstack, whose pages are several cubes."""
    program, sizes = _sizes(dataset.tags().get(DESCRIPTION, ""), dataset.width, dataset.height)
    long, images = {key: n for key, n in sizes.items() if n > 1}, math.prod(sizes.values())
    pages = len(dataset.subdatasets)
    # tifffile's description counts only the first of several series.
    if program == "tifffile" and images > 1 and dataset.count == 1 and pages > images and not pages % images:
        long, images = {"series": pages // images} | long, pages
    # A program that has rearranged the pages may have kept the description.
    is_true = images == dataset.count * max(pages, 1) or _has_unlisted_images(dataset, path)
    if len(long) > 1 and is_true:
        axes = " by ".join(f"{n} {key}" for key, n in long.items())
        raise HsiError(
            f"{path} is a hyperstack of {axes}, as {program}'s description says, and not one cube. "
            "Save each cube in a file of its own."
        )
    return program, images


class ContiguousStack(Reader):
    """Past 4 GB, ImageJ lists only the first image, and the others follow it in the file."""

    format = "geotiff"

    def __init__(self, path: Path, dataset: Any, images: int) -> None:
        self.name, self.shape = str(path), (dataset.height, dataset.width, images)
        self.dtype = np.dtype(dataset.dtypes[0])
        check_cube(self.name, self.shape, self.dtype)
        start = int(dataset.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", 1) or 0)
        needed, size = start + math.prod(self.shape) * self.dtype.itemsize, path.stat().st_size
        if needed > size or "COMPRESSION" in dataset.tags(ns="IMAGE_STRUCTURE"):
            raise HsiError(
                f"{path} is truncated: ImageJ's description counts {images} images, but it holds fewer. "
                "Get a new copy."
            )
        first = read_metadata(dataset, self.name)
        meta = Metadata(nodata=first.nodata, crs=first.crs, transform=first.transform)
        self.meta, header = with_header(meta, path, self.shape)
        self.files, self.file = (path, *header), path.open("rb")
        stored = self.dtype.newbyteorder("<" if start_of(path, 2) == b"II" else ">")
        self.raw = RawArray(self.file, self.shape, stored, "bsq", start)

    def read(self, window: Window) -> Array:
        with reading(self.name, "TIFF"):
            return self.raw.read(window)

    def close(self) -> None:
        self.file.close()


def _has_unlisted_images(dataset: Any, path: Path) -> bool:
    """A single image that was taken out of a stack may have kept the stack's description."""
    image_bytes = dataset.height * dataset.width * np.dtype(dataset.dtypes[0]).itemsize
    is_alone = dataset.count == 1 and not dataset.subdatasets
    return is_alone and path.stat().st_size >= 2 * image_bytes + len(dataset.tags().get(DESCRIPTION, ""))


def with_imagej_calibration(meta: Metadata, text: str, bands: int) -> Metadata:
    """ImageJ's straight line c0 + c1·value, by which it also stores signed 16-bit values as unsigned ones."""
    found = dict(re.findall(r"(?m)^(cf|c0|c1)=(-?\d+\.?\d*(?:[eE][-+]?\d+)?)$", text))
    if not text.startswith("ImageJ=") or len(found) < 3 or found["cf"] != "0" or meta.scales or meta.offsets:
        return meta
    offset, scale = float(found["c0"]), float(found["c1"])
    return replace(
        meta, scales=(scale,) * bands if scale != 1 else None, offsets=(offset,) * bands if offset else None
    )


def open_described(dataset: Any, path: Path) -> Reader | None:
    """A reader, if the description tells of images that the file does not list."""
    program, images = _stated_images(dataset, path)
    # OME keeps such images in other files, and tifffile may give any axis to the pages.
    if images > 1 and program != "OME" and _has_unlisted_images(dataset, path):
        if program != "ImageJ":
            raise HsiError(
                f"{path} lists only the first of its {images} images. Save it without truncate=True."
            )
        return ContiguousStack(path, dataset, images)
    return None
