"""Solving the tiles that are not yet in the store, here or on a cluster."""

import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import replace
from functools import partial
from typing import Any

from hsidenoise.cube import CubeArray, CubeMask, Window
from hsidenoise.models import MODELS, Step
from hsidenoise.pipeline.cluster import Cluster
from hsidenoise.pipeline.plan import Plan
from hsidenoise.pipeline.survey import Progress, silent
from hsidenoise.pipeline.task import Job, SceneSampler, TileResult, denoise_tile
from hsidenoise.pipeline.tiling.store import DiskStore
from hsidenoise.pipeline.values import Block
from hsidenoise.threads import thread_pool

Call = tuple[int, tuple[Job, CubeArray, CubeMask, Window, int]]  # a tile's number, and its task's arguments


def _informed(plan: Plan) -> Job:
    """The job, with what its model learns from the whole scene. A lone tile sees that scene anyway."""
    scene, model = plan.scene, MODELS[plan.scene.job.model]
    if not model.learn or len(plan.tiles) in (1, plan.resumed):
        return scene.job
    sampler = SceneSampler(
        source=scene.source, live=scene.live, job=scene.job, places=scene.places, tile_edges=plan.edges
    )
    with thread_pool(plan.threads) as pool:
        return replace(scene.job, learnt=model.load(model.learn)(sampler, pool, **scene.job.parameters))


def _side_by_side(
    calls: Iterator[Call], workers: int
) -> Generator[tuple[int, Callable[[], TileResult]], None, None]:
    """As `Cluster.run`, on threads. Tiles are read and stored while others are solved."""
    stop = threading.Event()

    def watched(step: Step) -> None:
        if stop.is_set():
            raise CancelledError

    flying: dict[Future[TileResult], int] = {}
    with thread_pool(workers) as pool:
        assert pool.executor
        try:
            while True:
                while len(flying) <= workers and (call := next(calls, None)):
                    flying[pool.executor.submit(denoise_tile, *call[1], watched)] = call[0]
                if not flying:
                    return
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    yield flying.pop(future), future.result
        finally:
            stop.set()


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

    def waiting() -> Iterator[Call]:
        nonlocal done
        for tile in plan.tiles:
            if tile.number in plan.store:
                continue
            values, missing = Block.read(scene.source, tile.window).in_bands(scene.live)
            if missing.all():
                done += 1
            else:
                yield tile.number, (job, values, missing, tile.window, threads)

    def on_step(step: Step) -> None:
        nonlocal shown
        watch(step)
        shown = max(shown, (done + min(step.done, 0.999)) / total)
        progress("denoising", shown)

    progress("denoising", 0)
    job = _informed(plan)
    results: Any
    if cluster:
        results = cluster.run(denoise_tile, waiting(), max(2, plan.spare_bytes // (2 * plan.tile_bytes)))
    elif plan.workers > 1:
        results = _side_by_side(waiting(), plan.workers)
    else:
        results = ((number, partial(denoise_tile, *call, on_step)) for number, call in waiting())
    try:
        for number, result in results:
            plan.store.put(number, result())
            done += 1
            progress("denoising", done / total)
    finally:
        results.close()
        if isinstance(plan.store, DiskStore):
            plan.store.drop_if_empty()
