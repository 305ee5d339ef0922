"""Taking out of a tile what would mislead a model."""

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array
from hsidenoise.noise import MAX_RUN
from hsidenoise.threads import blocks

MAX_REPEATS = 5  # a longer run of equal lines is a flat area, not resampling


def blank_areas(values: Array, missing: Array) -> Array:
    """The margins and wide areas whose pixels hold one value in all bands, as undeclared fill does."""
    flat = (values[..., 0] == values[..., -1]) & (values[..., 0] == values[..., values.shape[2] // 2])
    flat[flat] = ((values[flat] == values[flat][:, :1]) & ~missing[flat]).all(1)
    if not flat.any():
        return flat
    wide = scipy.ndimage.minimum_filter(flat, MAX_RUN + 1, mode="nearest")
    for axis in (0, 1):
        full = flat.all(axis) & (flat.shape[axis] > MAX_RUN)
        wide |= np.expand_dims(np.minimum.accumulate(full) | np.minimum.accumulate(full[::-1])[::-1], axis)
    return scipy.ndimage.binary_dilation(wide, np.ones((3, 3)), MAX_RUN, mask=flat)


def distinct_lines(values: Array, missing: Array, axis: int) -> tuple[Array, Array]:
    """The lines worth denoising, and for every line the one among them that stands for it.

    That leaves out empty margins, and the exact repeats of nearest-neighbour resampling, whose noise would
    pass for signal.
    """
    values, missing = np.moveaxis(values, axis, 0), np.moveaxis(missing, axis, 0)
    first, last = np.flatnonzero(~missing.all((1, 2)))[[0, -1]]
    repeats = np.zeros(len(values), bool)
    for line in range(first + 1, last + 1):
        gaps = missing[line]
        repeats[line] = (gaps == missing[line - 1]).all() and (
            (values[line] == values[line - 1]) | gaps
        ).all()
    kept = ~repeats | scipy.ndimage.binary_opening(repeats, np.ones(MAX_REPEATS))
    kept[:first] = kept[last + 1 :] = False
    return np.flatnonzero(kept), np.maximum(np.cumsum(kept) - 1, 0)


def clip_far_values(cube: Array) -> None:
    """Pull in values far outside their band's range, unless the bands beside them are too."""
    wild = np.nonzero((cube.max(2) > 1.5) | (cube.min(2) < -0.5))
    for run in blocks(len(wild[0]), cube.shape[2]):
        at = wild[0][run], wild[1][run]
        usual = scipy.ndimage.median_filter(cube[at], (1, 5), mode="mirror")
        cube[at] = np.clip(cube[at], 1.5 * np.minimum(usual, 0) - 0.5, 1.5 * np.maximum(usual, 1))
