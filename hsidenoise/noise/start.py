"""A first guess at signal and noise. Neighbouring bands have the last word, so it erases no small object."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array
from hsidenoise.noise import lines
from hsidenoise.noise.limits import limit_sides, sort_out_runs
from hsidenoise.noise.mixture import Mixture
from hsidenoise.threads import Pool, blocks

FAR = 2.5  # deviations from a limit, past which hardly a value is clipped
PRIOR = 200  # values that the other limit's share counts for
SCENE_IN_LINES = 0.25  # the variance that the scene leaves in a line's median, relative to the noise's


@dataclass(frozen=True)
class Marks:
    """What the values alone give away. Pairs are for columns, then rows, each lines × bands."""

    valid: Array  # neither missing, dead nor a sure impulse
    sides: Array  # −1 or +1 on a limit
    dead: tuple[Array, Array]
    spike_share: Array
    step: Array  # that each band is rounded to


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
    sides, spikes, step = _by_band(pool.map(lambda band: limit_sides(image(band)), bands))
    for piled in (sides < 0, sides > 0, spikes):
        if piled.any():
            scene, lone = sort_out_runs(piled, valid)
            sides[scene], spikes[scene] = 0, False
            sides[lone], spikes[lone] = 0, piled[lone]
    spike_share = spikes.sum((0, 1)) / np.maximum(valid.sum((0, 1)), 1)
    valid &= ~spikes
    return Marks(valid, sides, dead, spike_share, step)


def _by_band(results: list[tuple[Any, ...]]) -> list[Array]:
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


def _from_neighbouring_pixels(image: Array, known: Array, default: float, strides: tuple[int, int]) -> Array:
    """For each value, the median of the eight that lie a stride away."""
    (rows, columns), (down, across) = image.shape, strides
    wide = np.pad(np.where(known, image, np.float32(np.nan)), [(down,), (across,)], constant_values=np.nan)
    shifts = [(i * down, j * across) for i, j in np.ndindex(3, 3) if (i, j) != (1, 1)]
    around = np.array([wide[i : i + rows, j : j + columns].ravel() for i, j in shifts])
    (lower, counts), upper = lines.column_medians(around), -lines.column_medians(-around)[0]
    return np.where(counts > 0, (lower + upper) / 2, default).reshape(rows, columns)


def first_guess(
    cube: Array, marks: Marks, pool: Pool, strides: tuple[int, int] | None = None
) -> tuple[Array, Mixture, list[Array]]:
    """A prediction of each value, the noise about it, and the offsets of columns and of rows.

    With `strides`, it starts from the pixels that far away and not from each band's median.
    """
    rows, columns, bands = cube.shape
    plain = marks.valid & (marks.sides == 0)
    some = slice(None, None, rows * columns // 4000 | 1)
    sample = np.where(plain.reshape(-1, bands)[some], cube.reshape(-1, bands)[some], np.nan)
    centre = lines.column_medians(sample)[0]
    prediction = np.tile(centre, (rows, columns, 1))

    def start(band: int) -> None:
        assert strides
        prediction[..., band] = _from_neighbouring_pixels(
            cube[..., band], plain[..., band], centre[band], strides
        )

    def predict(run: slice) -> None:
        prediction[run] += _from_neighbouring_bands(cube[run] - prediction[run], plain[run])

    def measure(band: int) -> tuple[Array, ...]:
        error = np.where(plain[:, :, band], cube[:, :, band] - prediction[:, :, band], np.float32(np.nan))
        by_column = lines.column_medians(error)
        error -= by_column[0] if rows >= lines.SHORTEST_LINE else 0
        size = lines.column_medians(np.abs(error).reshape(-1, 1))[0][0]
        return (*by_column, *lines.column_medians(error.T), size)

    pool.map(start, range(bands) if strides else ())
    pool.map(predict, blocks(rows, columns * bands))
    *medians, size = _by_band(pool.map(measure, range(bands)))
    variance = np.maximum(1.4826 * size.astype(float), np.maximum(marks.step / 2, 0.01)) ** 2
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


def cap_piles(mixture: Mixture, cube: Array, prediction: Array, marks: Marks) -> Mixture:
    """Keep clipped values from passing for impulses where the scene lies close to a limit.

    There the two can hardly be told apart, so the share of impulses is counted among the values that
    are predicted far from the limit. With few of those, it is taken to be that of the other limit.
    """
    shares, bands = {-1: mixture.low.copy(), 1: mixture.high.copy()}, cube.shape[2]
    some = slice(None, None, cube[..., 0].size // 10_000 | 1)
    for side, share in shares.items():
        chosen = np.flatnonzero(share > 1.15 * shares[-side] + 0.01)
        values, predicted, sides, valid = (
            each.reshape(-1, bands)[some].take(chosen, 1)
            for each in (cube, prediction, marks.sides, marks.valid)
        )
        piled = sides == side
        limit = (values * piled).sum(0) / np.maximum(piled.sum(0), 1)
        far = valid & (side * (limit - predicted) > FAR * np.sqrt(mixture.variance[chosen]))
        counted = ((far & piled).sum(0) + PRIOR * shares[-side][chosen]) / (far.sum(0) + PRIOR)
        share[chosen] = np.minimum(share[chosen], counted + 1e-3)
    return replace(mixture, low=shares[-1], high=shares[1])
