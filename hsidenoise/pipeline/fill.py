"""Fill that a file does not declare. It gets no weight, comes back unchanged, and draws a warning."""

import numpy as np
import scipy

from hsidenoise.cube import CubeArray, CubeMask, PerBand, PixelMask, Spectra
from hsidenoise.io import Reader
from hsidenoise.noise import MAX_RUN
from hsidenoise.pipeline.values import Block

USUAL_FILLS = (-999, -9999, -99999, -32767, -32768, -2147483647, -2147483648)
ABSURD = 1e30
MIN_MARGIN_PIXELS = 6
BEYOND_CHANCE = 5


def is_usual_fill(values: CubeArray) -> CubeMask:
    return np.isin(values, USUAL_FILLS) | (np.abs(values) > ABSURD)


def matches(spectra: Spectra, fill: PerBand) -> PixelMask:
    """Which spectra equal `fill`, in the bands that it has."""
    known = np.flatnonzero(~np.isnan(fill))
    hit = spectra[..., known[len(known) // 2]] == fill[known[len(known) // 2]]
    hit[hit] = (spectra[hit][:, known] == fill[known]).all(1)
    return hit


def margin_spectrum(source: Reader, sample: Spectra) -> PerBand | None:
    """The spectrum that fills a corner of the scene and is repeated in `sample` as no measurement is.

    A map projection leaves such corners around a swath. They may hold another value in each band.
    """
    spans = [(slice(0, min(2, length)), slice(max(length - 2, 0), length)) for length in source.shape[:2]]
    for down, across in np.ndindex(2, 2):
        corner = Block.read(source, (spans[0][down], spans[1][across])).floats()
        fill = corner[-down, -across]
        if np.isnan(fill).all() or matches(corner, fill).sum() < 2:
            continue
        hit = matches(sample, fill)
        rest = sample[~hit & ~np.isnan(sample).all(1)]
        if hit.sum() < MIN_MARGIN_PIXELS or not len(rest):
            continue
        # Few photons leave pixels dark by chance; enlarged pictures and noise-free charts repeat every pixel.
        by_chance = len(sample) * (rest == fill).mean(0)[~np.isnan(fill)].prod()
        repeats = len(rest) / len(np.unique(np.nan_to_num(rest).sum(1)))
        if hit.sum() > BEYOND_CHANCE * max(by_chance, repeats):
            return fill
    return None


def blank_areas(values: CubeArray, missing: CubeMask) -> PixelMask:
    """The wide areas and the whole edge lines whose pixels hold one value in all bands."""
    flat = (values[..., 0] == values[..., -1]) & (values[..., 0] == values[..., values.shape[2] // 2])
    flat[flat] = ((values[flat] == values[flat][:, :1]) & ~missing[flat]).all(1)
    if not flat.any():
        return flat
    wide = scipy.ndimage.minimum_filter(flat, MAX_RUN + 1, mode="nearest")
    for axis in (0, 1):
        full = flat.all(axis) & (flat.shape[axis] > MAX_RUN)
        wide |= np.expand_dims(np.minimum.accumulate(full) | np.minimum.accumulate(full[::-1])[::-1], axis)
    return scipy.ndimage.binary_dilation(wide, np.ones((3, 3)), MAX_RUN, mask=flat)
