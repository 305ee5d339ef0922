"""Operations on cubes that several estimators share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PixelMask
from hsidenoise.threads import Pool, blocks

MAD = 0.6745  # the median absolute value of unit Gaussian noise

Places = tuple[Array, ...]  # the rows and the columns of some pixels


def some_pixels(mask: PixelMask, count: int) -> Places:
    """About `count` of the pixels in `mask`, or all. The step is odd, to take odd and even columns."""
    rows, columns = np.nonzero(mask)
    return rows[:: len(rows) // count | 1], columns[:: len(rows) // count | 1]


def row_blocks(cube: Array) -> list[slice]:
    """Runs of rows that are short enough for their temporary arrays to stay in the processor's cache."""
    return blocks(len(cube), cube[0].size)


def along_row(spectrum: PerBand, columns: int) -> Array:
    """Repeated for a whole row, so that NumPy's inner loops are long even with few bands."""
    return np.tile(spectrum.astype(np.float32), (columns, 1))


def as_spectra(cube: CubeArray) -> Array:
    """Pixels × bands, for one product of matrices in place of one for each row."""
    return cube.reshape(cube.shape[0] * cube.shape[1], cube.shape[2])


def mean_spectrum(cube: CubeArray, present: PixelMask) -> PerBand:
    weights = present.astype(np.float32)
    return (weights[:, None] @ cube).sum((0, 1), dtype=float).astype(np.float32) / max(weights.sum(), 1)


def extremes_of(cube: CubeArray) -> tuple[PerBand, PerBand]:
    return cube.min(0).min(0), cube.max(0).max(0)  # one axis at a time is quicker


def project(cube: CubeArray, mean: PerBand, projection: Array, pool: Pool) -> Array:
    """The images (`cube` − `mean`) @ `projection`, which is bands × images."""
    single = projection.astype(np.float32)
    images = np.empty((*cube.shape[:2], projection.shape[1]), np.float32)

    def project_rows(rows: slice) -> None:
        np.matmul(as_spectra(cube[rows] - mean), single, out=as_spectra(images[rows]))

    pool.map(project_rows, row_blocks(cube))
    return images


def column_medians(values: Array) -> tuple[Array, Array]:
    """The medians along the first axis, leaving out NaN, and the number of values that each stands on."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()  # many times as fast as np.nanmedian
    counts = np.full(ordered.shape[:-1], len(values))
    if np.isnan(ordered[..., -1:]).any():
        counts -= np.isnan(ordered).view(np.uint8).sum(-1, dtype=np.uint32)
    middle = np.arange(counts.size).reshape(counts.shape) * len(values) + np.maximum(counts - 1, 0) // 2
    return np.where(counts > 0, ordered.take(middle), 0), counts


def clip_in_place(values: Array, low: Array, high: Array) -> Array:
    """With bounds that are arrays, np.clip takes three times as long."""
    return np.minimum(np.maximum(values, low, out=values), high, out=values)


def count_by_band(mask: CubeMask) -> Array:
    return mask.view(np.uint8).sum(0, dtype=np.uint32).sum(0, dtype=np.int64)


def map_bands(
    task: Callable[[Array], Any], cube: CubeArray, valid: CubeMask, bands: Array, pool: Pool
) -> list[Any]:
    """What `task` returns for the picture of each of some `bands`, which has NaN where it is not `valid`."""
    pictures = np.empty((len(bands), *cube.shape[:2]), np.float32)

    def copy_rows(rows: slice) -> None:
        values, known = cube[rows].take(bands, 2), valid[rows].take(bands, 2)
        pictures[:, rows] = (values if known.all() else np.where(known, values, np.nan)).transpose(2, 0, 1)

    pool.map(copy_rows, row_blocks(cube) if len(bands) else ())
    return pool.map(task, pictures)
