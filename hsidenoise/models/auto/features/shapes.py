"""Estimating a feature once it is found: a map times a signature, or the spectrum of a single pixel."""

import numpy as np
import scipy.ndimage

from hsidenoise.cube import Array, CubeArray, Image, PerBand, Spectra

SIGNATURE_WIDTH = 1.5  # bands, over which a signature's power is judged
MAP_SMOOTHING = 0.15  # of the edge of the patch that found it


def _blur(values: Array, width: float) -> Array:
    return scipy.ndimage.gaussian_filter1d(values, width, axis=-1, mode="constant", truncate=3)


def shrink_spectra(spectra: Spectra) -> Spectra:
    """The signal in spectra of unit noise: the smooth part and then the rest, each where it stands out.

    The factor is 1 − (threshold/local power)². Breiman's (1995) garrote is 1 − threshold/power; the square is
    ours, and leaves strong parts more nearly whole.
    """
    result = np.zeros_like(spectra)
    for width, threshold in ((0, 2.6), (2.0, 4.0), (8.0, 4.0)):
        rest = spectra - result
        part = _blur(rest, width) if width else rest
        noise = 1 / (2 * np.sqrt(np.pi) * width) if width else 1
        power = _blur(part * part, max(SIGNATURE_WIDTH, width)) / noise
        result += part * np.maximum(1 - (threshold / np.maximum(power, 1e-6)) ** 2, 0)
    return result


def _shrink_map(picture: Image, width: float) -> Image:
    """The part of a picture of unit noise that stands out, at the scale `width` and in single pixels."""
    smooth = scipy.ndimage.gaussian_filter(picture, width, mode="constant", truncate=2.5)
    noise = min(1, 1 / (4 * np.pi * width**2))
    smooth *= np.maximum(1 - (3 * noise / np.maximum(smooth * smooth, 1e-9)) ** 2, 0) * (smooth > 0)
    rest = picture - smooth
    power = scipy.ndimage.uniform_filter(rest * rest, 3, mode="constant")
    return smooth + rest * np.maximum(1 - (2.2 / np.maximum(power, 1e-6)) ** 2, 0)


def fit_patch(residual: CubeArray, weights: Image, edge: int) -> tuple[Image, PerBand]:
    """A unit map and a signature that fit `residual`, by alternating least squares from `weights`."""
    flat = residual.reshape(-1, residual.shape[2])
    signature = shrink_spectra(weights.ravel() @ flat / np.linalg.norm(weights))
    for _ in range(2):
        if not (strength := np.linalg.norm(signature)):
            break
        picture = _shrink_map(
            (flat @ signature / strength).reshape(weights.shape), max(0.6, MAP_SMOOTHING * (edge + 1))
        )
        weights = picture if picture.any() else weights
        signature = shrink_spectra(weights.ravel() @ flat / np.linalg.norm(weights))
    return weights / np.linalg.norm(weights), signature
