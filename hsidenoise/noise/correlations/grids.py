"""Bands from a coarser grid, whose pixels were repeated, noise included, to match the others."""

import numpy as np

from hsidenoise.cube import Array, CubeArray, PixelMask

MIN_REPEATED = 0.3  # of a band's lines
MAX_PIXELS = 64  # of each line, which are enough to tell it from the next


def repeated_rows(cube: CubeArray, present: PixelMask) -> Array:
    """Rows × bands: where a row is a copy of the one before it. Pass the transposes for columns."""
    step = cube.shape[1] // MAX_PIXELS + 1
    cube, pairs = cube[:, ::step], (present[1:] & present[:-1])[:, ::step, None]
    is_equal = ((cube[1:] == cube[:-1]) | ~pairs).all(1)
    # Rows of no counts, or of one flat level, are equal too, and say nothing.
    varies = ((cube[1:, 1:] != cube[1:, :-1]) & pairs[:, 1:] & pairs[:, :-1]).sum(1) > 2
    copies, others = (is_equal & varies).sum(0), (~is_equal).sum(0)
    is_enlarged = (copies > MIN_REPEATED * (copies + others)) & (others > 2)
    return np.vstack([np.zeros_like(is_enlarged), is_equal & varies & is_enlarged])


def enlargement(cube: CubeArray, present: PixelMask) -> Array:
    """Bands × 2: the longest usual run of equal rows, and of equal columns."""
    factors = np.ones((cube.shape[2], 2), int)
    for axis in (0, 1):
        repeated = repeated_rows(cube.swapaxes(0, axis), present.swapaxes(0, axis))
        for band in np.flatnonzero(repeated.any(0)):
            factors[band, axis] = np.quantile(
                np.diff(np.flatnonzero(~repeated[:, band])), 0.8, method="higher"
            )
    return factors
