"""The cubes in a folder, and the names of their outputs."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.io import WRITTEN, by_extension, cubes_in, named_format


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


def _folders(root: Path, recursive: bool, but: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    for folder, below, _ in os.walk(root, onerror=refuse):
        yield Path(folder)
        below[:] = sorted(
            n for n in below if recursive and n[0] != "." and Path(folder, n).resolve() != but.resolve()
        )


def find_items(source: Path, target: Path, recursive: bool, format: str | None) -> list[Item]:
    if target.exists() and not target.is_dir():
        raise HsiError(f"{source} is a folder, so the output must be one too, but {target} is a file.")
    if target.exists() and target.samefile(source):
        raise HsiError(
            f"{target} is the input folder, which is never changed. Choose another for the outputs."
        )
    items = []
    for folder in _folders(source, recursive, but=target):
        place = target / folder.relative_to(source)
        for kind, files in cubes_in(folder):
            stem = place / (files[0].name if files[0].name == files[-1].stem else files[0].stem)
            if by_extension(stem) == "envi":
                stem = stem.with_suffix("")
            if format or kind not in WRITTEN:
                kind, extension = named_format(format or "geotiff")
                items.append(Item(files, stem, stem.with_name(stem.name + extension), kind, None))
            else:
                outputs = [place / each.name for each in files]
                items.append(Item(files, stem, outputs[0], kind, outputs if len(files) > 1 else None))
    if not items:
        raise HsiError(
            f"{source} holds no cubes.{'' if recursive else ' Pass --recursive to look in its subfolders.'}"
        )
    return items


def check_names(items: list[Item], outputs: Iterable[list[Path]]) -> None:
    """Letter case does not tell names apart, since it does not on every disk."""
    inputs = {each.resolve() for item in items for each in item.files}
    owners: dict[str, Path] = {}
    for item, paths in zip(items, outputs, strict=True):
        for path in paths:
            if path.resolve() in inputs:
                raise HsiError(
                    f"the output {path} is also an input, which is never changed. Choose another folder."
                )
            if (owner := owners.setdefault(str(path).casefold(), item.source)) != item.source:
                raise HsiError(
                    f"{owner} and {item.source} would both be written to {path}. Rename one of them."
                )
