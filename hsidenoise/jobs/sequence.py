"""The steps of `denoise`, which are the same whether its cubes are files or arrays."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from hsidenoise.cube import Array, BandMask, Metadata, Window, extent, with_native
from hsidenoise.errors import muted
from hsidenoise.io import BandWriter, Blueprint, Reader, plan_of_bands, write_whole
from hsidenoise.jobs.destinations import Destination, InScratch
from hsidenoise.jobs.layers import RESULT, continued, layer_plan
from hsidenoise.jobs.preparation import Input
from hsidenoise.jobs.request import Request
from hsidenoise.jobs.resume import outcome_words
from hsidenoise.pipeline import (
    Block,
    Cluster,
    Plan,
    Progress,
    RunRecord,
    assemble,
    examine,
    live_bands,
    plan_tiles,
    solve,
)
from hsidenoise.report import report_content


class _WithAllBands(Reader):
    """An output that has only some `bands`, as reports need it: with NaN in the others."""

    def __init__(self, part: Reader, bands: BandMask, meta: Metadata) -> None:
        self.part, self.bands, self.block = part, bands, part.block
        self.name, self.format, self.dtype = part.name, part.format, np.dtype(float)
        self.shape = (*part.shape[:2], len(bands))
        self.meta = with_native(replace(meta, nodata=None, history=part.meta.history), None)

    def read(self, window: Window) -> Array:
        values = np.full((*extent(window), self.shape[2]), np.nan)
        values[..., self.bands] = Block.read(self.part, window).floats()
        return values


def output_bands(record: RunRecord) -> BandMask:
    """Those of the input that the outputs have."""
    return live_bands(len(record.bands), record.summary.skipped if record.drops_bands else ())


def _write_layers(
    tiles: Plan,
    result: Blueprint,
    bands: BandMask,
    destinations: Sequence[Destination],
    cluster: Cluster | None,
    progress: Progress,
) -> RunRecord:
    """Solve the tiles and blend them into each destination. Then all of those appear, the result last."""
    plans = {each.layer: layer_plan(result, each.layer) for each in destinations}
    with tiles.scene.source.unchanged(), ExitStack() as writing:
        # Opened first, so that whatever a target cannot hold is said before the long wait.
        writers = {}
        for layer, plan in plans.items():
            opened = (
                each.writer(plan, tiles.scratch_bytes * (layer == RESULT))
                for each in destinations
                if each.layer == layer
            )
            writers[layer] = BandWriter([writing.enter_context(each) for each in opened], bands)
        solve(tiles, cluster=cluster, progress=progress)
        record = assemble(tiles, **writers, progress=progress)
        histories = {
            layer: continued(plan.meta.history, outcome_words(record)) for layer, plan in plans.items()
        }
        for layer, writer in writers.items():
            writer.set_history(histories[layer])
    for each in destinations:
        each.check()
    for each in reversed(destinations):
        each.commit(histories[each.layer][-1])
    return record


def _write_reports(
    paths: Sequence[Path],
    record: RunRecord,
    source: Reader,
    destinations: Sequence[Destination],
    overwrite: bool,
    progress: Progress,
) -> None:
    bands = output_bands(record)
    with muted(), ExitStack() as held:

        def written(layer: str) -> Reader | None:
            cube = next((each.reopen(held) for each in destinations if each.layer == layer), None)
            return _WithAllBands(cube, bands, source.meta) if cube and not bands.all() else cube

        result, uncertainty = written(RESULT), written("uncertainty")
        assert result
        for number, path in enumerate(paths):
            progress("reporting", number / len(paths))
            write_whole(path, report_content(path, record, source, result, uncertainty), overwrite)


def denoise_into(
    destinations: Sequence[Destination],
    request: Request,
    given: Input,
    cluster: Cluster | None,
    progress: Progress,
    *,
    resume: bool = False,
) -> RunRecord:
    """The first of `destinations` is the result's. With `resume`, its finished tiles are used."""
    result, source = destinations[0], given.source
    with ExitStack() as held:
        if request.needs_errors and not any(each.layer == "uncertainty" for each in destinations):
            destinations = [*destinations, held.enter_context(InScratch("uncertainty"))]
        # The files' digest is taken beside the survey. A window's reads the cube, and so cannot be.
        words = held.enter_context(ThreadPoolExecutor(1)).submit(getattr, given, "words")
        wait([words] if request.selection.window else [])
        scene = examine(
            source, replace(given.settings, uncertainty=request.needs_errors), progress, given.correction
        )
        tiles = plan_tiles(scene, result.tile_folder, resume)

        bands = scene.live | (not request.drop_bands)
        plan = plan_of_bands(tiles.blueprint(RESULT), bands)
        plan = plan.with_history(continued(plan.meta.history, words.result()))
        plan = replace(plan, room=plan.room / (1 + len(request.extras)))
        with result.keeping_tiles():
            record = _write_layers(tiles, plan, bands, destinations, cluster, progress)
        del tiles  # to free their memory

        record = replace(record, preparation=given.steps, run=given.run, drops_bands=request.drop_bands)
        if request.reports:
            _write_reports(request.reports, record, source, destinations, request.overwrite, progress)
    return replace(record, summary=replace(record.summary, shape=plan.shape))
