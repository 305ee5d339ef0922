"""The stages for bands that do not share their detail: patches of space and bands, filtered together.

A shift between two bands, or a texture that one has alone, is a linear relation within such a patch, so the
filter learns it from the data. Nothing here assumes that the spectra lie in a subspace.
"""

from dataclasses import replace

import numpy as np
import scipy

from hsidenoise.cube import CubeArray
from hsidenoise.models.auto.patches import Pass, filter_images
from hsidenoise.models.base import Problem, Solution
from hsidenoise.noise import (
    MIN_SIGMA,
    Findings,
    NoiseLevel,
    flag_values,
    has_enough_patches,
    level_in_flat_patches,
    line_patterns,
    mirror_sources,
    on_lines,
    without_spatial_impulses,
)
from hsidenoise.threads import Pool

MAX_BANDS = 26  # that are solved together; the time grows with their square
# Each pass is piloted by the one before it. With few bands, a larger patch has about as many values.
PASSES = (
    Pass(edge=3, group=400, together=MAX_BANDS, piloted=False),
    Pass(edge=3, group=60, together=MAX_BANDS, piloted=True),
    Pass(edge=3, group=40, together=MAX_BANDS, piloted=True),
)
FEW_BANDS, LARGER_EDGE = 6, 5
MISSED_IMPULSES = 0.0015  # of the power of those that were found; the others lie too near to the scene
FALSE_ALARMS = 1e-4  # of the pixels


def _filtered(cube: CubeArray, level: NoiseLevel, pool: Pool) -> tuple[CubeArray, CubeArray]:
    """The estimate and its posterior variance, by way of the whitened bands' principal components."""
    mean, sigma = cube.mean((0, 1), dtype=float), np.sqrt(level.variance)
    white = ((cube - mean) / sigma).reshape(-1, len(sigma))
    axes = np.linalg.eigh(white.T @ white)[1][:, ::-1]
    images = (white @ axes).reshape(cube.shape).astype(np.float32)
    variance = level.relative(cube).astype(np.float32) @ np.square(axes, dtype=np.float32)
    results, pilot = [], images
    for number, plan in enumerate(PASSES):
        if number == 1 and len(sigma) <= FEW_BANDS:
            plan = replace(plan, edge=LARGER_EDGE)
        pilot, factors = filter_images(images, pilot, variance, plan, number, pool)
        results.append((pilot, factors))
    estimate, factors = np.mean(results[1:], axis=0)
    back = (axes.T * sigma).astype(np.float32)
    return estimate @ back + mean.astype(np.float32), factors * variance @ np.square(back)


def unchanged(problem: Problem) -> Solution:
    cube, nothing = problem.cube, Findings.nothing(problem.cube.shape)
    return Solution(
        cube.copy(),
        findings=replace(nothing, sigma=nothing.sigma + MIN_SIGMA),
        random=np.zeros_like(cube),
        variance=np.zeros_like(cube) + cube.var((0, 1)),  # which is all that is known of the noise
        error=np.zeros(cube.shape[2]),
    )


def solve_jointly(problem: Problem) -> Solution:
    """Impulses and gaps, then stripes, then the noise's level, and then the filter."""
    flags = flag_values(problem.cube, problem.missing, problem.pool)
    dead = on_lines(flags.dead)
    valid = ~dead if problem.missing is None else ~dead & ~problem.missing
    present = np.asarray(valid.any(2))
    if not has_enough_patches(present, valid.shape[2]):
        return unchanged(problem)
    cube, impulses, scale = without_spatial_impulses(
        problem.cube, valid, flags.sides, np.maximum(flags.step, flags.photon)
    )
    stripes, patterns, stripes_left = line_patterns(cube, present, problem.stripes)
    cube -= stripes
    unsaturated = present & ~(flags.sides > 0).any(2) & ~(impulses | ~valid).all(2)
    level = level_in_flat_patches(
        cube, unsaturated if has_enough_patches(unsaturated, cube.shape[2]) else present
    )
    cube = cube[mirror_sources(present)]
    estimate, variance = _filtered(cube, level, problem.pool)
    # A rare pixel may lose signal, which shrinkage of its residual restores (James and Stein 1961).
    power = (np.square(cube - estimate) / (level.variance * level.relative(estimate))).sum(2, keepdims=True)
    limit = scipy.special.chdtri(cube.shape[2], FALSE_ALARMS)
    estimate += (cube - estimate) * (1 - limit / np.maximum(power, limit))
    # Clipping would raise the mean of sparse counts, so each band is scaled back to it.
    low = problem.cube.min((0, 1))
    np.clip(estimate, low, problem.cube.max((0, 1)), out=estimate)
    before, after = ((each - low)[present].mean(0, dtype=float) for each in (cube, estimate))
    estimate = low + (estimate - low) * np.clip(before / (after + 1e-30), 0, 1).astype(np.float32)

    measured = valid & ~impulses
    noise_variance = level.variance * level.relative(estimate)[present].mean(0)
    findings = replace(
        Findings.nothing(cube.shape),
        sigma=np.sqrt(noise_variance),
        signal=np.maximum(cube[present].var(0) - noise_variance, 0),
        impulse_share=impulses.sum((0, 1)) / np.maximum(valid.sum((0, 1)), 1),
        photon=flags.photon,
        dead_columns=flags.dead[0],
        dead_rows=flags.dead[1],
        patterns=patterns,
    )
    variance += np.square(scale) * ~measured + stripes_left
    missed = MISSED_IMPULSES * np.square(problem.cube - estimate) * impulses
    error, random = (variance + missed)[present].mean(0, dtype=float), (cube - estimate) * measured
    return Solution(estimate, findings=findings, random=random, variance=variance, error=error)
