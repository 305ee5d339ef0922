"""A drone's flight: one folder with an image for each capture and band, such as IMG_0012_3.tif.

A capture has no file of its own, so a path such as IMG_0012_*.tif stands for it.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

MIN_BANDS = 3
_NAME = re.compile(r"(.*\d.*?[_-](?:b|band)?)\d{1,3}(\.(?:tiff?|png))", re.IGNORECASE)


def is_capture(path: Path) -> bool:
    return path.stem.endswith("*") and not path.exists()


def capture_name(path: Path) -> str:
    return re.sub(r"(?i)[_-](b|band)?\*$", "", path.stem)


def _by_capture(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    found: dict[Path, list[Path]] = {}
    for path in paths:
        if named := _NAME.fullmatch(path.name):
            found.setdefault(path.with_name(f"{named[1]}*{named[2]}"), []).append(path)
    return found


def images_of(capture: Path) -> list[Path]:
    start = capture.stem.removesuffix("*")
    alike = (path for path in capture.parent.iterdir() if path.name.startswith(start))
    return sorted(_by_capture(alike).get(capture, []))


def captures_among(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    """By their names alone. One series alone is a folder of bands, unless a drone's camera named it."""
    found = {capture: images for capture, images in _by_capture(paths).items() if len(images) >= MIN_BANDS}
    kinds = {capture: re.sub(r"\d+", "#", capture.name) for capture in found}
    counts = Counter(kinds.values())
    return {
        capture: images
        for capture, images in found.items()
        if counts[kinds[capture]] > 1 or re.match(r"IMG_\d{4}_\*", capture.name)
    }
