"""The captures that a sensor is learnt from."""

from collections.abc import Sequence
from pathlib import Path

from hsidenoise.errors import HsiError
from hsidenoise.jobs.calibration import is_cameras_own, is_reference
from hsidenoise.jobs.folder import cubes_below


def capture_paths(given: Path, dark: Path | None, *, recursive: bool, exclude: Sequence[str]) -> list[Path]:
    """A file, or the cubes in a folder without the references and a camera's own results."""
    if not given.is_dir():
        return [given]
    found = [
        files[0]
        for _, files in cubes_below(given, recursive, exclude)
        if not (is_reference(files[0]) or is_cameras_own(files[0], given, with_results=True))
        and not (dark and dark.resolve() in map(Path.resolve, files))
    ]
    if not found:
        raise HsiError(
            f"{given} holds only references and side files, and no capture. Give the folder of the captures."
        )
    return found
