"""Fitting a tile, and learning the detector and the scene from a sample.

A scene of one tile is its own sample. For a larger one, `learn_scene` takes a mosaic of small squares, and
strips that run along the whole length of the lines.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray
from hsidenoise.models.auto.eigen_images import filter_while_fitting
from hsidenoise.models.auto.known_noise import has_known_noise, scene_from_known_noise
from hsidenoise.models.auto.own_detail import bands_with_own_detail
from hsidenoise.models.base import Problem, Sample, Sampler, Step
from hsidenoise.noise import (
    ANGLES,
    Determined,
    ElementErrors,
    LineGains,
    Pattern,
    SceneFit,
    TileFit,
    allows,
    element_errors,
    find_gains,
    fit_tile,
    gains_at,
    group_brightness,
    scene_of,
    total_logs,
    without_gains,
)
from hsidenoise.threads import Pool

MIN_BANDS, MIN_PIXELS = 3, 400  # of a mosaic
GAIN_PIXELS, ELEMENT_PIXELS = 192, 512  # of each line
GAIN_BANDS = 70  # past so many, it is the ground's texture that hides shared gains, and not the noise
ITERATION_SHARE, FIT_SHARE = 0.08, 0.65  # of a tile's time, for the progress bar


class _Progress:
    """Tells a problem's watcher of each iteration, with the estimate's relative change."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.last = problem, np.zeros_like(problem.cube[::8, ::8])

    def __call__(self, iterations: int, estimate: CubeArray) -> None:
        new, size = estimate[::8, ::8].copy(), float(np.square(self.last).sum())
        change = math.sqrt(float(np.square(new - self.last).sum()) / size) if size else 1.0
        self.last = new
        self.problem.on_step(Step(iterations, min(ITERATION_SHARE * iterations, FIT_SHARE), change, estimate))


def shared_gains(problem: Problem) -> list[LineGains]:
    """Those that were learnt from the whole scene, and those that this cube shows in other directions."""
    scene: SceneFit | None = problem.learnt
    known = (scene.detector.column_gains, scene.row_gains) if scene else ()
    learnt = [
        LineGains(ANGLES[axis], np.broadcast_to(np.expand_dims(logs, axis), problem.cube.shape[:2]))
        for axis, logs in enumerate(known)
        if logs is not None
    ]
    light = without_gains(
        group_brightness(problem.cube, problem.missing, problem.zero), 0.0, total_logs(learnt)
    )
    found = find_gains(light, problem.stripes, [each.angle for each in learnt])
    return [each for each in (*learnt, *found) if each.logs.any()]


def fit_problem(
    problem: Problem, gains: list[LineGains], determined: Determined | None, scene: SceneFit | None
) -> TileFit:
    """The fit of the bands that are not `determined`, without the `gains` and the detector's known errors."""
    if determined:
        problem = problem.in_bands(np.flatnonzero(determined.kept))
    corrected = without_gains(problem.cube, problem.zero, total_logs(gains))
    if scene and scene.detector.elements:
        corrected = scene.detector.elements.corrected(corrected)
    return fit_tile(
        problem.cube,
        problem.missing,
        problem.pool,
        scene=scene,
        corrected=corrected,
        stripes=problem.stripes,
        image_filter=filter_while_fitting(problem.cube.shape[2]),
        watch=_Progress(problem),
    )


def fit_scene(sample: Problem, gains: list[LineGains]) -> tuple[SceneFit, TileFit]:
    """Answer the questions that hold for a whole scene. Also returns the fit of the `sample` itself."""
    determined = sample.bound.determined if sample.bound else None
    start = scene_from_known_noise(sample)
    tile = fit_problem(sample, gains, determined, start)
    if start and has_known_noise(tile, start):
        return scene_of(tile, None, start.own_detail), tile
    own_detail = (
        bands_with_own_detail(tile, sample.bound) if sample.bound else np.zeros(sample.cube.shape[2], bool)
    )
    return scene_of(tile, determined, own_detail), tile


def _as_problem(sample: Sample, sampler: Sampler, pool: Pool) -> Problem:
    return Problem(
        sample.cube, sample.missing, pool=pool, stripes=sampler.stripes, zero=sampler.zero[sample.bands]
    )


def _joined(length: int, parts: list[tuple[int, Array]]) -> Array:
    """Values for `length` lines, blended from overlapping parts that each start at some line."""
    total, cover = np.zeros((length, *parts[0][1].shape[1:]), np.float32), np.zeros(length, np.float32)
    for start, part in parts:
        weights = np.minimum(np.arange(1, len(part) + 1), np.arange(len(part), 0, -1))
        total[start : start + len(part)] += (weights * part.T).T
        cover[start : start + len(part)] += weights
    return (total.T / np.maximum(cover, 1)).T


def _strip_gains(sampler: Sampler, strip: Sample, axis: int) -> list[LineGains]:
    light = group_brightness(strip.cube, strip.missing, sampler.zero[strip.bands])
    found = gains_at(light, ANGLES[axis], is_asked=sampler.stripes != "auto")
    return [found] if found else []


def _learn_gains(sampler: Sampler, bands: BandMask, axis: int) -> Array | None:
    """The log gains of the lines along `axis`. None if each tile sees them whole, and finds its own."""
    parts, bands = [], bands & (np.cumsum(bands) % -(-int(bands.sum()) // GAIN_BANDS) == 0)
    for strip in sampler.strips(axis, bands, GAIN_PIXELS) if allows(sampler.stripes, ANGLES[axis]) else ():
        logs = np.zeros(strip.cube.shape[1 - axis])
        for each in _strip_gains(sampler, strip, axis):
            logs += each.logs.take(0, axis)
        parts.append((strip.first_line, logs[strip.line_of]))
    return _joined(sampler.size[1 - axis], parts) if parts else None


def _learn_elements(sampler: Sampler, scene: SceneFit, axis: int, pool: Pool) -> ElementErrors | None:
    """The offset and the gain of each line along `axis`, in each band."""
    parts, patterns = [], tuple[Pattern, ...]()
    for strip in sampler.strips(axis, scene.bands, ELEMENT_PIXELS):
        problem, gains = _as_problem(strip, sampler, pool), _strip_gains(sampler, strip, axis)
        if found := element_errors(fit_problem(problem, gains, scene.detector.determined, scene), axis):
            parts.append((strip.first_line, np.stack([found.offsets, found.gains], 1)[strip.line_of]))
            patterns = max(patterns, found.patterns, key=len)
    if not parts:
        return None
    both = _joined(sampler.size[1 - axis], parts)
    return ElementErrors(axis=axis, offsets=both[:, 0], gains=both[:, 1], patterns=patterns)


def learn_scene(sampler: Sampler, pool: Pool) -> SceneFit | None:
    """For a scene of several tiles. None if it has too few valid values, and each tile is on its own."""
    mosaic = sampler.mosaic()
    if not mosaic or mosaic.bands.sum() < MIN_BANDS or (~mosaic.missing.all(2)).sum() < MIN_PIXELS:
        return None
    tasks: list[Callable[[], Any]] = [
        partial(fit_scene, replace(_as_problem(mosaic, sampler, pool), bound=sampler.bound), []),
        *(partial(_learn_gains, sampler, mosaic.bands, axis) for axis in (0, 1)),
    ]
    (scene, tile), of_columns, of_rows = pool.map(operator.call, tasks)
    steady = [each for each in tile.patterns if each.removed and not each.period and each.axis is not None]
    del tile  # to free its memory
    scene = replace(scene, pixels=math.prod(sampler.size), bands=mosaic.bands, row_gains=of_rows)

    axis = next((each.axis for each in steady if allows(sampler.stripes, each.angle)), None)
    elements = None if axis is None or scene.own_detail.all() else _learn_elements(sampler, scene, axis, pool)
    return replace(scene, detector=replace(scene.detector, column_gains=of_columns, elements=elements))
