"""Imputing missing values from the valid ones alone."""

import numpy as np
import scipy

from hsidenoise.cube import Array
from hsidenoise.threads import blocks


def mirror_sources(present: Array) -> tuple[Array, Array]:
    """For each pixel, a present one: itself, or its mirror image in the nearest edge.

    Mirroring keeps the scene's texture and the noise's independence, where repeating the edge would not.
    """
    place = np.indices(present.shape)
    if present.all():
        return place[0], place[1]
    nearest = scipy.ndimage.distance_transform_edt(~present, return_distances=False, return_indices=True)
    mirrored = 2 * nearest - place + np.sign(place - nearest)
    for axis, length in enumerate(present.shape):
        folded = mirrored[axis] % (2 * length)
        mirrored[axis] = np.minimum(folded, 2 * length - 1 - folded)
    return nearest[0][tuple(mirrored)], nearest[1][tuple(mirrored)]


def fill_gaps(cube: Array, missing: Array) -> None:
    """Overwrite the missing values: from the pixel's nearest bands, or else from a mirrored pixel."""
    rows, columns, bands = cube.shape
    cube[missing] = 0
    means = (cube.sum((0, 1), dtype=float) / np.maximum((~missing).sum((0, 1)), 1)).astype(np.float32)
    present = np.asarray(~missing.all(2))
    gapped, numbers = np.flatnonzero(present & missing.any(2)), np.arange(bands)
    for run in blocks(len(gapped), bands):
        at = np.divmod(gapped[run], columns)
        gaps, values = missing[at], cube[at] - means
        before = np.maximum.accumulate(np.where(gaps, -bands, numbers), axis=1)
        after = np.minimum.accumulate(np.where(gaps, 2 * bands, numbers)[:, ::-1], axis=1)[:, ::-1]
        before, after = np.where(before < 0, after, before), np.where(after >= bands, before, after)
        low, high = (np.take_along_axis(values, each, 1) for each in (before, after))
        between = low + (high - low) * (numbers - before) / np.maximum(after - before, 1)
        cube[at] = np.where(gaps, between + means, cube[at])
    if present.any() and not present.all():
        sources = mirror_sources(present)
        for run in blocks(rows, columns * bands):
            void = ~present[run]
            cube[run][void] = cube[sources[0][run][void], sources[1][run][void]]
