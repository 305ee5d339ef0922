"""The choice between the two versions. h5py loads only for 7.3."""

from collections.abc import Sequence
from pathlib import Path

from hsidenoise.cube import native_of
from hsidenoise.errors import warn
from hsidenoise.io.base import Blueprint, Format, Reader, Selection, Writer
from hsidenoise.io.mat.elements import HEADER_BYTES
from hsidenoise.io.mat.version5 import Mat5Reader, Mat5Writer
from hsidenoise.wording import size_text

MAX_VARIABLE_BYTES = 2**31 - 2**20  # in version 5


def _open(path: Path, selection: Selection) -> Reader:
    with path.open("rb") as file:
        start = file.read(HEADER_BYTES)
    if start[-4:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return Mat5Reader(path, selection)
    from hsidenoise.io.mat.version73 import Mat73Reader

    return Mat73Reader(path, selection)


def _create_73(paths: Sequence[Path], plan: Blueprint) -> Writer:
    from hsidenoise.io.mat.version73 import Mat73Writer

    return Mat73Writer(paths, plan)


def _create(paths: Sequence[Path], plan: Blueprint) -> Writer:
    """Version 5, which every reader opens, unless the source was 7.3 or the cube is too large."""
    native = native_of(plan.meta)
    if not (native and native.format == "mat73"):
        # SciPy makes a second copy while it saves.
        if plan.size <= min(MAX_VARIABLE_BYTES, plan.room / 2):
            return Mat5Writer(paths, plan)
        warn(
            f"{plan.name} is written as MAT 7.3: version 5 would need all {size_text(plan.size)} "
            "in memory at once."
        )
    return _create_73(paths, plan)


FORMAT = Format(_open, _create)
FORMAT_73 = Format(_open, _create_73)
