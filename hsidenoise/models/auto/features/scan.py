"""The one test for features: a scan statistic over patches of ground and windows of bands.

The residual r has unit variance. For each patch of a Gaussian pyramid, u = Σ kernel·r/‖kernel‖ is a spectrum
of unit noise. In each window of n bands, two statistics are known without a feature:

    (Σ u)²/n ~ χ²(1), which suits a dip        Σ u² ~ χ²(n), which suits any shape

A patch holds a feature if either passes its quantile for `FALSE_ALARMS` over the number of tests a
pixel (Bonferroni's bound; Glaz, Naus and Wallenstein 2001).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.special

from hsidenoise.cube import Array, CubeArray, PixelMask, Spectra
from hsidenoise.noise import MAD, some_pixels
from hsidenoise.threads import blocks

FALSE_ALARMS = 2e-3  # for each pixel, under Gaussian noise, at most
FALSE_SHARE, SURE = 0.25, 1.5  # of the peaks that pass this significance
# Noise is louder in some patches than in others. Steps between bands show by how much, up to these limits.
MAX_STEP, MAX_LOCAL_VARIANCE = 3.0, 3.0
STRETCHES = 6  # of the spectrum; the loudest third of them may hold the feature itself
OCTAVES = 3  # of patches past the smallest: from 7 pixels to about 30, 60, 130, 230 and 550
SIZES = 7  # of patches, a pixel included, which share the false alarms equally
BLOCKS = 3  # of bands, that make a window

NULL_PATCHES, NULL_QUANTILE = 600, 0.75  # a higher quantile would hold the features themselves
# The thresholds lie much further out than this share, and a long tail's excess grows with the distance
# squared.
TAIL, TAIL_POWER = 1e-3, 3.0
CAUTION, MAX_CAUTION = 3.0, 1.35
TAPS = np.array([1, 2, 1], np.float32)


def _in_local_noise(spectra: Spectra) -> Spectra:
    """Each spectrum over its own noise level, which the steps between its bands show."""
    steps = np.minimum(np.square(np.diff(spectra)), np.float32(2 * MAX_STEP**2))
    stretches = np.array_split(steps, min(STRETCHES, steps.shape[1]), axis=1)
    quiet = np.sort([each.mean(1) for each in stretches], axis=0)[: -(-2 * len(stretches) // 3)]
    return spectra / np.sqrt(np.clip(quiet.mean(0) / 2, 1, MAX_LOCAL_VARIANCE))[:, None]


@dataclass(frozen=True)
class Windows:
    """The windows of `BLOCKS` neighbouring blocks of 1, 2, 4, … bands, and their statistics' thresholds."""

    bands: int
    sizes: tuple[int, ...]
    sum_limit: float
    energy_limits: tuple[float, ...]  # for each size

    @cached_property
    def usual(self) -> float:
        """The upper quartile of the significance of unit Gaussian noise."""
        noise = np.random.default_rng(0).standard_normal((NULL_PATCHES, self.bands), np.float32)
        return float(np.quantile(self._largest(_in_local_noise(noise)), NULL_QUANTILE))

    def null(
        self, sums: CubeArray, present: PixelMask, least: float, lost_share: float
    ) -> tuple[float, float]:
        """The noise in `sums`, and what to divide them by so that the usual one is as under Gaussian noise.

        This is Efron's (2004) empirical null. Neighbours that share their noise, what is left of stripes, and
        the long tails of clipped values and of photon counts all widen it. The `lost_share` of values, as
        impulses or on a limit, lengthens the tails beyond what it shows.
        """
        some = sums[some_pixels(present, NULL_PATCHES)]
        if not some.any():
            return least, least
        ordered = np.sort(some, axis=None)  # far quicker than NumPy's quantiles
        sizes = np.sort(np.abs(ordered[ordered != 0]))
        scale = max(least, float(sizes[len(sizes) // 2]) / MAD)
        usual = float(np.quantile(self._largest(_in_local_noise(some / np.float32(scale))), NULL_QUANTILE))
        # Noise is symmetric, and features seldom are, so the shorter tail is the noise's.
        far = int(TAIL * len(ordered))
        tail = min(abs(ordered[far]), abs(ordered[-1 - far])) / scale / -scipy.special.ndtri(TAIL)
        caution = min(1 + CAUTION * lost_share, MAX_CAUTION)
        return scale, scale * max(1.0, np.sqrt(usual / self.usual), tail**TAIL_POWER) * caution

    def threshold(self, strictness: float) -> float:
        """The significance that is `strictness` times less likely by chance than 1 is."""
        return 1 + 2 * float(np.log(strictness)) / self.sum_limit

    def _largest(self, spectra: Spectra, single_bands: bool = True) -> Array:
        """For each spectrum, its largest statistic over that statistic's threshold."""
        best, sizes = np.empty(len(spectra), np.float32), np.array(self.sizes, np.float32)[:, None]
        for run in blocks(len(spectra), self.bands):
            # The values and their squares, with the bands first so that maxima run over whole rows.
            both = np.empty((2, self.bands, len(best[run])), np.float32)
            both[0] = spectra[run].T
            single = np.square(both[0], out=both[1]).max(0) * single_bands
            both[1] -= 1
            extremes = np.empty((len(sizes), 3, len(single)), np.float32)
            for found in extremes:
                if both.shape[1] > BLOCKS:
                    windows = both[:, :-2] + both[:, 1:-1]
                    windows += both[:, 2:]
                else:
                    windows = both.sum(1, keepdims=True)
                found[:2], found[2] = windows.max(1), -windows[0].min(0)
                both[:, :-1:2] += both[:, 1::2]  # the blocks for the next size are twice as wide
                both = both[:, ::2]
            sums = np.maximum((np.square(extremes[:, ::2].max(1)) / sizes).max(0), single) / self.sum_limit
            energies = extremes[:, 1] / (np.array(self.energy_limits, np.float32)[:, None] - sizes)
            best[run] = np.maximum(sums, energies.max(0))
        return best

    def significance(self, spectra: Spectra, *, single_bands: bool = True) -> Array:
        """For each spectrum of unit noise. It is above 1 where the spectrum holds a feature."""
        flat = spectra.reshape(-1, self.bands)
        best = self._largest(flat, single_bands)
        # A higher noise level can only lower it, so only the few that pass need to have theirs measured.
        if (passes := best > 1).any():
            best[passes] = self._largest(_in_local_noise(flat[passes]), single_bands)
        return best.reshape(spectra.shape[:-1])


def strictness(significance: Array, pixels: int) -> float:
    """From that of all peaks: the fewer are sure, the fewer false ones are allowed, down to one.

    This bounds the false discovery rate (Benjamini and Hochberg 1995).
    """
    return max(FALSE_ALARMS * pixels / max(FALSE_SHARE * int((significance > SURE).sum()), 1), 1)


def band_windows(bands: int, kernel: Array | None = None) -> Windows:
    """For patches with this `kernel` along each axis, or for pixels."""
    # Patches overlap, and count as two independent ones to their area.
    return _windows(bands, 1 if kernel is None else 2 * float(kernel @ kernel / kernel.sum() ** 2) ** 2)


@lru_cache(2 * SIZES)  # every tile needs the same
def _windows(bands: int, patches: float) -> Windows:
    sizes = [min(BLOCKS, bands)]
    while sizes[-1] < bands:
        sizes.append(min(2 * sizes[-1], bands))
    # Each statistic has about two windows for each band, and single bands are tested too.
    chance = FALSE_ALARMS / (5 * bands * patches * SIZES)
    limits = scipy.special.chdtri(sizes, chance).tolist()
    return Windows(bands, tuple(sizes), float(scipy.special.chdtri(1, chance)), tuple(limits))


def _smoothed(cube: CubeArray, stride: int) -> CubeArray:
    """Sums with `TAPS` down and across at every `stride`-th place, with zeros around the picture."""
    for _ in range(2):
        total, after, before = 2 * cube[::stride], cube[1::stride], cube[stride - 1 : -1 : stride]
        total[: len(after)] += after
        total[1:] += before
        cube = total.swapaxes(0, 1)
    return cube


def _widened(kernel: Array, stride: int) -> Array:
    spaced = np.zeros(2 * stride + 1, np.float32)
    spaced[::stride] = TAPS
    return np.convolve(kernel, spaced)


def pyramid(cube: CubeArray) -> Iterator[tuple[Array, int, CubeArray]]:
    """For each size of patch: its weights along one axis, the pixels between patches, and their sums."""
    kernel, stride, sums = TAPS, 2, _smoothed(cube, 2)
    yield kernel, stride, sums
    for octave in range(OCTAVES):
        if min(sums.shape[:2]) < 3:
            return
        kernel, sums = _widened(kernel, stride), _smoothed(sums, 1)
        yield kernel, stride, sums
        if octave < OCTAVES - 1:
            yield _widened(kernel, stride), stride, _smoothed(sums, 1)
        stride, sums = 2 * stride, sums[::2, ::2]
