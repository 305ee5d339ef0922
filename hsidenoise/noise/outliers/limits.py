"""Finding the values that are censored at a sensor's limits, by the mode that they make in a tail."""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand
from hsidenoise.noise.arrays import as_spectra, count_by_band, map_bands
from hsidenoise.threads import Pool, blocks

# A mode holds this many times more values than the levels next to it, which quantisation alone does not.
MODE_RATIO = 3
COARSE_STEP = 0.06  # with so few levels, as in photon counts, a mode on the lowest is no sign of clipping
MAX_SORTED = 12_000  # about; values enough to show a mode
MIN_LINES = 4  # rows and columns that a limit must show in, to be that of the whole band
RUN = 13  # bands
RUN_EVIDENCE = 14  # the log-likelihood that a run must gain over impulses


def level_step(levels: Array) -> float:
    """The spacing of levels that lie on a grid, or 0."""
    gaps = np.diff(levels[: max(4, len(levels) // 2)][-200:])
    if len(gaps) < 2:
        return 0.0
    multiples = gaps / gaps.min()
    is_grid = np.abs(multiples - np.rint(multiples)).max() < 0.01 and 2 * (multiples < 1.5).sum() > len(gaps)
    return float(gaps.min()) if is_grid else 0.0


def _band_limits(levels: Array, counts: Array) -> tuple[float, float]:
    """The mode in each tail of one band, or NaN. Stripes added after clipping may lie beyond it."""
    if len(levels) < 4:
        return np.nan, np.nan

    def lowest(levels: Array, counts: Array) -> float:
        tail = int(np.searchsorted(np.cumsum(counts), 0.2 * counts.sum())) + 1
        peak = int(counts[:tail].argmax())
        around = np.concatenate([counts[max(0, peak - 4) : peak], counts[peak + 1 : peak + 5]])
        # A mode with values beyond it must dwarf every level near it, as rounding alone never does.
        least = (
            MODE_RATIO * sorted(around)[len(around) // 2]
            if peak == 0
            else max(10 * around.max(), counts.sum() / 200)
        )
        return float(levels[peak]) if counts[peak] >= least else np.nan

    low, high = lowest(levels, counts), lowest(levels[::-1], counts[::-1])
    return (np.nan, np.nan) if low >= high else (low, high)


def _line_limits(band: Array, limit: float) -> Array | bool:
    """Where a row of `band` has its own mode at its maximum, as when it was calibrated after clipping."""
    highest = np.fmax.reduce(band, axis=1, keepdims=True)
    top = band == highest
    count = top.view(np.uint8).sum(1, dtype=np.uint32)
    if not len(lines := np.flatnonzero((count >= 4) & (highest[:, 0] != limit))):
        return False
    rest = np.where(top[lines], np.nan, band[lines])
    runner_up = (rest == np.fmax.reduce(rest, axis=1, keepdims=True)).sum(1)
    on_level = np.zeros(len(band), bool)
    on_level[lines] = (count[lines] > MODE_RATIO * runner_up) & (runner_up > 0)
    return top & on_level[:, None]


def _sides_in_band(band: Array, limits: Array) -> tuple[Array, Array]:
    """As `limit_sides`, for a band whose lines may have limits of their own. NaN marks its missing values."""
    sides, stuck = np.zeros(band.shape, np.int8), np.zeros(band.shape, bool)
    for side, limit in zip((-1, 1), limits, strict=True):
        if np.isnan(limit):
            continue
        mode, signed = band == limit, side * band
        # Where values pass the mode in the very lines that hold it, nothing was clipped there.
        if not ((signed > side * limit) & mode.any(0) & mode.any(1, keepdims=True)).any():
            of_rows, of_columns = (_line_limits(each, side * limit) for each in (signed, signed.T))
            sides[mode | of_rows | np.transpose(of_columns)] = side
        elif (mode[1:, 1:] & mode[:-1, :-1]).sum() < 0.5 * mode.sum():
            stuck |= mode
    return sides, stuck


def limit_sides(
    cube: CubeArray, valid: CubeMask, extremes: tuple[PerBand, PerBand], pool: Pool
) -> tuple[Array, CubeMask, PerBand]:
    """Sort out the repeated values of a cube, whose bands lie between their `extremes`.

    Returns −1 on a lower limit, +1 on an upper one and 0 elsewhere; a mask of scattered values that share one
    level inside the limits, which only impulses do; and the step that each band is rounded to.
    """
    bands, some = cube.shape[2], np.flatnonzero(valid.any(2))
    some = some[:: len(some) // MAX_SORTED | 1]
    values = np.where(as_spectra(valid)[some], as_spectra(cube)[some], np.float32(np.inf)).T.copy()
    values.sort()
    limits, steps = np.full((2, bands), np.nan, np.float32), np.zeros(bands)
    for band, ordered in enumerate(values):
        ordered = np.append(ordered, np.float32(np.inf))
        ends = np.flatnonzero(ordered[1:] != ordered[:-1])
        levels, counts = ordered[ends], np.diff(ends, prepend=-1)
        steps[band] = level_step(levels)
        if steps[band] <= COARSE_STEP:
            limits[:, band] = _band_limits(levels, counts)

    # Most limits are their band's extreme all over the picture, and need no look at each line.
    sides, needs_look = np.zeros(cube.shape, np.int8), np.zeros(bands, bool)
    for side, limit, extreme in zip((-1, 1), limits, extremes, strict=True):
        if not np.isnan(limit).all():
            mode = (cube == limit) & valid
            lines = np.minimum(mode.any(0).sum(0), mode.any(1).sum(0))
            needs_look |= ~np.isnan(limit) & ((limit != extreme) | (lines < MIN_LINES))
            sides += np.int8(side) * mode
    stuck, others = np.zeros(cube.shape, bool), np.flatnonzero(needs_look)
    pictures = map_bands(lambda each: each, cube, valid, others, pool)
    for band, picture in zip(others.tolist(), pictures, strict=True):
        sides[..., band], stuck[..., band] = _sides_in_band(picture, limits[:, band])
    return sides, stuck, steps


def _steady_runs(on_level: Array, shares: Array) -> Array:
    """Where a pixel holds a repeated value over more bands in a row than impulses would: black water, say.

    `on_level` is pixels × bands, and `shares` is each band's share of such values.
    """
    shares = np.clip(shares, 0.01, 0.98).astype(np.float32)
    for_run, against = np.log(0.98 / shares), np.log(0.02 / (1 - shares))
    evidence = RUN * scipy.ndimage.uniform_filter1d(
        np.where(on_level, for_run, against), RUN, axis=1, mode="constant"
    )
    return on_level & scipy.ndimage.maximum_filter1d(evidence > RUN_EVIDENCE, RUN, axis=1)


def sort_out_runs(
    on_level: CubeMask, valid: CubeMask, totals: PerBand
) -> tuple[tuple[Array, ...], Array, Array]:
    """Tell the values `on_level` that are signal, from those that are clipped or impulses.

    Returns the pixels with suspiciously many such values; of those values, the ones that are signal; and of
    those pixels, the lone ones that hold nothing else. `totals` are the numbers of valid values in the bands.
    """
    bands, counts = on_level.shape[2], on_level.view(np.uint8).sum(2, dtype=np.uint16)
    usual = float(np.median(counts))
    at = np.nonzero(counts > usual + max(4, 3 * usual**0.5))
    scene, shares = on_level[at], count_by_band(on_level) / totals
    for run in blocks(len(scene), bands):
        scene[run] = _steady_runs(scene[run], shares)
    full = (counts[at] >= 0.98 * valid[at].sum(1)) & scene.any(1)
    company = (
        scipy.ndimage.convolve((counts > bands / 2).astype(int), np.ones((3, 3), int), mode="constant") - 1
    )
    lone = full & (company[at] <= 3)
    return at, scene & ~lone[:, None], lone
