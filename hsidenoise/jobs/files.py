"""Copying a reader to a file."""

from hsidenoise.io import Blueprint, Output, Reader, Stage, check_space, windows
from hsidenoise.pipeline import BASE_BYTES, Progress, default_budget, silent

STREAMING_ROOM = 1_000_000_000  # the most that commands without --max-memory hold for a MAT file


def save(source: Reader, output: Output, overwrite: bool, progress: Progress = silent) -> None:
    room = min(STREAMING_ROOM, default_budget() - BASE_BYTES)
    plan = Blueprint(
        str(output.target), source.shape, source.dtype, source.meta, masked=source.masked, room=room
    )
    check_space(output.target, plan.size)
    with Stage(output.files, overwrite) as stage:
        with source.unchanged(), output.writer(stage, plan) as writer:
            for number, window in enumerate(parts := windows(source, writer.block), 1):
                writer.write(window, source.read(window), source.mask(window))
                progress("writing", number / len(parts))
        output.commit(stage)
