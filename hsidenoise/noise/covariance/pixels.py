"""How far the noise reaches across pixels. In resampled products, neighbours share theirs."""

from dataclasses import dataclass

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, PixelMask

MIN_BANDS_FOR_CORRELATION = 8  # with fewer, what the other bands leave holds scene, which is correlated too
MIN_REPEATED = 0.3  # of a band's lines
LINE_PIXELS = 64  # of each line, which are enough to tell it from the next
MAX_LAG = 7
NEGLIGIBLE = 0.08  # faint scene left in a residual correlates this much
FREQUENCIES = 16  # along each axis, at which the median is taken


@dataclass(frozen=True)
class Correlation:
    """The noise's correlation at lags 1, 2, … down the rows and along them, as far as it lasts."""

    lags: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

    @property
    def repeats(self) -> float:
        """The pixels that count as one in a covariance."""
        return float(np.prod([1 + 2 * sum(rho**2 for rho in each) for each in self.lags]))

    def inflation(self, axis: int) -> float:
        """The factor on the variance of a mean along `axis`."""
        return 1 + 2 * sum(self.lags[axis])

    @property
    def strides(self) -> tuple[int, int]:
        """The steps down and across at which pixels have about independent noise."""
        down, across = (1 + sum(rho > 0.15 for rho in each) for each in self.lags)
        return down, across


def _median_spectrum(residual: Array) -> Array:
    power = np.square(np.abs(scipy.fft.fft2(residual, axes=(0, 1))))
    power = (power / np.maximum(np.median(power, (0, 1)), 1e-20)).mean(2)
    windows = []
    for length in power.shape:
        reach = min(max(3, length // (2 * FREQUENCIES)), length // 8)
        centres = np.rint(np.arange(FREQUENCIES) * length / FREQUENCIES).astype(int)
        windows.append((centres[:, None] + np.arange(-reach, reach + 1)) % length)
    return np.median(power[windows[0][:, None, :, None], windows[1][None, :, None, :]], (2, 3))


def measure_correlation(residual: Array) -> Correlation:
    """From a few images that hold noise alone.

    The autocovariance is the Fourier transform of the power spectrum, by the Wiener–Khinchin theorem. Stripes
    and the last traces of the scene lie in narrow ridges of that spectrum, which a running median removes.
    """
    size = np.linalg.norm(residual, axis=2, keepdims=True)
    # The few pixels of a rare material must not outweigh the others.
    residual = residual / np.maximum(size, 1.5 * np.median(size[size > 0]) if size.any() else 1)
    autocovariance = scipy.fft.ifft2(_median_spectrum(residual)).real
    found = []
    for length, along in zip(residual.shape, (autocovariance[:, 0], autocovariance[0]), strict=False):
        rho = along[1 : 1 + min(MAX_LAG, length // 3)] / max(along[0], 1e-20)
        # What does not die away is signal, and then the first negligible lag is taken to be the first.
        found.append(tuple(rho[: np.argmax(np.append(rho < NEGLIGIBLE, False))].tolist()))
    return Correlation((found[0], found[1]))


def repeated_rows(cube: CubeArray, present: PixelMask) -> Array:
    """Rows × bands: where a row is a copy of the one before it. Pass the transposes for columns."""
    step = cube.shape[1] // LINE_PIXELS + 1
    cube, pairs = cube[:, ::step], (present[1:] & present[:-1])[:, ::step, None]
    is_equal = ((cube[1:] == cube[:-1]) | ~pairs).all(1)
    # Rows of no counts, or of one flat level, are equal too, and say nothing.
    varies = ((cube[1:, 1:] != cube[1:, :-1]) & pairs[:, 1:] & pairs[:, :-1]).sum(1) > 2
    copies, others = (is_equal & varies).sum(0), (~is_equal).sum(0)
    is_enlarged = (copies > MIN_REPEATED * (copies + others)) & (others > 2)
    return np.vstack([np.zeros_like(is_enlarged), is_equal & varies & is_enlarged])


def enlargement(cube: CubeArray, present: PixelMask) -> Array:
    """Bands × 2: how often a band from a coarser grid repeats each of its rows, and each of its columns."""
    factors = np.ones((cube.shape[2], 2), int)
    for axis in (0, 1):
        repeated = repeated_rows(cube.swapaxes(0, axis), present.swapaxes(0, axis))
        for band in np.flatnonzero(repeated.any(0)):
            factors[band, axis] = np.quantile(
                np.diff(np.flatnonzero(~repeated[:, band])), 0.8, method="higher"
            )
    return factors
