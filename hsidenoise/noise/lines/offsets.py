"""Stripes as the offsets of a few whole lines.

A line's mean error m, whose variance is v, is its offset plus noise. Most lines have no offset, so the prior
is a spike and a slab (Mitchell and Beauchamp 1988):

    offset ~ (1 − share)·δ + share·N(0, strength)

Each band's share and strength are fitted by expectation-maximisation, and an offset is its posterior mean.
Every estimate of single lines' offsets in this package goes through `shrink_offsets`.
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand, PerLine
from hsidenoise.noise.arrays import column_medians
from hsidenoise.noise.lines.pattern import MAX_RUN, MIN_LINE_LENGTH, PARTS

MIN_PROBABILITY = 0.5
MIN_SCORE = 12  # m²/v of a line that makes its band worth a fit
DISAGREEMENT = 3  # times the usual scatter of a line's parts; chance gives 3% of lines more
MIN_ERROR = 0.001  # of a band's range
MEDIAN_PIXELS = 32  # of a line, at least, that its median is taken from
SCENE_IN_LINES = 0.25  # the variance that the scene leaves in that median, relative to the noise's


def median_errors(cube: CubeArray, prediction: CubeArray, usable: CubeMask) -> tuple[PerLine, PerLine]:
    """The median error of each column, and the number of values that it comes from."""
    some = np.s_[:: max(1, len(cube) // MEDIAN_PIXELS)]
    return column_medians(np.where(usable[some], cube[some] - prediction[some], np.float32(np.nan)))


def first_offsets(medians: PerLine, counts: PerLine, variance: PerBand) -> PerLine:
    """From `median_errors`. A strong stripe needs such a start, or else all its values pass for impulses."""
    if counts.max() < MIN_LINE_LENGTH:
        return np.zeros(medians.shape, np.float32)
    # The variance of a median is under 3/count of that of its values.
    relative = np.where(counts < MIN_LINE_LENGTH / 2, 1000, 3 / np.maximum(counts, 1)) + SCENE_IN_LINES
    return shrink_offsets(medians - np.median(medians, axis=0), variance * relative)[0].astype(np.float32)


def line_means(sums: Array, counts: Array, variance: Array, inflation: float) -> tuple[Array, Array]:
    """The mean error of each line and its variance, from sums over lines × `PARTS` × bands.

    A stripe is the same all along its line. Where the parts disagree, the errors hold scene.
    """
    total, count = sums.sum(1), np.maximum(counts.sum(1), 1)
    scatter = ((sums**2 / np.maximum(counts, 1)).sum(1) - total**2 / count) / variance / (PARTS - 1)
    usual = np.maximum(1.1 * np.median(scatter, axis=0), inflation)
    error_variance = variance * np.where(scatter > DISAGREEMENT * usual, scatter, usual) / count
    return total / count, np.where(count < MIN_LINE_LENGTH / 2, 100 * variance, error_variance)


def _may_have_offsets(measured: Array, variance: Array) -> BandMask:
    """Most bands have nothing to fit: no line stands out in them, nor do all lines together."""
    scores = measured**2 / variance
    return (scores.max(0) > MIN_SCORE) | (scores.mean(0) > 1 + 3 * np.sqrt(2 / len(scores)))


def shrink_offsets(measured: Array, variance: Array) -> tuple[Array, Array]:
    """The posterior means of lines × bands offsets, and the probability that each is not zero."""
    offsets, chance = np.zeros((2, *measured.shape))
    if (some := _may_have_offsets(measured, variance)).any():
        offsets[:, some], chance[:, some] = _spike_and_slab(measured[:, some], variance[:, some])
    return offsets, chance


def _spike_and_slab(measured: Array, variance: Array) -> tuple[Array, Array]:
    scores = measured**2 / variance
    typical = np.median(variance, axis=0)
    share = np.full(measured.shape[1], 0.1)
    strength = np.maximum(np.quantile(measured**2, 0.95, axis=0), 9 * typical)
    for _ in range(10):
        factor = strength / (strength + variance)
        odds = share / (1 - share) * np.sqrt(1 - factor) * np.exp(np.minimum(factor * scores / 2, 50))
        chance = odds / (1 + odds)
        total = chance.sum(0)
        # Two lines' worth of prior keeps a band without stripes from fitting its own noise.
        share = np.clip((total - 2) / len(measured), 1e-4, 0.99)
        spread = (chance * factor * (factor * measured**2 + variance)).sum(0) / np.maximum(total, 1e-9)
        strength = np.maximum(spread, 4 * typical)
    return chance * factor * measured, chance


def _explained(measured: Array, variance: Array, offsets: Array, loadings: Array) -> Array:
    """The mix of the `loadings` that is nearest to each line, by least squares with Cauchy's weights."""
    bands, rank = loadings.shape
    outer = (loadings[:, :, None] * loadings[:, None, :]).reshape(bands, -1)
    weights = 1 / (variance + 0.5 * offsets**2)
    for _ in range(3):
        normal = (weights @ outer).reshape(-1, rank, rank)
        normal += 1e-6 * np.eye(rank) * normal.diagonal(0, 1, 2)[:, None]
        scene = np.linalg.solve(normal, ((weights * measured) @ loadings)[..., None])[..., 0] @ loadings.T
        weights = 1 / (variance + 0.25 * (measured - scene) ** 2)
    return scene


def stripe_offsets(measured: Array, variance: Array, loadings: Array) -> tuple[Array, Array]:
    """As `shrink_offsets`, for what a mix of the scene's `loadings` (bands × rank) cannot explain."""
    measured = measured - np.median(measured, axis=0)  # what all lines share is no stripe
    # Nor is a slow change across many lines, in a band where that explains more than single lines do.
    part = measured[:, some := _may_have_offsets(measured, variance)]
    slow = scipy.ndimage.median_filter(part, (2 * MAX_RUN + 1, 1), mode="reflect")
    measured[:, some] -= slow * (np.square(slow).sum(0) > np.square(part - slow).sum(0))
    offsets, chance = shrink_offsets(measured, variance)
    bands, rank = loadings.shape
    if chance.max() < MIN_PROBABILITY or not rank:
        return offsets, chance
    if rank >= bands / 2:  # so many loadings explain any line, and would never undo a false offset
        return shrink_offsets(measured, variance + MIN_ERROR**2)
    lines = chance.max(1) > MIN_PROBABILITY / 10  # the others have no offset to lose
    measured[lines] -= _explained(measured[lines], variance[lines], offsets[lines], loadings)
    return shrink_offsets(measured, variance)
