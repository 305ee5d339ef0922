"""Blending the solved tiles into the output, window by window, and summing up the run."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsidenoise.errors import warn
from hsidenoise.io import Writer, windows
from hsidenoise.pipeline.artefacts import Artefact, describe
from hsidenoise.pipeline.noise_table import BandNoise, NoiseTotals
from hsidenoise.pipeline.plan import Plan
from hsidenoise.pipeline.scene import Scene
from hsidenoise.pipeline.survey import Progress, silent
from hsidenoise.pipeline.tiling.blend import blend
from hsidenoise.pipeline.values import Block, merge
from hsidenoise.wording import bands_text, counted

# A band draws a warning when this share of what was removed is scene, and that is this share of its range.
MAX_SCENE_SHARE, MIN_LOST_SCENE = 0.25, 0.003
MIN_COUNT_NOISE = 2.0  # stored units; under it, the result's own error is about that of rounding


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
    strength: float = 1.0
    found: tuple[str, ...] = ()  # the input's artefacts, in words
    # For each band, as a share of what was removed.
    scene_in_residual: tuple[float | None, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The public summary of a run, and what only the command and the reports show of it."""

    summary: Summary
    bands: list[BandNoise] = field(repr=False)
    artefacts: tuple[Artefact, ...]
    lossy_bands: tuple[int, ...]  # in which much of what was removed is scene
    resumed: int  # tiles


def _lossy_bands(scene: Scene, table: list[BandNoise], totals: NoiseTotals) -> tuple[int, ...]:
    """Warns of them."""
    live = np.flatnonzero(scene.live).tolist()
    lossy = tuple(
        band
        for band, lost in zip(live, totals.lost_scene, strict=True)
        if (table[band].scene_in_residual or 0) > MAX_SCENE_SHARE and lost > MIN_LOST_SCENE
    )
    if lossy:
        worst = max(table[band].scene_in_residual or 0 for band in lossy)
        advice = "leave them out with --bands" if scene.job.model == "auto" else "try --model auto"
        warn(
            f"up to {worst:.0%} of what was removed from {bands_text(lossy)} is scene, so the result "
            f"has lost detail there. Look at them with --report FILE.html, or {advice}."
        )
    return lossy


def _warn_of_rounded_photons(scene: Scene, table: list[BandNoise]) -> None:
    sizes = [row.noise for row in table if row.photon and row.noise]
    if scene.dtype.kind != "f" and sizes and np.median(sizes) < MIN_COUNT_NOISE:
        warn(
            f"{scene.source.name} holds a few counts a value, so rounding the result to {scene.dtype} "
            "loses much of it and shifts its mean. Pass --dtype float32."
        )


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

    for number, window in enumerate(parts := windows(source, writer.block), 1):
        block = Block.read(source, window)
        joined = blend(store, solved, window, bands, scene.dtype)
        result = merge(block, joined, scene.live, scene.dtype, source.meta.nodata)
        writer.write(window, result, block.mask)
        if totals.counts.any():
            totals.add_signal(joined, block.in_bands(scene.live)[1])
        if residual:
            residual.write(window, (block.floats() - np.where(block.missing, 0, result)).astype(np.float32))
        if uncertainty:
            errors = np.full(block.values.shape, np.nan, np.float32)
            errors[..., scene.live] = blend(store, solved, window, bands, errors.dtype, "uncertainty")
            errors[block.missing] = np.nan
            uncertainty.write(window, errors)
        progress("writing", number / len(parts))

    table = totals.table(source.meta, scene.skipped, scene.job.scaling.span)
    levels = [row.sigma for row in table if row.sigma is not None]
    artefacts = describe(table, totals.patterns, np.flatnonzero(scene.live).tolist(), scene.job.scaling.span)
    _warn_of_rounded_photons(scene, table)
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
    )
    return RunRecord(
        summary=summary,
        bands=table,
        artefacts=artefacts,
        lossy_bands=_lossy_bands(scene, table, totals),
        resumed=plan.resumed,
    )
