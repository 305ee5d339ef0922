"""A first guess at signal and noise. It looks along each spectrum only, so it erases no small object."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array
from hsidenoise.noise import lines
from hsidenoise.noise.limits import limit_sides
from hsidenoise.noise.mixture import Mixture
from hsidenoise.threads import Pool, blocks

SCENE_IN_LINES = 0.25  # the variance that the scene leaves in a line's median, relative to the noise's


@dataclass(frozen=True)
class Marks:
    """What the values alone give away. Pairs are for columns, then rows, each lines × bands."""

    valid: Array  # neither missing, dead nor a sure impulse
    sides: Array  # −1 or +1 on a limit
    dead: tuple[Array, Array]
    spike_share: Array


def mark(cube: Array, missing: Array | None, pool: Pool) -> Marks:
    valid = np.ones(cube.shape, bool) if missing is None else ~missing
    bands = range(cube.shape[2])

    def image(band: int) -> Array:
        return np.where(valid[:, :, band], cube[:, :, band], np.float32(np.nan))

    def stuck(band: int) -> tuple[Array, ...]:
        values = image(band)
        return (*lines.stuck_columns(values), *lines.stuck_columns(values.T))

    found = _by_band(pool.map(stuck, bands))
    dead = lines.dead_lines(*found[:2]), lines.dead_lines(*found[2:])
    valid &= ~dead[0]
    valid &= ~dead[1][:, None]
    sides, spikes = _by_band(pool.map(lambda band: limit_sides(image(band)), bands))
    spike_share = spikes.sum((0, 1)) / np.maximum(valid.sum((0, 1)), 1)
    valid &= ~spikes
    return Marks(valid, sides, dead, spike_share)


def _by_band(results: list[tuple[Array, ...]]) -> list[Array]:
    return [np.ascontiguousarray(np.moveaxis(np.array(each), 0, -1)) for each in zip(*results, strict=True)]


def _from_neighbouring_bands(values: Array, known: Array) -> Array:
    """For each value, about the median of the three bands on either side."""
    weight = known.astype(np.float32)
    values = values * weight
    near, cover = (scipy.ndimage.uniform_filter1d(each, 9, axis=2) for each in (values, weight))
    values += (1 - weight) * near / np.maximum(cover, 0.01)
    wide = np.pad(values, ((0, 0), (0, 0), (3, 3)), "reflect")
    first, a, b, c, d, last = (wide[:, :, i : i + values.shape[2]] for i in (0, 1, 2, 4, 5, 6))
    middle = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    low, high = np.minimum(*middle), np.maximum(*middle)
    return (np.clip(first, low, high) + np.clip(last, low, high)) / 2


def first_guess(cube: Array, marks: Marks, pool: Pool) -> tuple[Array, Mixture, list[Array]]:
    """A prediction of each value, the noise about it, and the offsets of columns and of rows."""
    rows, columns, bands = cube.shape
    plain = marks.valid & (marks.sides == 0)
    some = slice(None, None, rows * columns // 4000 | 1)
    sample = np.where(plain.reshape(-1, bands)[some], cube.reshape(-1, bands)[some], np.nan)
    centre = lines.column_medians(sample)[0]
    prediction = np.empty_like(cube)

    def predict(run: slice) -> None:
        prediction[run] = _from_neighbouring_bands(cube[run] - centre, plain[run]) + centre

    def measure(band: int) -> tuple[Array, ...]:
        error = np.where(plain[:, :, band], cube[:, :, band] - prediction[:, :, band], np.float32(np.nan))
        by_column = lines.column_medians(error)
        error -= by_column[0] if rows >= lines.SHORTEST_LINE else 0
        size = lines.column_medians(np.abs(error).reshape(-1, 1))[0][0]
        return (*by_column, *lines.column_medians(error.T), size)

    pool.map(predict, blocks(rows, columns * bands))
    *medians, size = _by_band(pool.map(measure, range(bands)))
    variance = np.maximum(1.4826 * size.astype(float), 0.01) ** 2
    offsets = []
    for length, median, count in zip((rows, columns), medians[::2], medians[1::2], strict=True):
        found = np.zeros(median.shape, np.float32)
        if length >= lines.SHORTEST_LINE:
            doubt = variance * (3 / np.maximum(count, 1e-3) + SCENE_IN_LINES)
            found[:] = lines.shrink_offsets(median - np.median(median, axis=0), doubt)[0]
        offsets.append(found)

    # Clipping swells the piles, so both shares start from the smaller: one that is too low recovers at once.
    piles = np.minimum(*((marks.sides == side).sum((0, 1)) for side in (-1, 1)))
    share = np.clip(0.9 * piles / np.maximum(marks.valid.sum((0, 1)), 1), 0.005, 0.3)
    return prediction, Mixture(variance, np.zeros(bands), centre, share, share, np.full(bands, 0.02)), offsets
