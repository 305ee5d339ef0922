"""From a reader to files on disk."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from hsidenoise.cube import with_native
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Blueprint, Output, Reader, Stage, Writer, check_space, naming, windows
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

EXTRAS = {
    "residual": "Noise removed by hsidenoise",
    "uncertainty": "Standard error of values denoised by hsidenoise",
}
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


def _extra_plan(plan: Blueprint, layer: str, name: str) -> Blueprint:
    """Differences of values have the input's scales, and no offsets."""
    meta = replace(plan.meta, nodata=math.nan, offsets=None, description=EXTRAS[layer])
    return Blueprint(name, plan.shape, np.dtype("f4"), with_native(meta, None), room=plan.room)


def denoise_to_file(
    source: Reader,
    settings: Settings,
    output: Output,
    extras: Mapping[str, Output],
    *,
    scratch: Mapping[str, Writer],
    resume: bool = False,
    cluster: Cluster | None = None,
    progress: Progress = silent,
) -> RunRecord:
    """`extras` are files for some of `EXTRAS`, and `scratch` takes those that only a report needs."""
    outputs = [output, *extras.values()]
    with ExitStack() as held:
        stages = [held.enter_context(Stage(each.files)) for each in outputs]
        tiles = plan_tiles(examine(source, settings, progress), stages[0].keep, resume)
        plan = tiles.blueprint(str(output.target))
        plan = replace(plan, room=plan.room / len(outputs))
        plans = [plan, *(_extra_plan(plan, layer, str(each.target)) for layer, each in extras.items())]
        check_space(output.target, plan.size + tiles.scratch_bytes)
        try:
            with ExitStack() as writing:
                # Opened first, so that whatever a target cannot hold is said before the long wait.
                writer, *others = (
                    writing.enter_context(each.writer(stages[i], plans[i])) for i, each in enumerate(outputs)
                )
                with naming(output.target):
                    solve(tiles, cluster=cluster, progress=progress)
                record = assemble(
                    tiles, writer, **dict(zip(extras, others, strict=True)), **scratch, progress=progress
                )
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
