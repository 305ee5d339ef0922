"""Which images in a folder are its bands, and in what order."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io.base import Format, Reader, Selection
from hsidenoise.io.flights import band_number, captures_among, has_named_bands, images_of, is_capture
from hsidenoise.io.gdal.raster import Plane, StackReader, check_aux
from hsidenoise.io.products import is_companion
from hsidenoise.io.side import TIFF_SUFFIXES
from hsidenoise.wording import listed, shape_text

DRIVERS = dict.fromkeys(TIFF_SUFFIXES, "GTiff") | {".png": "PNG"}
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_FOR_CUBES = "To denoise each cube in it, give a folder as the output."


def _plane(path: Path) -> Plane:
    check_aux(path)
    return Plane.of(str(path), str(path.absolute()), DRIVERS[path.suffix.lower()])


def _series(folder: Path, images: list[Path]) -> dict[Path, Plane]:
    """The one set of single-band images whose names differ only in their numbers."""
    named_alike: dict[str, list[Path]] = {}
    for path in images:
        named_alike.setdefault(_NUMBER.sub("#", path.name.lower()), []).append(path)
    groups = [{path: _plane(path) for path in group} for group in named_alike.values() if len(group) > 1]
    found = [group for group in groups if any(plane.count == 1 for plane in group.values())]
    if not found:
        raise HsiError(
            f"{folder} is a folder with no numbered series of single-band TIFF or PNG files. {_FOR_CUBES}"
        )
    if len(found) > 1:
        examples = listed([f"{len(group)} like {next(iter(group)).name}" for group in found])
        raise HsiError(f"{folder} holds several series of images: {examples}. Give each a folder of its own.")
    first = next(plane for plane in found[0].values() if plane.count == 1)
    for path, plane in found[0].items():
        if plane.count > 1:
            raise HsiError(f"{path} has {plane.count} bands, and a band's file must have one. Move it away.")
        if (plane.shape, plane.dtype) != (first.shape, first.dtype):
            raise HsiError(
                f"{path} is {shape_text(plane.shape)} {plane.dtype}, but {first.label} is "
                f"{shape_text(first.shape)} {first.dtype}. Keep only one cube's bands in the folder."
            )
    return found[0]


def _numbers(paths: list[Path]) -> Sequence[float]:
    """The first number in which the names differ."""
    fields = zip(*([float(each) for each in _NUMBER.findall(path.name)] for path in paths), strict=True)
    return next((field for field in fields if len(set(field)) > 1), (0.0,) * len(paths))


def _in_order(folder: Path, paths: list[Path], numbers: Sequence[float]) -> list[Path]:
    ordered = sorted(zip(numbers, paths, strict=True))
    pairs = list(itertools.pairwise(ordered))
    for (number, path), (following, other) in pairs:
        if number == following:
            raise HsiError(
                f"{folder}: {path.name} and {other.name} both have the number {number:g}, "
                "so the bands' order is not clear. Keep one file a band, of one scene, in it."
            )
    gaps = [path.name for (number, path), (following, _) in pairs if following - number > 1]
    if gaps and len(gaps) < len(pairs) / 2:
        warn(f"{folder}: the numbers skip after {listed(gaps)}. Check that no band is missing.")
    return [path for _, path in ordered]


def _images(folder: Path) -> list[Path]:
    return sorted(
        p for p in folder.iterdir() if p.suffix.lower() in DRIVERS and p.name[0] != "." and p.is_file()
    )


def _is_one_cube(folder: Path) -> bool:
    with muted(), suppress(HsiError):
        if is_capture(folder):
            return _plane(images_of(folder)[0]).count == 1
        return bool(_series(folder, [path for path in _images(folder) if not is_companion(path)]))
    return False


def _stacked(name: Path, series: dict[Path, Plane], paths: list[Path]) -> Reader:
    reader = StackReader(str(name), "images", [series[path] for path in paths])
    reader.meta = replace(reader.meta, band_names=tuple(path.stem for path in paths))
    return reader


def _open_capture(capture: Path) -> Reader:
    """Some cameras add a thermal or a panchromatic image, which has another size than the bands."""
    if not (planes := {path: _plane(path) for path in images_of(capture)}):
        raise HsiError(f"no image is named like {capture}, with a band for the *. Check the name.")
    kinds = {path: (plane.shape, plane.dtype, plane.count) for path, plane in planes.items()}
    usual = Counter(kinds.values()).most_common(1)[0][0]
    if usual[2] > 1:
        raise HsiError(f"the files {capture} have {usual[2]} bands each. Give their folder, or one of them.")
    if others := [path.name for path, kind in kinds.items() if kind != usual]:
        warn(f"{capture}: left out, being of another size or type than the bands: {listed(others)}.")
    bands = [path for path in planes if kinds[path] == usual]
    return _stacked(capture, planes, _in_order(capture, bands, list(map(band_number, bands))))


def _open(folder: Path, selection: Selection) -> Reader:
    if is_capture(folder):
        return _open_capture(folder)
    images = _images(folder)
    if len(captures := captures_among(images)) > 1:
        raise HsiError(
            f"{folder} holds {len(captures)} captures with an image for each band. {_FOR_CUBES} "
            f'To name one, give a path such as "{next(iter(captures))}".'
        )
    if captures and has_named_bands(*captures.values()):
        return _open_capture(*captures)
    series = _series(folder, [path for path in images if not is_companion(path)])
    paths = _in_order(folder, list(series), _numbers(list(series)))
    reader = _stacked(folder, series, paths)
    others = [path.name for path in images if path not in series]
    taken = f"{folder} is read as {len(paths)} bands, from {paths[0].name} to {paths[-1].name} by number."
    warn(f"{taken} Left out: {listed(others)}." if others else taken)
    return reader


FORMAT = Format(_open, is_scene=_is_one_cube)
