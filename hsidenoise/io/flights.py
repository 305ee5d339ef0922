"""A drone's flight: one folder with an image for each capture and band, such as IMG_0012_3.tif.

A capture has no file of its own, so a path with a * for the band, such as IMG_0012_*.tif, stands for it.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

MIN_BANDS = 3
# The numbers of the bands that Parrot, DJI and Sentinel-2 name otherwise.
_NAMED = {"b": 1, "blue": 1, "g": 2, "gre": 2, "green": 2, "r": 3, "red": 3, "re": 4, "reg": 4, "nir": 5}
_NAMED_OR_8A = _NAMED | {"8a": 8.5}
_END = r"\.(?:tiff?|png)"
# What stands before the band, the band, and what follows it. The first pattern that matches counts.
_PATTERNS = (
    rf"((?:.*[_-])?band)(\d{{1,3}})([_-].*\d.*{_END})",
    rf"(.*\d.*?[_-](?:b|band)?)(\d{{1,4}}|8a)({_END})",
    rf"(.*\d.*[_-])({'|'.join(_NAMED)})({_END})",
    rf"(DJI_\d{{3}})(\d)({_END})",  # the Phantom 4 Multispectral, whose bands are 1 to 5
)


def _parts(path: Path) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(each, path.name, re.IGNORECASE) for each in _PATTERNS)), None)


def _band(path: Path) -> str:
    return parts[2].lower() if (parts := _parts(path)) else ""


def band_number(image: Path) -> float:
    """The number by which an image is ordered among its capture's bands."""
    return _NAMED_OR_8A.get(_band(image)) or float(_band(image))


def has_named_bands(images: Iterable[Path]) -> bool:
    return all(_band(each) in _NAMED for each in images)


def is_capture(path: Path) -> bool:
    return "*" in path.stem and not path.exists()


def capture_name(path: Path) -> str:
    return re.sub(r"(?i)([_-]b|[_-]?band|[_-])?\*", "", path.stem).strip("_-")


def _by_capture(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    found: dict[Path, list[Path]] = {}
    for path in paths:
        if parts := _parts(path):
            found.setdefault(path.with_name(f"{parts[1]}*{parts[3]}"), []).append(path)
    return found


def images_of(capture: Path) -> list[Path]:
    start = capture.name.partition("*")[0]
    # A flight has thousands of files, and this runs for each capture, so few of them become paths.
    alike = (capture.with_name(name) for name in os.listdir(capture.parent) if name.startswith(start))
    return sorted(_by_capture(alike).get(capture, []))


def captures_among(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    """By their names alone. One series alone is a folder of bands, unless a drone's camera named it."""
    found = {capture: images for capture, images in _by_capture(paths).items() if len(images) >= MIN_BANDS}
    phantom = [capture for capture in found if re.match(r"(?i)DJI_\d{3}\*", capture.name)]
    if any(not 1 <= band_number(image) <= 5 for capture in phantom for image in found[capture]):
        # DJI's other cameras count their frames with all four digits.
        found = {capture: images for capture, images in found.items() if capture not in phantom}
    kinds = {capture: re.sub(r"\d+", "#", capture.name) for capture in found}
    counts = Counter(kinds.values())
    return {
        capture: images
        for capture, images in found.items()
        if counts[kinds[capture]] > 1 or re.match(r"IMG_\d{4}_\*", capture.name) or has_named_bands(images)
    }
