"""Denoising one tile. This is all that a cluster's worker runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask
from hsidenoise.errors import HsiError
from hsidenoise.models import MODELS, Problem, Step, check_installed
from hsidenoise.noise import Findings, fill_gaps, measure_noise
from hsidenoise.pipeline.prepare import blank_areas, clip_far_values, distinct_lines
from hsidenoise.pipeline.values import cast
from hsidenoise.threads import blocks, thread_pool

MAX_SCALED = 1000  # band ranges; anything further out would swamp single precision


@dataclass(frozen=True)
class Scaling:
    low: Array
    span: Array

    def apply(self, values: Array, missing: Array) -> Array:
        """float32 with each band in about [0, 1], and 0 where missing."""
        scaled = np.empty(values.shape, np.float32)
        for run in blocks(len(values), values[0].size):
            with np.errstate(over="ignore"):
                exact = (np.where(missing[run], self.low, values[run]) - self.low) / self.span
            scaled[run] = np.clip(exact, -MAX_SCALED, MAX_SCALED, out=exact)
        return scaled

    def undo(self, scaled: Array) -> Array:
        return scaled * self.span + self.low


@dataclass(frozen=True, kw_only=True)
class Job:
    """What every tile of a scene is treated with."""

    model: str
    parameters: Mapping[str, Any]
    sigma: float | None
    scaling: Scaling
    dtype: np.dtype[Any]
    measure: bool


@dataclass(frozen=True)
class Outcome:
    """What is known about a finished tile. `counts` are the valid values a band that the model saw."""

    counts: Array
    steps: int = 0
    converged: bool = True
    findings: Findings | None = None


def _widened(found: Findings, bands: Array, lines: tuple[Array, Array], missing: Array) -> Findings:
    """Findings about some bands and lines of a tile, for all of them."""
    wide = {}
    for name, values in vars(found).items():
        wide[name] = np.zeros((*values.shape[:-1], len(bands)), values.dtype)
        wide[name][..., bands] = values
        if values.ndim == 2:
            axis = int("columns" in name)
            wide[name] = wide[name][lines[axis]] & ~missing.all(1 - axis)
    return Findings(**wide)


def denoise_tile(
    job: Job,
    values: CubeArray,
    absent: CubeMask,
    threads: int,
    on_step: Callable[[Step], None] = lambda step: None,
) -> tuple[Array, Outcome]:
    """Returns stored values of the job's type. What stands in the place of `absent` ones means nothing."""
    check_installed(job.model)
    model, blank = MODELS[job.model], blank_areas(values, absent)

    def unchanged() -> tuple[Array, Outcome]:
        return np.ascontiguousarray(cast(np.where(absent, 0, values), job.dtype)), Outcome(
            np.zeros(values.shape[2], int)
        )

    missing = absent | blank[..., None] if blank.any() else absent
    if missing.all():
        return unchanged()
    (rows, row_of), (columns, column_of) = (distinct_lines(values, missing, axis) for axis in (0, 1))
    box: Any = ... if (len(rows), len(columns)) == values.shape[:2] else np.ix_(rows, columns)
    gaps = missing[box]
    cube = job.scaling.apply(values[box], gaps)
    counts = np.full(cube.shape[2], gaps[..., 0].size)
    if gaps.any():
        counts -= gaps.sum((0, 1))
        fill_gaps(cube, gaps)
    # A band that varies across the scene may still be flat or absent here.
    usable = (cube.min(0).min(0) < cube.max(0).max(0)) & (counts >= model.min_pixels)
    if usable.sum() < model.min_bands:
        return unchanged()
    if not usable.all():
        cube, gaps = cube.compress(usable, 2), gaps.compress(usable, 2)
    if not model.keeps_far_values:
        clip_far_values(cube)

    with thread_pool(threads) as pool:
        problem = Problem(cube, gaps if gaps.any() else None, job.sigma or 0.0, pool, on_step)
        solution = model.load()(problem, **job.parameters)
        found = solution.findings or (
            measure_noise(cube, problem.missing, pool).findings if job.measure else None
        )
    if not np.isfinite(solution.cube).all():
        raise HsiError(f"the model {job.model} diverged. Try its default parameters, or another --model.")

    result = np.zeros(values.shape, job.dtype)
    result[..., ~usable] = cast(np.where(missing[..., ~usable], 0, values[..., ~usable]), job.dtype)
    scaling = Scaling(job.scaling.low[usable], job.scaling.span[usable])
    for run in blocks(len(values), values[0].size):
        restored = scaling.undo(solution.cube[row_of[run]].take(column_of, 1))
        result[run, :, slice(None) if usable.all() else usable] = cast(restored, job.dtype)
    result[blank] = cast(values[blank], job.dtype)
    found = found and _widened(found, usable, (row_of, column_of), missing)
    return result, Outcome(counts * usable, solution.steps, solution.converged, found)
