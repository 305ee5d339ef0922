"""The cubes in a folder, and the names of their outputs."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from hsidenoise.errors import HsiError, muted, warn
from hsidenoise.io import (
    WRITTEN,
    by_extension,
    capture_name,
    cubes_in,
    holds_band_images,
    is_capture,
    named_format,
    open_cube,
)
from hsidenoise.wording import option


@dataclass(frozen=True)
class Item:
    """`files` are all those of the cube, `source` first. `target` and `format` are for its output."""

    files: list[Path]
    stem: Path  # the output's path without an extension
    target: Path
    format: str
    outputs: list[Path] | None  # where they are simply named like the input's files

    @property
    def source(self) -> Path:
        return self.files[0]


class _Exclusions:
    """Patterns for a name or a path below `root`, in any letter case."""

    def __init__(self, root: Path, patterns: Sequence[str]) -> None:
        self.root, self.patterns, self.unused = root, patterns, dict.fromkeys(patterns)

    def match(self, path: Path) -> bool:
        names = [each.casefold() for each in (path.name, str(path.relative_to(self.root)), str(path))]
        hits = [
            pattern
            for pattern in self.patterns
            for plain in [str(Path(pattern)).casefold()]
            if any(name == plain or fnmatchcase(name, plain) for name in names)
        ]
        self.unused = {pattern: None for pattern in self.unused if pattern not in hits}
        return bool(hits)


def _folders(root: Path, wanted: Callable[[Path], bool]) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    for folder, below, _ in os.walk(root, onerror=refuse):
        yield Path(folder)
        below[:] = sorted(name for name in below if name[0] != "." and wanted(Path(folder, name)))


def _is_picture(path: Path, folder: Path) -> bool:
    """Whether it lies in `folder`, and has too few bands to be a scene."""
    with muted(), suppress(HsiError), open_cube(path) as cube:
        return path.parent == folder and cube.shape[2] == 1
    return False


def cubes_below(
    source: Path, recursive: bool, exclude: Sequence[str], target: Path | None = None
) -> list[tuple[str, list[Path]]]:
    """Each cube's format and files. The folder `target` is for their outputs, and is not searched."""
    excluded = _Exclusions(source, exclude)

    def is_wanted(folder: Path) -> bool:
        return (
            recursive and not (target and folder.resolve() == target.resolve()) and not excluded.match(folder)
        )

    every = (cube for folder in _folders(source, is_wanted) for cube in cubes_in(folder))
    cubes = [(kind, files) for kind, files in every if not sum(map(excluded.match, files))]
    if target and all(_is_picture(files[0], source) for _, files in cubes) and holds_band_images(source):
        raise HsiError(
            f"{source} holds an image for each band, which make one cube. "
            f"Name a file as the output, such as {target.name}.tif."
        )
    for pattern in excluded.unused:
        warn(f"{option('exclude', pattern)} matches no cube or folder in {source}.")
    if not cubes and len(excluded.unused) < len(set(exclude)):
        raise HsiError(f"{option('exclude')} leaves no cube in {source}. Give a narrower pattern.")
    if not cubes:
        advice = "" if recursive else f" Pass {option('recursive', True)} to look in its subfolders."
        raise HsiError(f"{source} holds no cubes.{advice}")
    return cubes


def find_items(
    source: Path, target: Path, recursive: bool, format: str | None, exclude: Sequence[str] = ()
) -> list[Item]:
    if target.exists() and not target.is_dir():
        raise HsiError(f"{source} is a folder, so the output must be one too, but {target} is a file.")
    if target.exists() and target.samefile(source):
        raise HsiError(
            f"{target} is the input folder, which is never changed. Choose another for the outputs."
        )
    items = []
    for kind, files in cubes_below(source, recursive, exclude, target):
        place = target / files[0].parent.relative_to(source)
        stem = place / (files[0].name if files[0].name == files[-1].stem else files[0].stem)
        if is_capture(files[0]):
            stem = place / capture_name(files[0])
        if by_extension(stem) == "envi":
            stem = stem.with_suffix("")
        if format or kind not in WRITTEN:
            kind, extension = named_format(format or "geotiff")
            items.append(Item(files, stem, stem.with_name(stem.name + extension), kind, None))
        else:
            outputs = [place / each.name for each in files]
            items.append(Item(files, stem, outputs[0], kind, outputs if len(files) > 1 else None))
    return items


def check_names(items: list[Item], outputs: Mapping[Path, list[Path]]) -> None:
    """`outputs` are by source. Letter case does not tell names apart, since it does not on every disk."""
    inputs = {each.resolve() for item in items for each in item.files}
    owners: dict[str, Path] = {}
    for source, paths in outputs.items():
        for path in paths:
            if path.resolve() in inputs:
                raise HsiError(
                    f"the output {path} is also an input, which is never changed. Choose another folder."
                )
            if (owner := owners.setdefault(str(path).casefold(), source)) != source:
                raise HsiError(f"{owner} and {source} would both be written to {path}. Rename one of them.")
