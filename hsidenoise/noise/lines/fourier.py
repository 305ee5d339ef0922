"""Stacks of images in the domain of spatial frequency, and their gradients."""

from dataclasses import dataclass

import numpy as np
import scipy

from hsidenoise.cube import Array, PixelMask

MAX_SINGLE_POWER = 1e5  # noise variances; beyond it, float32 sums would round the noise away


@dataclass(frozen=True)
class Transform:
    """From rows × columns × n to rows × (columns/2 + 1) × n. It is unitary: white noise keeps its power.

    With `cosine`, it is a cosine transform down the columns. A pattern that drifts along them then has no
    jump from the last row to the first, which would leak into all frequencies.
    """

    size: tuple[int, ...]
    cosine: bool = False

    def forward(self, images: Array) -> Array:
        if self.cosine:
            return scipy.fft.rfft(scipy.fft.dct(images, axis=0, norm="ortho"), axis=1, norm="ortho")
        return scipy.fft.rfft2(images, axes=(0, 1), norm="ortho")

    def inverse(self, spectrum: Array) -> Array:
        if self.cosine:
            return scipy.fft.idct(
                scipy.fft.irfft(spectrum, self.size[1], axis=1, norm="ortho"), axis=0, norm="ortho"
            )
        return scipy.fft.irfft2(spectrum, self.size, axes=(0, 1), norm="ortho")

    @property
    def frequencies(self) -> tuple[Array, Array]:
        """Down and across, in cycles a pixel. They broadcast to one image's transform."""
        rows, columns = self.size
        down = np.arange(rows) / (2 * rows) if self.cosine else scipy.fft.fftfreq(rows)
        return down[:, None], scipy.fft.rfftfreq(columns)[None, :]

    @property
    def radius(self) -> Array:
        return np.hypot(*self.frequencies)

    @property
    def gradient_power(self) -> Array:
        """The factor by which differences between neighbours scale each frequency's power."""
        down, across = self.frequencies
        return (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2).astype(np.float32)


def power(spectrum: Array) -> Array:
    return spectrum.real**2 + spectrum.imag**2


def covariance(spectra: Array) -> Array:
    """The real n × n covariance of frequencies × n complex values."""
    parts = np.concatenate([spectra.real, spectra.imag])
    products = (parts.T @ parts).astype(float) / max(len(spectra), 1)
    if np.trace(products) > MAX_SINGLE_POWER:
        exact = parts.astype(float)
        return exact.T @ exact / len(spectra)
    return products


def gradients(images: Array, present: PixelMask) -> tuple[Array, Array]:
    """Differences to the next pixel down and across; zero where either is absent or past the edge."""
    down, across = np.zeros((2, *images.shape), images.dtype)
    np.multiply(images[1:] - images[:-1], (present[1:] & present[:-1])[..., None], out=down[:-1])
    np.multiply(
        images[:, 1:] - images[:, :-1], (present[:, 1:] & present[:, :-1])[..., None], out=across[:, :-1]
    )
    return down, across


def divergence(down: Array, across: Array) -> Array:
    """The transpose of `gradients`."""
    total = -down - across
    total[1:] += down[:-1]
    total[:, 1:] += across[:, :-1]
    return total
