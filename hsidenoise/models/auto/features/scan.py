"""The one test for features: a scan statistic over patches of ground and windows of bands.

The residual r has unit variance. For each patch of a Gaussian pyramid, u = Σ kernel·r/‖kernel‖ is a spectrum
of unit noise. In each window of n bands, two statistics are known without a feature:

    (Σ u)²/n ~ χ²(1), which suits a dip        Σ u² ~ χ²(n), which suits any shape

A patch holds a feature if either passes its quantile for `FALSE_ALARMS` over the number of all tests a
pixel (Bonferroni's bound; Glaz, Naus and Wallenstein 2001).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.special

from hsidenoise.cube import Array, CubeArray, Spectra

FALSE_ALARMS = 1e-3  # for each pixel, under Gaussian noise
# Noise is louder in some patches than in others. Steps between bands show by how much, up to these limits.
MAX_STEP, MAX_LOCAL_VARIANCE = 3.0, 3.0
LEVELS = 5  # a pixel, and patches of about 7, 30, 130 and 550
PATCHES_A_PIXEL = 1.6  # over all levels
TAPS = np.array([1, 2, 1], np.float32)


@dataclass(frozen=True)
class Windows:
    """Windows of bands as a bands × windows matrix of ones, and each statistic's threshold."""

    members: Array
    sum_limit: Array
    energy_limit: Array
    band_limit: float  # for the window of one band

    def significance(self, spectra: Spectra, *, single_bands: bool = True) -> Array:
        """For each spectrum of unit noise, its largest statistic over the threshold: significant above 1."""
        steps = np.minimum(np.square(spectra[..., 1:] - spectra[..., :-1]), 2 * MAX_STEP**2).mean(
            -1, keepdims=True
        )
        spectra = spectra / np.sqrt(np.clip(steps / 2 - spectra.shape[-1] ** -0.5, 1, MAX_LOCAL_VARIANCE))
        squares = spectra * spectra
        sums = spectra @ self.members
        sizes = self.members.sum(0)
        best = np.maximum(
            sums * sums / self.sum_limit, (squares @ self.members - sizes) / (self.energy_limit - sizes)
        )
        return np.maximum(best.max(-1), squares.max(-1) / self.band_limit) if single_bands else best.max(-1)


def band_windows(bands: int) -> Windows:
    spans, width = [], 3
    while width < 2 * bands:
        size = min(width, bands)
        starts = np.unique(
            np.linspace(0, bands - size, 1 + -(-3 * (bands - size) // size)).round().astype(int)
        )
        spans += [(start, start + size) for start in starts]
        width = round(2.3 * width)
    first, stop = np.array(spans).T
    numbers = np.arange(bands)[:, None]
    tests = (2 * len(spans) + bands) * PATCHES_A_PIXEL
    single, energy = (scipy.special.chdtri(n, FALSE_ALARMS / tests) for n in (1, stop - first))
    members = ((first <= numbers) & (numbers < stop)).astype(np.float32)
    return Windows(
        members, (single * (stop - first)).astype(np.float32), energy.astype(np.float32), float(single)
    )


def kernel(level: int) -> Array:
    """The weights, along one axis, of a patch of `level`."""
    weights = np.ones(1, np.float32)
    for step in range(level):
        spaced = np.zeros(2 * 2**step + 1, np.float32)
        spaced[:: 2**step] = TAPS
        weights = np.convolve(weights, spaced)
    return weights


def _smoothed(cube: CubeArray, stride: int) -> CubeArray:
    """Sums with `TAPS` down and across at every `stride`-th place, with zeros around the picture."""
    for _ in range(2):
        total, after, before = 2 * cube[::stride], cube[1::stride], cube[stride - 1 : -1 : stride]
        total[: len(after)] += after
        total[1:] += before
        cube = total.swapaxes(0, 1)
    return cube


def pyramid(cube: CubeArray) -> Iterator[tuple[int, int, CubeArray]]:
    """For each level above the pixels: its number, the pixels between its patches, and their sums."""
    yield 1, 2, (sums := _smoothed(cube, 2))
    for level in range(2, LEVELS):
        if min(sums.shape[:2]) < 3:
            return
        dense = _smoothed(sums, 1)  # larger patches are few, so they can afford to overlap more
        yield level, 2 ** (level - 1), dense
        sums = dense[::2, ::2]
