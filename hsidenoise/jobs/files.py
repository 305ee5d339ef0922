"""From a reader to files on disk."""

import math
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from hsidenoise.cube import with_native
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Blueprint, Output, Reader, Stage, check_space, naming, windows
from hsidenoise.pipeline import (
    BASE_BYTES,
    Cluster,
    Progress,
    RunRecord,
    Settings,
    assemble,
    default_budget,
    examine,
    plan_tiles,
    silent,
    solve,
)

STREAMING_ROOM = 1_000_000_000  # the most that commands without --max-memory hold for a MAT file


def save(source: Reader, output: Output, progress: Progress = silent) -> None:
    room = min(STREAMING_ROOM, default_budget() - BASE_BYTES)
    plan = Blueprint(
        str(output.target), source.shape, source.dtype, source.meta, masked=source.masked, room=room
    )
    check_space(output.target, plan.size)
    with Stage(output.files) as stage:
        with output.writer(stage, plan) as writer:
            for number, window in enumerate(parts := windows(source, writer.block), 1):
                writer.write(window, source.read(window), source.mask(window))
                progress("writing", number / len(parts))
        output.commit(stage)


def _residual_plan(plan: Blueprint, name: str) -> Blueprint:
    meta = replace(plan.meta, nodata=math.nan, offsets=None, description="Noise removed by hsidenoise")
    return Blueprint(name, plan.shape, np.dtype("f4"), with_native(meta, None), room=plan.room / 2)


def denoise_to_file(
    source: Reader,
    settings: Settings,
    output: Output,
    residual: Output | None = None,
    *,
    resume: bool = False,
    cluster: Cluster | None = None,
    progress: Progress = silent,
) -> RunRecord:
    outputs = [output, residual] if residual else [output]
    with ExitStack() as held:
        stages = [held.enter_context(Stage(each.files)) for each in outputs]
        tiles = plan_tiles(examine(source, settings, progress), stages[0].keep, resume)
        plan = tiles.blueprint(str(output.target))
        plans = (
            [replace(plan, room=plan.room / 2), _residual_plan(plan, str(residual.target))]
            if residual
            else [plan]
        )
        check_space(output.target, plan.size + tiles.scratch_bytes)
        try:
            with ExitStack() as writing:
                # Opened first, so that whatever a target cannot hold is said before the long wait.
                writers = [
                    writing.enter_context(each.writer(stages[i], plans[i])) for i, each in enumerate(outputs)
                ]
                with naming(output.target):
                    solve(tiles, cluster=cluster, progress=progress)
                record = assemble(tiles, *writers, progress=progress)
            for each, stage in reversed(list(zip(outputs, stages, strict=True))):
                each.commit(stage)
        except (HsiError, KeyboardInterrupt, MemoryError):
            if stages[0].keep.is_dir():
                warn(
                    f"finished tiles are kept in {stages[0].folder}. "
                    "Add --resume to go on from them, or delete that folder."
                )
            raise
    return record
