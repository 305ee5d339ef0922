"""A first prediction of each value, from medians that impulses cannot mislead.

It is the median of the neighbouring pixels, corrected by how far the neighbouring bands depart from their own
such medians. A small object departs in many bands, so the correction keeps it.
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand
from hsidenoise.noise.arrays import map_bands, row_blocks
from hsidenoise.threads import Pool

# The pairs whose exchange, in this order, sorts eight values (Batcher 1968).
SORTING_NETWORK = [
    divmod(pair, 10) for pair in (2, 13, 46, 57, 4, 15, 26, 37, 1, 23, 45, 67, 24, 35, 14, 36, 12, 34, 56)
]
MAX_PHOTONS = 5  # beyond a band's range, past which a value is a cosmic ray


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


def _from_neighbouring_pixels(image: Array, strides: tuple[int, int]) -> Array:
    """For each value, the median of the eight that lie a stride away. NaN is left out, or else returned."""
    (rows, columns), (down, across) = image.shape, strides
    wide = np.pad(image, [(down,), (across,)], constant_values=np.nan)
    shifts = [(i * down, j * across) for i, j in np.ndindex(3, 3) if (i, j) != (1, 1)]
    ranked = [wide[i : i + rows, j : j + columns] for i, j in shifts]
    for a, b in SORTING_NETWORK:  # NaN sinks to the end
        ranked[a], ranked[b] = np.fmin(ranked[a], ranked[b]), np.maximum(ranked[a], ranked[b])
    median = (ranked[3] + ranked[4]) / 2
    short = np.flatnonzero(np.isnan(ranked[-1]))
    few = np.array([each.take(short) for each in ranked])
    count, places = (~np.isnan(few)).sum(0), np.arange(len(short))
    median.reshape(-1)[short] = (few[np.maximum(count - 1, 0) // 2, places] + few[count // 2, places]) / 2
    return median


def from_few_photons(
    cube: CubeArray, valid: CubeMask, mean: PerBand, photon: PerBand
) -> tuple[CubeArray, PerBand]:
    """The median of a few photons is zero, so this takes the mean over 3 × 3 pixels and 9 bands.

    Also returns the variance of its errors.
    """
    weights = valid.astype(np.float32)
    counts = np.minimum(cube - mean, MAX_PHOTONS * photon + 1) * weights / photon.astype(np.float32)
    near, cover = (scipy.ndimage.uniform_filter(each, (3, 3, 9)) for each in (counts, weights))
    variance = ((counts - near) ** 2 * weights).sum((0, 1)) / np.maximum(weights.sum((0, 1)), 1) * photon**2
    return (mean + photon * near / np.maximum(cover, 0.1)).astype(np.float32), variance


def from_medians(
    cube: CubeArray, valid: CubeMask, plain: CubeMask, median: PerBand, strides: tuple[int, int], pool: Pool
) -> CubeArray:
    """From the pixels that lie `strides` away. The `plain` values are the valid ones that are on no limit."""

    def replace_picture(picture: Array) -> Array:
        picture[...] = _from_neighbouring_pixels(picture, strides)
        return picture

    pictures = map_bands(replace_picture, cube, valid, np.arange(cube.shape[2]), pool)
    prediction = np.empty_like(cube)

    def correct(rows: slice) -> None:
        guess = np.stack([each[rows] for each in pictures]).transpose(1, 2, 0).copy()
        if (gaps := np.isnan(guess)).any():
            np.copyto(
                guess, _from_neighbouring_bands(np.nan_to_num(guess - median), ~gaps) + median, where=gaps
            )
        errors = cube[rows] - guess
        correction = _from_neighbouring_bands(errors, plain[rows])
        # The bands beside a bright emission line must not be predicted to have half of it.
        most = np.abs(errors, out=errors) + 1
        prediction[rows] = guess + np.clip(correction, -most, most, out=correction)

    pool.map(correct, row_blocks(cube))
    return prediction
