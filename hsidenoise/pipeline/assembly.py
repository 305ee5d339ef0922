"""Blending the solved tiles into the output, window by window, and summing up the run."""

import time
from functools import partial

import numpy as np

from hsidenoise.errors import warn
from hsidenoise.io import Writer, windows
from hsidenoise.pipeline.artefacts import describe
from hsidenoise.pipeline.diagnostics import diagnose, given_parameters, verdict_on
from hsidenoise.pipeline.noise_table import NoiseTotals
from hsidenoise.pipeline.plan import Plan
from hsidenoise.pipeline.summary import RunRecord, Summary, verdict_fields
from hsidenoise.pipeline.survey import Progress, silent
from hsidenoise.pipeline.tiling.blend import blend
from hsidenoise.pipeline.values import Block, merge
from hsidenoise.wording import counted, option, worded_for


def assemble(
    plan: Plan,
    result: Writer,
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
            f"{scene.settings.model} stopped unconverged after {counted(steps, 'step')}{where}. "
            f"Raise {option('max_iter')} or {option('tol')}."
        )

    errors_in = partial(blend, store, solved, bands=bands, dtype=np.dtype("f4"), layer="uncertainty")
    filled = 0
    for number, window in enumerate(parts := windows(source, result.block), 1):
        block = Block.read(source, window)
        joined = blend(store, solved, window, bands, scene.dtype)
        output = block
        if scene.settings.fill_gaps and block.missing.any():
            estimated = np.zeros(block.missing.shape, bool)
            estimated[..., scene.live] = ~np.isnan(errors_in(window, needs_all=True))
            output = block.with_gaps_filled(estimated)
            filled += int(block.missing.sum() - output.missing.sum())
        values = merge(output, joined, scene.live, scene.dtype, source.meta.nodata)
        result.write(window, values, output.mask)
        if totals.counts.any():
            totals.add_signal(joined, block.in_bands(scene.live)[1])
        if residual:
            removed = (block.floats() - np.where(block.missing, 0, values)).astype(np.float32)
            residual.write(
                window, removed if block.excluded is None else np.where(block.excluded, 0, removed)
            )
        if uncertainty:
            errors = np.full(block.values.shape, np.nan, np.float32)
            errors[..., scene.live] = errors_in(window)
            errors[output.missing] = np.nan
            uncertainty.write(window, errors)
        progress("writing", number / len(parts))

    if scene.correction and totals.sums["error"].any():
        totals.add_input_error(scene.correction.power()[scene.live] / scene.job.scaling.span**2)
    table = totals.table(source.meta, scene.skipped, scene.job.scaling.span)
    levels = [row.sigma for row in table if row.sigma is not None and row.has_signal]
    live = np.flatnonzero(scene.live).tolist()
    artefacts = describe(table, totals.patterns, live, scene.job.scaling.span, scene.settings.lines_to_remove)
    diagnostics = diagnose(scene, table, artefacts, totals)
    with worded_for("command"):  # as reports do, whoever asked for them
        found = tuple(each.text for each in artefacts)
    gains = [row.gain_db for row in table if row.gain_db is not None]
    summary = Summary(
        model=scene.settings.model,
        parameters=dict(scene.job.parameters),
        shape=source.shape,
        sigma=scene.job.sigma or (float(np.mean(levels)) if levels else None),
        skipped=scene.skipped,
        tiles=len(plan.tiles),
        steps=steps,
        converged=not unconverged,
        seconds=time.perf_counter() - scene.started,
        strength=scene.settings.strength,
        found=found,
        scene_in_residual=tuple(row.scene_in_residual for row in table),
        without_signal=tuple(row.band for row in table if row.has_signal is False),
        gain_db=tuple(row.gain_db for row in table) if gains else None,
        mean_gain_db=sum(gains) / len(gains) if gains else None,
        **verdict_fields(
            verdict_on(scene.settings.model, table, artefacts, diagnostics, converged=not unconverged)
        ),
    )
    return RunRecord(
        summary=summary,
        bands=table,
        artefacts=artefacts,
        diagnostics=diagnostics,
        given_parameters=given_parameters(scene.settings),
        resumed=plan.resumed,
        noise_left=totals.noise_left,
        removed=float(totals.removed.mean()),
        filled=filled,
        spare_bytes=plan.spare_bytes,
    )
