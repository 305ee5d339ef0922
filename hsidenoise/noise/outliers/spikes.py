"""Cosmic rays: light added to a few neighbouring bands of a few neighbouring pixels."""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PixelMask, Spectra
from hsidenoise.noise.neighbourhoods import mirrored
from hsidenoise.threads import blocks

MIN_SPIKE_HEIGHT = 10  # standard deviations of the noise
MAX_BANDS, MAX_PIXELS_ACROSS = 6, 3
MIN_FLANK = 0.15  # of the peak
MIN_BANDS = 12  # with fewer, any material's spectrum is a narrow peak
_REACH = range(-MAX_PIXELS_ACROSS, MAX_PIXELS_ACROSS + 1, 2)
_RING = [(i, j) for i in _REACH for j in _REACH if MAX_PIXELS_ACROSS in (abs(i), abs(j))]


def _top_hat(spectra: Spectra, widest: int = MAX_BANDS) -> Spectra:
    """What a morphological opening along the bands takes off: the peaks that are as narrow as a spike."""
    bands = spectra.shape[-1]
    width = 1 + min(widest, max(3, bands // 8))
    opened = np.moveaxis(spectra, -1, 0)
    for combine in (np.minimum, np.maximum):
        covered = 1
        while covered < width:
            shift = min(covered, width - covered)
            opened, covered = combine(opened[shift:], opened[:-shift]), covered + shift
        if combine is np.minimum:
            opened = np.concatenate([opened[[0] * (width - 1)], opened, opened[[-1] * (width - 1)]])
    return spectra - np.moveaxis(opened, 0, -1)


def _has_flank(residual: CubeArray, at: tuple[Array, ...]) -> Array:
    """Whether a neighbour shares each peak of a residual with unit noise. One alone is an impulse."""
    beside = [
        residual[*at[:axis], mirrored(at[axis] + step, length), *at[axis + 1 :]]
        for axis, length in enumerate(residual.shape)
        for step in (-1, 1)
    ]
    return np.max(beside, axis=0) > np.maximum(MIN_FLANK * residual[at], 3)


def find_spikes(
    cube: CubeArray, level: Array | None, sigma: Array, suspects: Array
) -> tuple[tuple[Array, Array], Spectra]:
    """The spikes in the `suspects`, a mask of pixels: their rows and columns, and what each adds.

    A spike is a narrow peak of `cube` − `level` that is high against both the noise's `sigma` and the
    spectrum's other peaks, and that the pixels all around do not have. With no `level`, the cube is a
    residual of unit noise, whose dips are no ground for a peak.
    """
    rows, columns, bands = cube.shape

    def peaks_at(row: Array, column: Array) -> Spectra:
        if level is None:
            return _top_hat(np.maximum(cube[row, column], 0))
        # A prediction has a side lobe on each side of a spike, and so is two bands wider. It also has pits
        # beside impulses, which are filled first, or else the ground between two would pass for a peak.
        spectra = cube[row, column] - level
        filled = spectra.copy()
        np.maximum(spectra[:, 1:-1], np.minimum(spectra[:, :-2], spectra[:, 2:]), out=filled[:, 1:-1])
        return np.maximum(_top_hat(filled, MAX_BANDS + 2) - (filled - spectra), 0)

    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, bands), np.float32))]
    places = np.nonzero(suspects & (bands >= MIN_BANDS))
    for run in blocks(len(places[0]), bands):
        row, column = places[0][run], places[1][run]
        peaks = peaks_at(row, column) / sigma
        pixel, band = np.nonzero(peaks > MIN_SPIKE_HEIGHT)
        if level is None:  # in a prediction, one value alone is a spike's side lobe
            wide = _has_flank(cube, (row[pixel], column[pixel], band))
            pixel, band = pixel[wide], band[wide]
        if not len(pixel):
            continue
        hit, place = np.unique(pixel, return_inverse=True)
        row, column, peaks = row[hit], column[hit], peaks[hit]
        ring = []
        for i, j in _RING:
            around = mirrored(row + i, rows), mirrored(column + j, columns)
            ring.append(peaks_at(*around)[place, band] / sigma[band])
        usual = np.maximum(np.sort(ring, axis=0)[-3], 2 * np.quantile(peaks, 0.6, axis=1)[place])
        core = np.zeros(peaks.shape, bool)
        core[place, band] = peaks[place, band] > 3 * usual
        for _ in range(2):  # its flanks
            core[:, 1:] |= core[:, :-1] & (peaks[:, 1:] > 2)
            core[:, :-1] |= core[:, 1:] & (peaks[:, :-1] > 2)
        found.append((row, column, (core * peaks * sigma).astype(np.float32)))
    row, column, added = map(np.concatenate, zip(*found, strict=True))
    return (row, column), added


def take_out_spikes(residual: CubeArray, outliers: CubeMask, suspects: PixelMask) -> PerBand:
    """Clear the spikes from a `residual` of unit noise and from its `outliers`, and count them by band."""
    bands = residual.shape[2]
    # A peak in a rare material's pixel, which errs in most bands, is no outlier, and so no spike.
    places = np.flatnonzero(outliers)
    high = np.unravel_index(places[residual.take(places) > MIN_SPIKE_HEIGHT], residual.shape)
    flanked, is_wide = np.zeros(suspects.shape, bool), _has_flank(residual, high)
    flanked[high[0][is_wide], high[1][is_wide]] = True
    at, added = find_spikes(residual, None, np.ones(bands), suspects & flanked)
    residual[at] *= added == 0
    outliers[at] &= added == 0
    wide = (added > MIN_FLANK * added.max(1, keepdims=True)).sum(1) > 2  # the others may be impulses
    return np.bincount(added[wide].argmax(1), minlength=bands)
