"""Finding the values that sit on a sensor's limits."""

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array
from hsidenoise.threads import blocks

# A pile holds this many times more values than the levels next to it, which quantisation alone does not.
PILE_RATIO = 3
COARSE_STEP = 0.06  # with so few levels, as in photon counts, a pile on the lowest is no sign of clipping
RUN = 13  # bands
RUN_EVIDENCE = 14  # the log-likelihood that a run must gain over impulses


def _step(levels: Array) -> float:
    """The spacing of levels that lie on a grid, or 0."""
    gaps = np.diff(levels[: max(4, len(levels) // 2)][-200:])
    if len(gaps) < 2:
        return 0.0
    multiples = gaps / gaps.min()
    return (
        float(gaps.min())
        if np.abs(multiples - np.rint(multiples)).max() < 0.01 and np.median(multiples) < 1.5
        else 0.0
    )


def _band_piles(levels: Array, counts: Array) -> tuple[float, float]:
    """The pile in each tail of one band, or NaN. Stripes added after clipping may lie beyond it."""
    if len(levels) < 4:
        return np.nan, np.nan

    def lowest(levels: Array, counts: Array) -> float:
        tail = int(np.searchsorted(np.cumsum(counts), 0.2 * counts.sum())) + 1
        peak = int(counts[:tail].argmax())
        around = np.concatenate([counts[max(0, peak - 4) : peak], counts[peak + 1 : peak + 5]])
        # A pile with values beyond it needs to be far clearer than one at the very end.
        least = (
            PILE_RATIO * np.median(around) if peak == 0 else max(10 * np.median(around), counts.sum() / 200)
        )
        return float(levels[peak]) if counts[peak] >= least else np.nan

    low, high = lowest(levels, counts), lowest(levels[::-1], counts[::-1])
    return (np.nan, np.nan) if low >= high else (low, high)


def _line_piles(band: Array) -> Array:
    """Where a row of `band` has its own pile at its maximum, as when it was calibrated after clipping."""
    top = band == np.fmax.reduce(band, axis=1, keepdims=True)
    count = top.sum(1)
    lines = np.flatnonzero(count >= 4)
    rest = np.where(top[lines], np.nan, band[lines])
    runner_up = (rest == np.fmax.reduce(rest, axis=1, keepdims=True)).sum(1)
    piled = np.zeros(len(band), bool)
    piled[lines] = (count[lines] > PILE_RATIO * runner_up) & (runner_up > 0)
    return top & piled[:, None]


def _is_crossed(pile: Array, beyond: Array) -> bool:
    """Whether values pass the pile in the very lines that hold it, so that nothing was clipped there."""
    inside = beyond & pile.any(0) & pile.any(1, keepdims=True)
    return bool(inside.sum() > 0.02 * pile.sum())


def limit_sides(band: Array) -> tuple[Array, Array, float]:
    """Sort out the piled values of one band, in which NaN flags missing ones.

    Returns −1 on a lower limit, +1 on an upper one and 0 elsewhere; a mask of scattered values
    that share one level inside the limits, which only impulses do; and the step that values are rounded to.
    """
    sides, spikes = np.zeros(band.shape, np.int8), np.zeros(band.shape, bool)
    levels, counts = np.unique(band[~np.isnan(band)], return_counts=True)
    if (step := _step(levels)) > COARSE_STEP:
        return sides, spikes, step
    for side, limit in zip((-1, 1), _band_piles(levels, counts), strict=True):
        if np.isnan(limit):
            continue
        pile, signed = band == limit, side * band
        if not _is_crossed(pile, signed > side * limit):
            sides[pile | _line_piles(signed) | _line_piles(signed.T).T] = side
        elif (pile[1:, 1:] & pile[:-1, :-1]).sum() < 0.5 * pile.sum():
            spikes |= pile
    return sides, spikes, step


def steady_runs(piled: Array, shares: Array) -> Array:
    """Where a pixel holds a piled value over more bands in a row than impulses would: black water, say.

    `piled` is pixels × bands, and `shares` is each band's share of such values.
    """
    shares = np.clip(shares, 0.01, 0.98).astype(np.float32)
    for_run, against = np.log(0.98 / shares), np.log(0.02 / (1 - shares))
    evidence = RUN * scipy.ndimage.uniform_filter1d(
        np.where(piled, for_run, against), RUN, axis=1, mode="constant"
    )
    return piled & scipy.ndimage.maximum_filter1d(evidence > RUN_EVIDENCE, RUN, axis=1)


def sort_out_runs(piled: Array, valid: Array) -> tuple[Array, Array]:
    """Of the piled values in a cube: those that are scene, and the lone pixels that hold nothing else."""
    bands = piled.shape[2]
    shares = piled.sum((0, 1)) / np.maximum(valid.sum((0, 1)), 1)
    counts, scene = piled.sum(2), np.zeros(piled.shape, bool)
    usual = float(np.median(counts))
    suspects = np.nonzero(counts > usual + max(4, 3 * usual**0.5))
    for run in blocks(len(suspects[0]), bands):
        at = suspects[0][run], suspects[1][run]
        scene[at] = steady_runs(piled[at], shares)
    full = (counts >= 0.98 * valid.sum(2)) & scene.any(2)
    company = (
        scipy.ndimage.convolve((counts > bands / 2).astype(int), np.ones((3, 3), int), mode="constant") - 1
    )
    lone = full & (company <= 3)
    scene[lone] = False
    return scene, lone
