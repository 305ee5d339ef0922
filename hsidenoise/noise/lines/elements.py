"""Detector elements that are dead, much noisier than the rest, or have a wrong gain.

An element of a push-broom camera records one line of one band.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PerLine
from hsidenoise.noise.arrays import column_medians, map_bands
from hsidenoise.noise.lines.pattern import MAX_RUN, MIN_LINE_LENGTH, Pattern
from hsidenoise.threads import Pool

PAIRS = 32  # of neighbouring pixels along a line, that a first look at it takes
MIN_EQUAL = 0.35  # of those pairs, on a line that may be dead
NOISY_RATIO = 3.0  # of variances; such an element tells less than the neighbouring bands predict
MAX_SQUARE = 12.0  # of a standardised difference, so that an impulse or two make no noisy element
SIGNIFICANT = 5  # standard errors
MAX_FACTOR = 1.5  # of the regression of gains on offsets; it is 1 where the offsets come from gains alone


@dataclass(frozen=True, kw_only=True)
class ElementErrors:
    """y = (1 + gain)·x + offset, for each band of each line along `axis` (0 for columns)."""

    axis: int
    offsets: PerLine
    gains: PerLine
    patterns: tuple[Pattern, ...]  # that they make, for the reports

    def in_lines(self, lines: Array) -> "ElementErrors":
        return replace(self, offsets=self.offsets[lines], gains=self.gains[lines])

    def corrected(self, cube: CubeArray) -> CubeArray:
        offsets, gains = (np.expand_dims(each, self.axis) for each in (self.offsets, self.gains))
        result = cube - offsets
        result /= 1 + gains
        return result


def _pairs(length: int) -> tuple[slice, slice]:
    """Some rows from all over a picture, and the rows after them."""
    step = 2 * max(1, length // (2 * PAIRS))
    return slice(0, -1, step), slice(1, None, step)


def noisy_columns(sigma: PerBand, cube: CubeArray, estimate: CubeArray, usable: CubeMask) -> PerLine:
    """Where a column of a band is far noisier than the columns beside it, and than in the other bands.

    Its variance is half the mean square of the differences along it, in which its offset cancels.
    """
    upper, lower = _pairs(len(cube))
    change = (cube[upper] - estimate[upper] - cube[lower] + estimate[lower]) / sigma.astype(np.float32)
    both = usable[upper] & usable[lower]
    count = both.sum(0)
    power = (np.minimum(change * change / 2, MAX_SQUARE) * both).sum(0) / np.maximum(count, 1)
    least = np.maximum(NOISY_RATIO, 1 + SIGNIFICANT * np.sqrt(MAX_SQUARE / 2 / np.maximum(count, 1)))
    if not (is_loud := (count >= MIN_LINE_LENGTH / 2) & (power > least)).any():
        return is_loud
    ratio = power / np.maximum(scipy.ndimage.median_filter(power, (MAX_RUN + 1, 1), mode="mirror"), 1)
    # A rare material errs in many bands.
    ratio /= np.maximum(np.quantile(ratio, 0.7, axis=1, keepdims=True), 1)
    return is_loud & (ratio > least)


def _stuck_columns(band: Array) -> tuple[Array, Array]:
    """Which columns hold nearly one value while their surroundings vary, and which of them an extreme one."""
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


def dead_columns(cube: CubeArray, valid: CubeMask, pool: Pool) -> PerLine:
    """The columns of each band that are stuck at one value."""
    # Neighbours along a stuck line are mostly equal, which is far quicker to see than its median.
    upper, lower = _pairs(len(cube))
    both = valid[upper] & valid[lower]
    equal, pairs = (
        each.view(np.uint8).sum(0, dtype=np.uint8) for each in (both & (cube[upper] == cube[lower]), both)
    )
    suspects = np.flatnonzero((equal > MIN_EQUAL * pairs).any(0))
    stuck, extreme = np.zeros((2, *cube.shape[1:]), bool)
    for band, found in zip(suspects, map_bands(_stuck_columns, cube, valid, suspects, pool), strict=True):
        stuck[:, band], extreme[:, band] = found
    # A line that is flat in most bands, at ordinary levels, is a road.
    is_scene = (stuck.sum(1) > cube.shape[2] / 2) & (extreme.sum(1) < 0.9 * stuck.sum(1))
    return stuck & ~is_scene[:, None]


def dead_lines(cube: CubeArray, valid: CubeMask, pool: Pool) -> list[PerLine]:
    """The dead columns, and the dead rows."""
    return [dead_columns(cube.swapaxes(0, axis), valid.swapaxes(0, axis), pool) for axis in (0, 1)]


def dead_values(cube: CubeArray, valid: CubeMask, pool: Pool) -> CubeMask:
    return on_lines(dead_lines(cube, valid, pool))


def on_lines(lines: list[PerLine]) -> CubeMask:
    """The values that lie on some columns and rows of their bands."""
    return lines[0] | lines[1][:, None]


def column_gains(
    residual: CubeArray, signal: CubeArray, offsets: PerLine, usable: CubeMask
) -> PerLine | None:
    """g in residual = g·signal + a pattern that is smooth along the column, or None if there is none.

    Slopes come from differences along the column, in which stripes cancel. A wrong gain also shifts its
    column's mean, and those `offsets` are measured far better. So each band's slopes are regressed on them,
    and what that leaves is shrunk by empirical Bayes.
    """
    both = usable[1:] & usable[:-1]
    rise, change = np.diff(signal, axis=0) * both, np.diff(residual, axis=0) * both
    contrast, moment = np.einsum("ijk,ijk->jk", rise, rise) + 1e-12, np.einsum("ijk,ijk->jk", rise, change)
    moment -= contrast * moment.sum(0) / contrast.sum(0)  # what all columns share is no wrong gain
    noise = np.einsum("ijk,ijk->k", change, change) / np.maximum(both.sum((0, 1)), 1) + 1e-20
    brightness = (signal * usable).sum(0) / np.maximum(usable.sum(0), 1)
    hint = offsets / np.maximum(brightness + 0.1, 0.1)
    hint -= (hint * contrast).sum(0) / contrast.sum(0)
    weight = (contrast * hint**2).sum(0) + 1e-20
    factor = (moment * hint).sum(0) / weight
    scores = factor * np.sqrt(weight / noise / 1.5)
    rest: Array = moment - factor * hint * contrast
    # Neighbouring differences share a value, which makes the variance of their sum 1.5 times as large.
    by_chance = 1.5 * np.einsum("ijk,ijk->jk", rise * rise, change * change)
    spread = np.maximum(((rest**2 - by_chance) / contrast).sum(0) / contrast.sum(0), 0)
    # By chance a score's square is about 1, and the spread nothing.
    if np.mean(scores**2) < SIGNIFICANT and np.mean(spread * contrast / noise) < 0.5:
        return None
    shrunk = factor * np.maximum(1 - 2 / np.maximum(scores**2, 1e-9), 0)
    return (np.clip(shrunk, 0, MAX_FACTOR) * hint + rest * spread / (spread * contrast + noise)).astype(
        np.float32
    )
