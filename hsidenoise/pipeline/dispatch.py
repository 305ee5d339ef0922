"""Solving the tiles that are not yet in the store, here or on a cluster."""

from collections.abc import Callable, Iterator
from functools import partial

from hsidenoise.cube import CubeArray, CubeMask
from hsidenoise.models import Step
from hsidenoise.pipeline.cluster import Cluster
from hsidenoise.pipeline.plan import Plan
from hsidenoise.pipeline.survey import Progress, silent
from hsidenoise.pipeline.task import Job, denoise_tile
from hsidenoise.pipeline.tiling.store import DiskStore
from hsidenoise.pipeline.values import Block


def solve(
    plan: Plan,
    *,
    cluster: Cluster | None = None,
    progress: Progress = silent,
    watch: Callable[[Step], None] = lambda step: None,
) -> None:
    """Fill `plan.store`. A tile without a valid value stays out of it. `watch` sees each local step."""
    scene, total = plan.scene, max(1, len(plan.tiles) - plan.resumed)
    done, shown = 0, 0.0
    # On a cluster, each worker thread runs a task of its own.
    threads = (scene.settings.threads or 1) if cluster else plan.threads

    def waiting() -> Iterator[tuple[int, tuple[Job, CubeArray, CubeMask, int]]]:
        nonlocal done
        for tile in plan.tiles:
            if tile.number in plan.store:
                continue
            values, missing = Block.read(scene.source, tile.window).in_bands(scene.live)
            if missing.all():
                done += 1
            else:
                yield tile.number, (scene.job, values, missing, threads)

    def on_step(step: Step) -> None:
        nonlocal shown
        watch(step)
        shown = max(shown, (done + min(step.done, 0.999)) / total)
        progress("denoising", shown)

    progress("denoising", 0)
    if cluster:
        results = cluster.run(denoise_tile, waiting(), max(2, plan.spare_bytes // (2 * plan.tile_bytes)))
    else:
        results = ((number, partial(denoise_tile, *call, on_step)) for number, call in waiting())
    try:
        for number, result in results:
            plan.store.put(number, *result())
            done += 1
            progress("denoising", done / total)
    finally:
        if isinstance(plan.store, DiskStore):
            plan.store.drop_if_empty()
