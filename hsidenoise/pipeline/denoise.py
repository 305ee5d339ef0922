"""Denoising a scene: survey it, solve its tiles, and blend them window by window."""

import math
import shutil
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError, warn
from hsidenoise.io.base import Blueprint, Reader, Writer, windows
from hsidenoise.models.base import Step
from hsidenoise.models.registry import MODELS
from hsidenoise.noise.estimate import mean_sigma
from hsidenoise.pipeline import memory, tiles
from hsidenoise.pipeline.blend import blend
from hsidenoise.pipeline.checks import check_size, check_type
from hsidenoise.pipeline.cluster import Cluster
from hsidenoise.pipeline.noise_table import BandNoise, NoiseTally
from hsidenoise.pipeline.settings import Settings, history_line
from hsidenoise.pipeline.store import DiskStore, MemoryStore, Store
from hsidenoise.pipeline.survey import (
    Progress,
    Survey,
    live_bands,
    robust_ranges,
    silent,
    survey,
    warn_of_fill,
)
from hsidenoise.pipeline.task import Job, Scaling, denoise_tile
from hsidenoise.pipeline.values import Block, merge
from hsidenoise.threads import thread_pool, usable_cores
from hsidenoise.version import __version__
from hsidenoise.wording import counted, shape_text, size_text

SIGMA_PIXELS, LEAST_SIGMA_PIXELS = 4096, 16


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a run did. `skipped` gives the reason for each band, counted from 0, that was left unchanged."""

    model: str
    parameters: Mapping[str, Any]
    shape: tuple[int, int, int]
    sigma: float | None  # the bands' mean Gaussian level, as given or measured
    skipped: Mapping[int, str]
    tiles: int
    steps: int
    converged: bool
    seconds: float
    _noise: list[BandNoise] = field(default_factory=list, repr=False)
    _resumed: int = field(default=0, repr=False)


class Run:
    """Call `plan`, `solve` and `write` in turn."""

    def __init__(self, source: Reader, settings: Settings, progress: Progress = silent) -> None:
        self.started = time.perf_counter()
        self.source, self.settings, self.progress = source, settings, progress
        self.model = MODELS[settings.model]
        self.budget = settings.max_memory or memory.default_budget()
        found = survey(source, progress)
        warn_of_fill(source, found)
        self.skipped = settings.bands.skipped(source, found)
        self.live = live_bands(source.shape[2], self.skipped)
        self.dtype = source.dtype if settings.dtype is None else settings.dtype
        self.valid_share = float(found.count.max()) / math.prod(source.shape[:2])
        check_size(source, found, self.skipped, settings.model)
        check_type(source, found, self.dtype)
        scaling = Scaling(*robust_ranges(found, self.live))
        sigma = settings.sigma or (self._sigma(found, scaling) if self.model.needs_sigma else None)
        self.job = Job(
            settings.model,
            settings.parameters,
            sigma,
            scaling,
            self.dtype,
            settings.measure,
            settings.threads,
        )
        self.identity = {
            "version of hsidenoise": __version__,
            "input": [
                source.shape,
                source.dtype.name,
                found.checksum,
                zlib.crc32(repr(source.meta).encode()),
            ],
            "model or its parameters": settings.words(),
            "choice of --report": settings.measure and self.model.needs_sigma,
        }
        self.store: Store = MemoryStore()

    def _sigma(self, found: Survey, scaling: Scaling) -> float:
        sample = found.sample[:, self.live]
        sample = sample[~np.isnan(sample).all(1)]
        if len(sample) < LEAST_SIGMA_PIXELS:
            raise HsiError(f"{self.source.name} has too few valid pixels to measure its noise. Pass --sigma.")
        sample = sample[np.random.default_rng(0).permutation(len(sample))[:SIGMA_PIXELS]]
        missing = np.isnan(sample)
        with thread_pool(self.settings.threads) as pool:
            return float(f"{mean_sigma(scaling.apply(sample, missing), missing, pool):.3g}")

    def plan(self, folder: Path | None = None, resume: bool = False) -> None:
        """Choose the tiles. With a `folder` they are kept there, and with `resume` also found there."""
        source, edge = self.source, self.settings.tile
        rows, columns, bands = source.shape
        fixed, per_pixel = memory.tile_cost(
            self.model, bands, max(source.dtype.itemsize, self.dtype.itemsize)
        )
        fixed += source.resident
        for_threads = max(0, int(memory.THREAD_SHARE * (self.budget - fixed)))
        most = (self.budget - fixed - for_threads) // per_pixel
        threads = min(self.settings.threads or usable_cores(), 2 + for_threads // memory.THREAD_BYTES)
        self.job = replace(self.job, threads=threads)
        edges = DiskStore.earlier_edges(folder, self.identity) if folder and resume else None
        if edges is None and edge:
            edges = min(edge, rows), min(edge, columns)
        least = edges or (min(rows, tiles.LEAST_EDGE), min(columns, tiles.LEAST_EDGE))
        if math.prod(least) > most:
            needed = 1.01 * fixed + math.prod(least) * per_pixel / (1 - memory.THREAD_SHARE)
            whole = (
                f", {size_text(source.resident)} of it for a MAT version 5 file that cannot stream"
                * bool(source.resident)
            )
            raise HsiError(
                f"{source.name} needs {size_text(needed)} of "
                "memory with tiles of "
                f"{shape_text(least)}{whole}, and {size_text(self.budget)} is allowed. "
                f"Raise --max-memory{' or lower --tile' * bool(edge)}."
            )
        edges = edges or tiles.best_edges(rows, columns, most)
        self.tiles = tiles.cut(rows, columns, edges)
        self.tile_bytes = math.prod(edges) * bands * self.dtype.itemsize
        self.spare = self.budget - memory.BASE_BYTES - source.resident - self.tile_bytes
        if folder and not resume:
            shutil.rmtree(folder, ignore_errors=True)
        if folder and len(self.tiles) > 1:
            self.store = DiskStore(folder, self.identity, edges)
        self.resumed = sum(tile.number in self.store for tile in self.tiles)

    def blueprint(self, name: str) -> Blueprint:
        words = self.settings.words()
        if self.job.sigma and not self.settings.sigma:
            words.append(f"estimated_sigma={self.job.sigma}")
        meta = replace(self.source.meta, history=(*self.source.meta.history, history_line("denoise", words)))
        return Blueprint(name, self.source.shape, self.dtype, meta, self.source.masked, self.spare)

    def _waiting(self) -> Iterator[tuple[int, tuple[Job, Array, Array]]]:
        for tile in self.tiles:
            if tile.number in self.store:
                continue
            block = Block.read(self.source, tile.window)
            values, missing = (self._live(each) for each in (block.values, block.missing))
            del block
            if missing.all():
                self.done += 1
            else:
                yield tile.number, (self.job, values, missing)

    def _live(self, values: Array) -> Array:
        return values if self.live.all() else values.compress(self.live, 2)

    def solve(
        self, cluster: Cluster | None = None, watch: Callable[[Step], None] = lambda step: None
    ) -> None:
        self.done, total = 0, max(1, len(self.tiles) - self.resumed)

        shown = 0.0

        def on_step(step: Step) -> None:
            nonlocal shown
            watch(step)
            shown = max(shown, (self.done + min(step.done, 0.999)) / total)
            self.progress("denoising", shown)

        self.progress("denoising", 0)
        if cluster:
            # Each worker thread runs a task of its own.
            self.job = replace(self.job, threads=self.settings.threads or 1)
            results = cluster.run(denoise_tile, self._waiting(), max(2, self.spare // (2 * self.tile_bytes)))
        else:
            results = ((number, partial(denoise_tile, *call, on_step)) for number, call in self._waiting())
        try:
            for number, result in results:
                self.store.put(number, *result())
                self.done += 1
                self.progress("denoising", self.done / total)
        finally:
            if isinstance(self.store, DiskStore):
                self.store.drop_if_empty()

    def write(self, writer: Writer, residual: Writer | None = None) -> Summary:
        source = self.source
        tally = NoiseTally((*source.shape[:2], int(self.live.sum())))
        solved, steps, unconverged = [], 0, 0
        for tile in (each for each in self.tiles if each.number in self.store):
            outcome = self.store.outcome(tile.number)
            tally.add_tile(tile, outcome)
            # A tile with a mere sliver of the scene yields to its neighbours.
            solved.append((tile, float(outcome.counts.mean()) + 1e-6))
            steps, unconverged = max(steps, outcome.steps), unconverged + (not outcome.converged)
        if unconverged:
            where = f" in {unconverged} of {len(self.tiles)} tiles" * (len(self.tiles) > 1)
            warn(
                f"{self.settings.model} stopped unconverged after {counted(steps, 'step')}{where}. "
                "Raise --max-iter or --tol."
            )

        for number, window in enumerate(parts := windows(source, writer.block), 1):
            block = Block.read(source, window)
            joined = blend(self.store, solved, window, int(self.live.sum()))
            result = merge(block, joined, self.live, self.dtype, source.meta.nodata)
            writer.write(window, result, block.mask)
            if tally.counts.any():
                tally.add_signal(joined, self._live(block.missing))
            if residual:
                residual.write(
                    window, (block.floats() - np.where(block.missing, 0, result)).astype(np.float32)
                )
            self.progress("writing", number / len(parts))

        noise = tally.table(source.meta, self.skipped, self.job.scaling.span)
        levels = [row.sigma for row in noise if row.sigma is not None]
        return Summary(
            model=self.settings.model,
            parameters=dict(self.settings.parameters),
            shape=source.shape,
            sigma=self.job.sigma or (float(np.mean(levels)) if levels else None),
            skipped=self.skipped,
            tiles=len(self.tiles),
            steps=steps,
            converged=not unconverged,
            seconds=time.perf_counter() - self.started,
            _noise=noise,
            _resumed=self.resumed,
        )
