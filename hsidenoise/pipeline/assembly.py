"""Blending the solved tiles into the output, window by window, and summing up the run."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from hsidenoise.errors import warn
from hsidenoise.io import Writer, windows
from hsidenoise.pipeline.artefacts import Artefact, describe
from hsidenoise.pipeline.bands import no_signal_text, skipped_text
from hsidenoise.pipeline.doubts import Doubts, weigh_doubts
from hsidenoise.pipeline.noise_table import BandNoise, NoiseTotals
from hsidenoise.pipeline.plan import Plan
from hsidenoise.pipeline.survey import Progress, silent
from hsidenoise.pipeline.tiling.blend import blend
from hsidenoise.pipeline.values import Block, merge
from hsidenoise.wording import bands_text, counted, counting_from


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a run did. `skipped` gives the reason for each band, counted from 0, that was left unchanged."""

    model: str
    parameters: Mapping[str, Any]
    shape: tuple[int, int, int]
    sigma: float | None  # the mean Gaussian level of the bands with signal, as given or measured
    skipped: Mapping[int, str]
    tiles: int
    steps: int
    converged: bool
    seconds: float
    strength: float = 1.0
    found: tuple[str, ...] = ()  # the input's artefacts, in words
    # For each band, as a share of what was removed.
    scene_in_residual: tuple[float | None, ...] = field(default=(), repr=False)
    without_signal: tuple[int, ...] = ()  # bands that hold nothing but noise
    # For each band, an estimate of 10·log10 of the input's squared error over the result's.
    gain_db: tuple[float | None, ...] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The public summary of a run, and what only the command and the reports show of it."""

    summary: Summary
    bands: list[BandNoise] = field(repr=False)
    artefacts: tuple[Artefact, ...]
    doubts: Doubts
    resumed: int  # tiles
    noise_left: float | None = None  # as `Summary.sigma` is for the input
    removed: float = 0.0  # the bands' mean standard deviation of all that was, in the same units
    filled: int = 0  # missing values that now hold an estimate
    preparation: Mapping[str, str] = field(default_factory=dict)  # what was done to the input first, by name
    run: str = ""  # a digest of the input and the options, by which --resume knows a report
    spare_bytes: float = math.inf  # of memory, for a report
    drops_bands: bool = False  # whether the output lacks the bands that were skipped

    @property
    def mean_gain(self) -> float | None:
        gains = [each for each in self.summary.gain_db or () if each is not None]
        return sum(gains) / len(gains) if gains else None

    @property
    def fate_of_skipped(self) -> str:
        return "dropped" if self.drops_bands else "left unchanged"

    @property
    def skipped_in_words(self) -> str:
        skipped = self.summary.skipped
        return f"{bands_text(list(skipped))} ({skipped_text(skipped)})" if skipped else ""

    @property
    def no_signal_text(self) -> str:
        empty = self.summary.without_signal
        return no_signal_text(empty, self.summary.skipped, len(self.bands)) if empty else ""


def assemble(
    plan: Plan,
    writer: Writer,
    *,
    residual: Writer | None = None,
    uncertainty: Writer | None = None,
    progress: Progress = silent,
) -> RunRecord:
    scene, store, source = plan.scene, plan.store, plan.scene.source
    bands = int(scene.live.sum())
    totals = NoiseTotals((*source.shape[:2], bands))
    solved, steps, unconverged = [], 0, 0
    for tile in (each for each in plan.tiles if each.number in store):
        outcome = store.outcome(tile.number)
        totals.add_tile(tile, outcome)
        # A tile with a mere sliver of the scene yields to its neighbours.
        solved.append((tile, float(outcome.counts.mean()) + 1e-6))
        steps, unconverged = max(steps, outcome.steps), unconverged + (not outcome.converged)
    if unconverged:
        where = f" in {unconverged} of {len(plan.tiles)} tiles" if len(plan.tiles) > 1 else ""
        warn(
            f"{scene.job.model} stopped unconverged after {counted(steps, 'step')}{where}. "
            "Raise --max-iter or --tol."
        )

    errors_in = partial(blend, store, solved, bands=bands, dtype=np.dtype("f4"), layer="uncertainty")
    filled = 0
    for number, window in enumerate(parts := windows(source, writer.block), 1):
        block = Block.read(source, window)
        joined = blend(store, solved, window, bands, scene.dtype)
        output = block
        if scene.settings.fill_gaps and block.missing.any():
            estimated = np.zeros(block.missing.shape, bool)
            estimated[..., scene.live] = ~np.isnan(errors_in(window, needs_all=True))
            output = block.with_gaps_filled(estimated)
            filled += int(block.missing.sum() - output.missing.sum())
        result = merge(output, joined, scene.live, scene.dtype, source.meta.nodata)
        writer.write(window, result, output.mask)
        if totals.counts.any():
            totals.add_signal(joined, block.in_bands(scene.live)[1])
        if residual:
            removed = (block.floats() - np.where(block.missing, 0, result)).astype(np.float32)
            residual.write(
                window, removed if block.excluded is None else np.where(block.excluded, 0, removed)
            )
        if uncertainty:
            errors = np.full(block.values.shape, np.nan, np.float32)
            errors[..., scene.live] = errors_in(window)
            errors[output.missing] = np.nan
            uncertainty.write(window, errors)
        progress("writing", number / len(parts))

    table = totals.table(source.meta, scene.skipped, scene.job.scaling.span)
    levels = [row.sigma for row in table if row.sigma is not None and row.has_signal]
    live = np.flatnonzero(scene.live).tolist()
    in_words = partial(describe, table, totals.patterns, live, scene.job.scaling.span, scene.job.stripes)
    with counting_from(1):  # as reports do, whoever asked for them
        artefacts = in_words()
    gains = tuple(row.gain_db for row in table)
    summary = Summary(
        model=scene.job.model,
        parameters=dict(scene.job.parameters),
        shape=source.shape,
        sigma=scene.job.sigma or (float(np.mean(levels)) if levels else None),
        skipped=scene.skipped,
        tiles=len(plan.tiles),
        steps=steps,
        converged=not unconverged,
        seconds=time.perf_counter() - scene.started,
        strength=scene.job.strength,
        found=tuple(each.text for each in artefacts),
        scene_in_residual=tuple(row.scene_in_residual for row in table),
        without_signal=tuple(row.band for row in table if row.has_signal is False),
        gain_db=gains if any(each is not None for each in gains) else None,
    )
    return RunRecord(
        summary=summary,
        bands=table,
        artefacts=artefacts,
        doubts=weigh_doubts(scene, table, in_words(), totals),
        resumed=plan.resumed,
        noise_left=totals.noise_left,
        removed=float(totals.removed.mean()),
        filled=filled,
        spare_bytes=plan.spare_bytes,
    )
