"""Fill that a file does not declare. It is excluded from the fit and left unchanged, with a warning."""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PixelMask, Spectra
from hsidenoise.io import Reader
from hsidenoise.noise import MAX_RUN
from hsidenoise.pipeline.values import Block

USUAL_FILLS = (-999, -9999, -99999, -32767, -32768, -2147483647, -2147483648)
ABSURD = 1e30
MIN_MARGIN_PIXELS = 6
BEYOND_CHANCE = 5
NEARLY_DARK = 0.15  # of a pixel's bands, that are not 0


def is_usual_fill(values: CubeArray) -> CubeMask:
    if values.size and values.min() > max(USUAL_FILLS) and values.max() <= ABSURD:  # which is far quicker
        return np.zeros(values.shape, bool)
    return np.isin(values, USUAL_FILLS) | (np.abs(values) > ABSURD)


def matches(spectra: Spectra, fill: PerBand) -> PixelMask:
    """Which spectra equal `fill`, in the bands that it has."""
    known = np.flatnonzero(~np.isnan(fill))
    hit = spectra[..., known[len(known) // 2]] == fill[known[len(known) // 2]]
    hit[hit] = (spectra[hit][:, known] == fill[known]).all(1)
    return hit


def zero_pixels(values: CubeArray, missing: CubeMask) -> PixelMask:
    """Those that are 0 in all the bands that they have."""
    middle = values.shape[2] // 2
    zero = (values[..., middle] == 0) | missing[..., middle]
    zero[zero] = ((values[zero] == 0) | missing[zero]).all(1) & ~missing[zero].all(1)
    return zero


def is_masked_with_zero(in_rows: Array, in_columns: Array, sample: Spectra) -> bool:
    """From each line's count of zero pixels. Whole lines of them are dead, and no mask.

    Darkness leaves more pixels with a count or two than with none, which a mask does not.
    """
    rows, columns = len(in_rows), len(in_columns)
    full_rows, full_columns = (in_rows == columns).sum(), (in_columns == rows).sum()
    count = in_rows.sum() - full_rows * columns - full_columns * rows + full_rows * full_columns
    lit, known = (np.nan_to_num(sample) != 0).sum(1), (~np.isnan(sample)).sum(1)
    nearly = (lit > 0) & (lit <= np.maximum(NEARLY_DARK * known, 1))
    return bool(count > BEYOND_CHANCE * nearly.mean() * rows * columns)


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
