"""The cubes in a folder, among their headers, labels, masks and notes."""

import re
from contextlib import suppress
from pathlib import Path

from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io.envi.header import data_files_of, header_of
from hsidenoise.io.flights import capture_name, captures_among
from hsidenoise.io.inputs import identify, open_cube
from hsidenoise.io.products import is_companion
from hsidenoise.io.registry import WRITTEN, adapter, by_extension
from hsidenoise.io.sensor_file import is_sensor_file
from hsidenoise.wording import counted, listed

MAX_PICTURE_BANDS = 4
_QUICK_LOOK = re.compile(
    r"(?i)(^|[\W_])(ql|quick[\W_]?look|browse|thumb(nail)?|preview|rgb|tci|pvi|visual|udm|mask)($|[\W_\d])"
)


def _by_name(paths: list[Path]) -> dict[Path, tuple[str, list[Path]]]:
    cubes = {path: (kind, [path]) for path in paths if (kind := by_extension(path))}
    for header in [path for path in cubes if path.suffix.lower() == ".hdr"]:
        found = data_files_of(header, paths)
        sharing = [path for path in cubes if path != header and header.stem in (path.name, path.stem)]
        for path in sharing:
            if found and by_extension(path) == "envi" and path not in found and header_of(path) == header:
                del cubes[path]  # notes or a GPS track, under an extension that cubes also have
        cubes |= {data: ("envi", [data, header]) for data in found}
        # ENVI also keeps headers beside files of other formats.
        if found or sharing:
            cubes.pop(header, None)
    return cubes


def _captures(folder: Path, paths: list[Path]) -> dict[Path, list[Path]]:
    """The captures of a drone's flight, with the images of each."""
    found = {name: images for name, images in captures_among(paths).items() if holds_band_images(name)}
    if found:
        most, example = max(map(len, found.values())), next(iter(found)).name
        warn(
            f"{folder} is read as {counted(len(found), 'capture')} like {example}, "
            "with an image for each band."
        )
        if short := [capture_name(name) for name, images in found.items() if len(images) < most]:
            warn(
                f"{folder}: these captures have fewer than {most} images, and so lack bands: {listed(short)}."
            )
    return found


def _is_quick_look(path: Path) -> bool:
    if _QUICK_LOOK.search(path.stem):
        with muted(), suppress(HsiError, OSError), open_cube(path) as cube:
            return cube.shape[2] <= MAX_PICTURE_BANDS
    return False


def cubes_in(folder: Path) -> list[tuple[str, list[Path]]]:
    """Each cube's format and files. A broken one counts, so that it is reported."""
    paths = sorted(each for each in folder.iterdir() if each.name[0] != "." and not each.is_dir())
    captures, skipped = _captures(folder, paths), []
    cubes = {name: ("images", [name, *images]) for name, images in captures.items()}
    paths = sorted(set(paths).difference(*captures.values()))
    for path, (kind, files) in _by_name(paths).items():
        is_scene = not is_companion(path)
        with suppress(HsiError, OSError):
            actual, opened = identify(path)
            if actual not in WRITTEN and opened in (*paths, path):
                kind, files, path = actual, [opened], opened
            is_scene = (
                is_scene and adapter(kind).is_scene(path) and not (kind == "hdf5" and is_sensor_file(path))
            )
            if not is_scene and by_extension(path) == "envi" and len(files) == 1 and not header_of(path):
                is_scene = not is_companion(path)  # its header is lost
        if is_scene:
            cubes[path] = kind, files
        else:
            skipped.append(path.name)
    # A label, a VRT or a picture that is named after a cube is another view of it.
    stems = {path.stem for path, (kind, _) in cubes.items() if kind in WRITTEN}
    for path in [path for path, (kind, _) in cubes.items() if kind not in WRITTEN and path.stem in stems]:
        skipped.append(path.name)
        del cubes[path]
    if len(pictures := list(filter(_is_quick_look, cubes))) < len(cubes):
        skipped += [cubes.pop(path)[1][0].name for path in pictures]
    if skipped:
        warn(f"{folder}: left out, since they are not scenes of their own: {listed(sorted(set(skipped)))}.")
    return [cubes[path] for path in sorted(cubes)]


def holds_band_images(folder: Path) -> bool:
    """Whether it is one cube, with a file for each band. It may also be the name of a drone's capture."""
    return adapter("images").is_scene(folder)
