"""Solving the tiles that are not yet in the store, here or on a cluster."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from hsidenoise.cube import CubeArray, CubeMask, Window
from hsidenoise.models import Step
from hsidenoise.noise import findings_of, fit_tile
from hsidenoise.pipeline.cluster import Cluster
from hsidenoise.pipeline.plan import Plan
from hsidenoise.pipeline.survey import Progress, silent
from hsidenoise.pipeline.task import Job, SceneSampler, denoise_tile
from hsidenoise.pipeline.tiling.store import DiskStore
from hsidenoise.pipeline.values import Block
from hsidenoise.pipeline.workers import local_workers
from hsidenoise.threads import thread_pool

MAX_MEASURED_VALUES = 4_000_000  # past them, measuring all takes several times as long as a per-pixel model

Call = tuple[int, tuple[Job, CubeArray, CubeMask, Window, int]]  # a tile's number, and its task's arguments


def _informed(plan: Plan, check: Callable[[], None]) -> Job:
    """The job, with what its model and its check learn from the scene. A lone tile sees all of that."""
    scene, model = plan.scene, plan.scene.settings.method
    if len(plan.tiles) in (1, plan.resumed):
        return scene.job
    disk, job = plan.store if isinstance(plan.store, DiskStore) else None, scene.job
    sampler = SceneSampler(
        source=scene.source,
        live=scene.live,
        job=job,
        places=scene.places,
        tile_edges=plan.edges,
        pixels=plan.sample_pixels,
        correct=scene.correct,
        check=check,
    )
    is_sampled = (
        job.settings.measure and model.per_pixel and math.prod(scene.source.shape) > MAX_MEASURED_VALUES
    )
    with thread_pool(plan.threads, uses_scipy=is_sampled or not model.per_pixel) as pool:
        if mosaic := None if job.settings.is_table else sampler.mosaic():
            job = replace(job, bound=sampler.bound, bounded=mosaic.bands)
        learnt = disk.earlier_learnt() if disk else None
        if model.learn and not learnt:
            learnt = model.load(model.learn)(sampler, pool, **job.parameters)
        if is_sampled and mosaic and mosaic.bands.all():
            job = replace(job, sampled=findings_of(fit_tile(mosaic.cube, mosaic.missing, pool)))
    if disk:
        disk.learnt = learnt
    return replace(job, learnt=learnt or job.learnt)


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
    threads = (scene.settings.threads or 1) if cluster else plan.threads // plan.workers

    def waiting(job: Job) -> Iterator[Call]:
        nonlocal done
        for tile in plan.tiles:
            if tile.number in plan.store:
                continue
            values, missing = Block.read(scene.source, tile.window).in_bands(scene.live)
            if missing.all():
                done += 1
            else:
                values = scene.correct(values, tile.window[1], scene.live)
                yield tile.number, (job, values, missing, tile.window, threads)

    def on_step(step: Step) -> None:
        nonlocal shown
        watch(step)
        shown = max(shown, (done + min(step.done, 0.999)) / total)
        progress("denoising", shown)

    progress("denoising", 0)
    with ExitStack() as stack:
        if isinstance(plan.store, DiskStore):
            stack.callback(plan.store.drop_if_empty)
        workers = None
        if not cluster and plan.workers > 1:
            workers = stack.enter_context(local_workers(scene.settings.method, plan.workers))
        calls = waiting(_informed(plan, workers.check if workers else lambda: None))
        if cluster:
            results = cluster.run(denoise_tile, calls, max(2, plan.spare_bytes // (2 * plan.tile_bytes)))
        elif workers:
            results = workers.run(denoise_tile, calls)
        else:
            results = ((number, partial(denoise_tile, *call, on_step)) for number, call in calls)
        for number, result in results:
            plan.store.put(number, result())
            done += 1
            progress("denoising", done / total)
