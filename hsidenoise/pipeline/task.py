"""Denoising one tile. This is all that a cluster's worker runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.errors import HsiError
from hsidenoise.models.base import Problem, Step
from hsidenoise.models.registry import MODELS, check_installed
from hsidenoise.noise.estimate import spectral_fit
from hsidenoise.noise.findings import Findings
from hsidenoise.noise.gaps import fill_gaps
from hsidenoise.pipeline.values import cast
from hsidenoise.threads import blocks, thread_pool

LEAST_PIXELS = 16
WILDEST = 1000  # band ranges; anything further out would swamp single precision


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
            scaled[run] = np.clip(exact, -WILDEST, WILDEST, out=exact)
        return scaled

    def undo(self, scaled: Array) -> Array:
        return scaled * self.span + self.low


@dataclass(frozen=True)
class Job:
    """What every tile of a scene is treated with."""

    model: str
    parameters: Mapping[str, Any]
    sigma: float | None
    scaling: Scaling
    dtype: np.dtype[Any]
    measure: bool
    threads: int | None


@dataclass(frozen=True)
class Outcome:
    """What is known about a finished tile. `counts` are the valid values a band that the model saw."""

    counts: Array
    steps: int = 0
    converged: bool = True
    findings: Findings | None = None


def _bounds(used: Any) -> slice:
    places = np.flatnonzero(used)
    return slice(places[0], places[-1] + 1)


def _widened(found: Findings, shape: tuple[int, ...], box: tuple[slice, slice], bands: Array) -> Findings:
    """Findings about a part of a tile, placed in the whole of it."""
    wide = {}
    for name in (each.name for each in fields(found)):
        values, axis = getattr(found, name), int("columns" in name)
        wide[name] = np.zeros((shape[axis], shape[2])[-values.ndim :], values.dtype)
        wide[name][(box[axis], bands)[-values.ndim :]] = values
    return Findings(**wide)


def denoise_tile(
    job: Job, values: Array, missing: Array, on_step: Callable[[Step], None] = lambda step: None
) -> tuple[Array, Outcome]:
    """Returns stored values of the job's type. What stands in the place of missing ones means nothing."""
    check_installed(job.model)
    model, present = MODELS[job.model], np.asarray(~missing.all(2))
    box = _bounds(present.any(1)), _bounds(present.any(0))
    gaps = missing[box]
    cube = job.scaling.apply(values[box], gaps)
    counts = np.full(cube.shape[2], gaps[..., 0].size)
    if gaps.any():
        counts -= gaps.sum((0, 1))
        fill_gaps(cube, gaps)
    # A band that varies across the scene may still be flat or absent here.
    usable = (cube.min(0).min(0) < cube.max(0).max(0)) & (counts >= LEAST_PIXELS)
    if usable.sum() < model.least_bands:
        return cast(np.where(missing, 0, values), job.dtype), Outcome(0 * counts)
    if not usable.all():
        cube, gaps = cube.compress(usable, 2), gaps.compress(usable, 2)

    with thread_pool(job.threads) as pool:
        problem = Problem(cube, gaps if gaps.any() else None, job.sigma or 0.0, pool, on_step)
        solution = model.load()(problem, **job.parameters)
        found = solution.findings or (
            spectral_fit(cube, problem.missing, pool).findings() if job.measure else None
        )
    if not np.isfinite(solution.cube).all():
        raise HsiError(f"the model {job.model} diverged. Try its default parameters, or another --model.")

    result = np.zeros(values.shape, job.dtype)
    result[..., ~usable] = cast(np.where(missing[..., ~usable], 0, values[..., ~usable]), job.dtype)
    scaling = Scaling(job.scaling.low[usable], job.scaling.span[usable])
    for run in blocks(len(cube), cube[0].size):
        result[box][run, :, slice(None) if usable.all() else usable] = cast(
            scaling.undo(solution.cube[run]), job.dtype
        )
    found = found and _widened(found, values.shape, box, usable)
    return result, Outcome(counts * usable, solution.steps, solution.converged, found)
