"""The noise's variance, read from the patches that have the least texture.

Texture fills only some of the directions in which a patch of space and bands can vary, and noise fills all of
them alike. So in weakly textured patches, the smallest eigenvalues of the covariance are those of the noise
(Liu, Tanaka and Okutomi 2013; Chen, Zhu and Heng 2015). This needs no spare bands. Noise that neighbouring
pixels share is taken for texture, and so is kept.
"""

from dataclasses import replace

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, PerBand, PixelMask
from hsidenoise.noise.covariance.whitening import noise_edge
from hsidenoise.noise.neighbourhoods import PATCH, neighbourhoods, precision_of, whole_neighbourhoods
from hsidenoise.noise.variance.level import MIN_SIGMA, NoiseLevel, fit_level

MAX_PATCHES, PIXELS_A_BAND = 16_000, 15
WEAK_SHARE, MIN_PATCHES_A_COEFFICIENT = 0.18, 6
BRIGHTNESS_CLASSES = 4  # each gives its own weakest patches, or else all would be dark ones
QUIETEST, SPREAD_TOLERANCE = 0.1, 1.08  # a share of the weak patches, and how far their power may fall short
ROUNDS = 12
MIN_DIRECTIONS = 4.0  # of a band's six, that must look like noise for its level to be believed in full
OVERLAP = 1.5  # patches that count as one, since they share pixels

# The two-dimensional cosine transform of a patch. Its coefficients have independent noise, so the gradients
# can choose the patches without biasing the noise in the finer coefficients.
_COSINES = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_GRADIENTS, _FINE = (
    np.array([_COSINES[down, PATCH[:, 0] + 1] * _COSINES[across, PATCH[:, 1] + 1] for down, across in orders])
    for orders in ([(0, 1), (1, 0)], [(0, 2), (2, 0), (1, 1), (1, 2), (2, 1), (2, 2)])
)


def _weakly_textured(patches: Array) -> Array:
    """The numbers of the patches with the least gradient, among those of like brightness."""
    finest = _FINE[-1] @ patches
    sigma = 1 / np.sqrt(np.abs(np.diag(precision_of(finest.T @ finest / len(finest)))))
    texture = np.square(_GRADIENTS @ patches / sigma).sum((1, 2))
    brightness = (patches.mean(1) / sigma).sum(1)
    share = np.clip(MIN_PATCHES_A_COEFFICIENT * len(_FINE) * len(sigma) / len(patches), WEAK_SHARE, 1)
    classes = np.array_split(np.argsort(brightness, kind="stable"), BRIGHTNESS_CLASSES)
    return np.concatenate(
        [each[np.argsort(texture[each], kind="stable")[: int(share * len(each)) + 1]] for each in classes]
    )


def _noise_in(fine: Array) -> tuple[PerBand, Array, int]:
    """The noise's variance, its power in each patch's `fine` coefficients, and the directions it fills.

    The variances start from their leave-one-out bounds. Each round whitens the bands, and rescales each by
    the mean of the eigenvalues that noise can explain, as far as the band takes part in their eigenvectors.
    Noise is equally strong in several directions. Where only one or two are that weak, they may be fine
    texture, so only a part of their variance is taken for noise.
    """
    count, _, bands = fine.shape
    vectors = fine.reshape(count, -1)
    covariance, size = vectors.T @ vectors / count, vectors.shape[1]
    unexplained = count / max(count - size, 1) / np.abs(np.diag(precision_of(covariance)))
    bound = variance = np.maximum(unexplained.reshape(-1, bands).min(0), MIN_SIGMA**2)
    for _ in range(ROUNDS):
        sigma = np.tile(np.sqrt(variance), len(_FINE))
        values, axes = np.linalg.eigh(covariance / sigma / sigma[:, None])
        is_noise = values <= max(noise_edge(size, count), values[0])
        parts = np.square(axes[:, is_noise]).reshape(len(_FINE), bands, -1).sum(0)
        # A band that hardly takes part keeps its variance.
        ratio = (parts @ values[is_noise] + 0.02) / (parts.sum(1) + 0.02)
        variance = np.clip(variance * ratio, MIN_SIGMA**2, bound)
    variance = variance * np.clip(parts.sum(1), 1, MIN_DIRECTIONS) / MIN_DIRECTIONS
    noise = vectors / sigma @ axes[:, is_noise] @ axes[:, is_noise].T
    return variance, np.square(noise).reshape(fine.shape).sum(1), int(is_noise.sum())


def has_enough_patches(usable: PixelMask, bands: int) -> bool:
    """Whether there are enough patches for `level_in_flat_patches`."""
    return len(whole_neighbourhoods(usable, PATCH, usable.size)[0]) >= PIXELS_A_BAND * bands


def level_in_flat_patches(cube: CubeArray, usable: PixelMask) -> NoiseLevel:
    """From the patches whose pixels are all `usable`, for up to about 30 bands."""
    patches = neighbourhoods(cube, whole_neighbourhoods(usable, PATCH, MAX_PATCHES), PATCH).astype(float)
    darkest = patches.mean(1).min(0)
    varies = np.ptp(patches, axis=1).any(1)  # ground that was clipped in all bands shows no noise
    patches = patches[varies] if varies.any() else patches
    patches = patches[_weakly_textured(patches)]
    variance, power, directions = _noise_in(_FINE @ patches)
    brightness = patches.mean(1)
    level = replace(fit_level(power, brightness - darkest, OVERLAP), signal=brightness.mean(0))
    # Noise is in every patch, so that their powers follow χ². Edges that are in all weak patches spread them
    # wider.
    power = (power / level.relative(brightness)).sum(1)
    expected = power.mean() * scipy.special.chdtri(directions, 1 - QUIETEST) / directions
    share = min(1.0, SPREAD_TOLERANCE * np.quantile(power, QUIETEST) / (expected + 1e-30))
    return replace(level, variance=np.maximum(variance * share**2, MIN_SIGMA**2))
