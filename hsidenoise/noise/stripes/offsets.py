"""Stripes as the offsets of a few whole lines. They are columns; pass the transpose for rows."""

import numpy as np
import scipy

from hsidenoise.cube import Array
from hsidenoise.noise.lines import MAX_RUN, MIN_LINE_LENGTH

MIN_PROBABILITY = 0.5
MIN_SCORE = 12
DISAGREEMENT = 3  # times the usual scatter of a line's parts; chance gives 3% of lines more
MIN_ERROR = 0.001  # of a band's range
PARTS = 4  # of a line, which must agree about a stripe


def line_means(sums: Array, counts: Array, variance: Array, inflation: float) -> tuple[Array, Array]:
    """The mean error of each line and its variance, from sums over lines × `PARTS` × bands.

    A stripe is the same all along its line. Where the parts disagree, the errors hold scene.
    """
    total, count = sums.sum(1), np.maximum(counts.sum(1), 1)
    scatter = ((sums**2 / np.maximum(counts, 1)).sum(1) - total**2 / count) / variance / (PARTS - 1)
    usual = np.maximum(1.1 * np.median(scatter, axis=0), inflation)
    error_variance = variance * np.where(scatter > DISAGREEMENT * usual, scatter, usual) / count
    return total / count, np.where(count < MIN_LINE_LENGTH / 2, 100 * variance, error_variance)


def shrink_offsets(measured: Array, variance: Array) -> tuple[Array, Array]:
    """Posterior means of lines × bands offsets, and the chance that each is not zero.

    Each band has its own share of striped lines and its own stripe strength, both fitted here.
    """
    scores = measured**2 / variance
    offsets, chance = np.zeros((2, *measured.shape))
    # Most bands have nothing to fit: no line stands out, nor do all together.
    some = (scores.max(0) > MIN_SCORE) | (scores.mean(0) > 1 + 3 * np.sqrt(2 / len(scores)))
    if some.any():
        offsets[:, some], chance[:, some] = _spike_and_slab(measured[:, some], variance[:, some])
    return offsets, chance


def _spike_and_slab(measured: Array, variance: Array) -> tuple[Array, Array]:
    """offset ~ share·N(0, strength) + (1 − share)·δ (Mitchell and Beauchamp 1988), fitted by EM."""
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


def stripe_offsets(measured: Array, variance: Array, spectra: Array) -> tuple[Array, Array]:
    """As `shrink_offsets`, for what a mix of the scene's `spectra` (bands × rank) cannot explain."""
    measured = measured - np.median(measured, axis=0)  # what all lines share is no stripe
    # Nor is a slow change across many lines, in a band where that explains more than single lines do.
    slow = scipy.ndimage.median_filter(measured, (2 * MAX_RUN + 1, 1), mode="reflect")
    measured = measured - slow * (np.square(slow).sum(0) > np.square(measured - slow).sum(0))
    offsets, chance = shrink_offsets(measured, variance)
    bands, rank = spectra.shape
    if chance.max() < MIN_PROBABILITY:  # the scene's spectra can only explain more
        return offsets, chance
    if 0 < rank < bands / 2:
        outer = (spectra[:, :, None] * spectra[:, None, :]).reshape(bands, -1)
        weights = 1 / (variance + 0.5 * offsets**2)
        scene = np.zeros_like(measured)
        for _ in range(3):
            normal = (weights @ outer).reshape(-1, rank, rank)
            normal += 1e-6 * np.eye(rank) * normal.diagonal(0, 1, 2)[:, None]
            scene = np.linalg.solve(normal, ((weights * measured) @ spectra)[..., None])[..., 0] @ spectra.T
            weights = 1 / (variance + 0.25 * (measured - scene) ** 2)
        offsets, chance = shrink_offsets(measured - scene, variance)
    elif rank:  # so many spectra explain any line, and would never undo a false offset
        offsets, chance = shrink_offsets(measured, variance + MIN_ERROR**2)
    return offsets, chance
