"""Detector elements that are dead, or much noisier than the rest. Pass the transpose for rows."""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PerLine
from hsidenoise.noise.lines import MAX_RUN, MIN_LINE_LENGTH, column_medians

NOISY_RATIO = 3.0  # of variances, clipped; such an element tells less than a neighbouring band predicts
MAX_SQUARE = 12.0  # of a standardised difference, so that an impulse or two make no noisy element
MAX_PAIRS = 32
SIGNIFICANT = 5  # standard errors
MIN_EQUAL = 0.35


def noisy_columns(sigma: PerBand, cube: CubeArray, estimate: CubeArray, usable: CubeMask) -> PerLine:
    """Where a column of a band is far noisier than the columns beside it, and than in the other bands."""
    step = 2 * max(1, len(cube) // (2 * MAX_PAIRS))
    upper, lower = slice(0, -1, step), slice(1, None, step)
    change = (cube[upper] - estimate[upper] - cube[lower] + estimate[lower]) / sigma.astype(np.float32)
    both = usable[upper] & usable[lower]
    count = both.sum(0)
    power = (np.minimum(change * change / 2, MAX_SQUARE) * both).sum(0) / np.maximum(count, 1)
    beside = scipy.ndimage.median_filter(power, (MAX_RUN + 1, 1), mode="mirror")
    ratio = power / np.maximum(beside, 1)
    # A rare material errs in many bands.
    ratio /= np.maximum(np.quantile(ratio, 0.7, axis=1, keepdims=True), 1)
    by_chance = SIGNIFICANT * np.sqrt(MAX_SQUARE / 2 / np.maximum(count, 1))
    return (count >= MIN_LINE_LENGTH / 2) & (ratio > np.maximum(NOISY_RATIO, 1 + by_chance))


def stuck_columns(band: Array) -> tuple[Array, Array]:
    """Which columns hold nearly one value while their surroundings vary, and which of them an extreme one."""
    # Neighbours along a stuck line are mostly equal, which is far quicker to see than its median.
    equal, pairs = (
        each.view(np.uint8).sum(0, dtype=np.uint32)
        for each in (band[1:] == band[:-1], ~np.isnan(band[1:] + band[:-1]))
    )
    if not (equal > MIN_EQUAL * pairs).any():
        return np.zeros(len(equal), bool), np.zeros(len(equal), bool)
    level, counts = column_medians(band)
    share = (band == level).sum(0) / np.maximum(counts, 1)
    usual = scipy.ndimage.median_filter(share, 2 * MAX_RUN + 1, mode="mirror")
    # Impulses may land on a dead line, so it need not be wholly constant; chance must not explain it.
    surprise = (share - usual) * np.sqrt(counts / np.maximum(usual * (1 - usual), 1e-3))
    stuck = (counts >= MIN_LINE_LENGTH) & (share > 0.7 + 0.3 * usual) & (usual < 0.6) & (surprise > 5)
    if not stuck.any():
        return stuck, stuck
    low, high = np.nanquantile(band[:, ~stuck], (0.02, 0.98))
    return stuck, stuck & ((level <= low) | (level >= high))


def dead_lines(stuck: Array, extreme: Array) -> Array:
    """The dead ones among stuck lines × bands. A line flat in most bands at ordinary levels is a road."""
    bands = stuck.shape[1]
    is_scene = (stuck.sum(1) > bands / 2) & (extreme.sum(1) < 0.9 * stuck.sum(1))
    return stuck & ~is_scene[:, None]
