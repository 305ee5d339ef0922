"""Finding the values that sit on a sensor's limits."""

import numpy as np

from hsidenoise.cube import Array

# A pile holds this many times more values than the levels next to it, which quantisation alone does not.
PILE_RATIO = 3


def _band_piles(values: Array) -> tuple[float, float]:
    """The pile in each tail of one band, or NaN. Stripes added after clipping may lie beyond it."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 4:
        return np.nan, np.nan

    def lowest(levels: Array, counts: Array) -> float:
        tail = int(np.searchsorted(np.cumsum(counts), 0.2 * len(values))) + 1
        peak = int(counts[:tail].argmax())
        around = np.concatenate([counts[max(0, peak - 4) : peak], counts[peak + 1 : peak + 5]])
        # A pile with values beyond it needs to be far clearer than one at the very end.
        least = (
            PILE_RATIO * np.median(around) if peak == 0 else max(10 * np.median(around), len(values) / 200)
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


def limit_sides(band: Array) -> tuple[Array, Array]:
    """Sort out the piled values of one band, in which NaN marks missing ones.

    Returns −1 on a lower limit, +1 on an upper one and 0 elsewhere; and a mask of scattered values
    that share one level inside the limits, which only impulses do.
    """
    sides, spikes = np.zeros(band.shape, np.int8), np.zeros(band.shape, bool)
    for side, limit in zip((-1, 1), _band_piles(band[~np.isnan(band)]), strict=True):
        if np.isnan(limit):
            continue
        pile, signed = band == limit, side * band
        if not _is_crossed(pile, signed > side * limit):
            sides[pile | _line_piles(signed) | _line_piles(signed.T).T] = side
        elif (pile[1:, 1:] & pile[:-1, :-1]).sum() < 0.5 * pile.sum():
            spikes |= pile
    return sides, spikes
