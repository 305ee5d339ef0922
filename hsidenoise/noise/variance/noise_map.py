"""How the noise's level varies from pixel to pixel, as in mosaics, under vignetting or in brightened shadows.

The weakest principal components of the whitened bands hold no signal, not even that of a rare material. Their
mean square in a pixel is that pixel's noise variance. Shot noise explains a part of it. A median over the
neighbouring pixels steadies the rest without blurring a seam.
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, Image, PixelMask
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.gaps import mirror_sources
from hsidenoise.noise.neighbourhoods import PATCH, neighbourhoods
from hsidenoise.noise.variance.level import fit_level

MIN_IMAGES = 4
NEIGHBOURHOOD = 5  # pixels across
MIN_RATIO = 2.0  # of variances; a smaller difference costs the filter next to nothing

# For single noisy pixels.
MIN_BANDS, SCREEN_BANDS = 24, 32  # fewer cannot show a rough spectrum; the first look is at so many
MIN_ROUGHNESS = 4.0  # times that of the neighbours
MAX_NEXT_BAND = 0.5  # a correlation
MIN_GAUSSIAN = 0.7  # the standard deviation by the median, over that by the mean square


def _line_factors(power: Image, present: PixelMask, freedom: float) -> Image:
    """Where the variance changes from line to line, as between the nodes of an interpolation, and else 1."""
    factors, logs = np.ones(power.shape), np.log(np.maximum(power, 0.01)) * present
    for axis in (0, 1):
        count = np.maximum(present.sum(axis), 1)
        means = logs.sum(axis) / count
        detail = means - scipy.ndimage.uniform_filter1d(means, 2 * NEIGHBOURHOOD + 1)
        spread, by_chance = np.median(np.abs(detail)) / MAD, np.sqrt(2 / freedom / np.median(count))
        if spread > max(3 * by_chance, 0.1):
            factors *= np.expand_dims(np.exp(np.clip(detail, -3 * spread, 3 * spread)), axis)
    return factors


def measure_noise_map(
    images: Array, brightness: Image, present: PixelMask, repeats: float
) -> tuple[Image | None, float]:
    """The variance of `images` with a mean of 1, or None if it is even but for shot noise.

    Also returns that variance's relative growth with `brightness`. `repeats` pixels count as one.
    """
    if images.shape[2] < MIN_IMAGES:
        return None, 0
    power = np.square(images).mean(2)
    light = np.maximum(brightness - np.quantile(brightness[present], 0.01), 0)
    shot = fit_level(power[present][:, None], light[present][:, None], repeats)
    power /= shot.variance * shot.relative(light)
    slope = float(shot.slope[0])
    by_line = _line_factors(power, present, images.shape[2] / np.sqrt(repeats))
    power = (power / by_line)[mirror_sources(present)]
    level = scipy.ndimage.median_filter(power, NEIGHBOURHOOD, mode="mirror")
    low, middle, high = np.quantile(level[present], (0.02, 0.5, 0.98))
    # The standard error of the logarithm of a median of χ² values, eight times.
    by_chance = np.exp(8 * np.sqrt(np.pi * repeats / images.shape[2]) / NEIGHBOURHOOD)
    if not middle or high < max(MIN_RATIO, by_chance) * low:
        return (None if by_line.max() == 1 else by_line / by_line[present].mean()), slope
    # The median rounds off corners, so a pixel that clearly belongs to noisier ground beside it joins that.
    is_noisier = power > level * scipy.special.chdtri(images.shape[2], 0.01) / images.shape[2]
    level = np.where(is_noisier, np.minimum(power, scipy.ndimage.maximum_filter(level, NEIGHBOURHOOD)), level)
    level = np.maximum(level, middle / 100) * by_line
    return level / level[present].mean(), slope


def noisy_pixels(cube: CubeArray, plain: CubeMask) -> Image:
    """For a pixel that is far noisier than the rest in every band, its variance over theirs, and else 1.

    A bad element of a staring camera gives such a pixel. A rare material stands out from its neighbours too.
    But its difference from them is smooth along the spectrum, or lies in a few bands, and noise is neither.
    """
    ratio, bands = np.ones(cube.shape[:2], np.float32), cube.shape[2]
    if bands < MIN_BANDS or min(ratio.shape) < 3:
        return ratio
    first = max(0, bands - SCREEN_BANDS) // 2
    part = cube[..., first : first + SCREEN_BANDS]
    curvature = np.abs(np.diff(part - part[::4, ::4].mean((0, 1)), 2))
    # An impulse or two must not make a pixel rough.
    roughness = np.minimum(curvature, 2 * MIN_ROUGHNESS * np.median(curvature[::4, ::4])).mean(2)
    at = np.nonzero(roughness > MIN_ROUGHNESS / 2 * np.median(roughness))
    at = tuple(each[plain[at].mean(1) > 0.9] for each in at)
    at = tuple(each[np.argsort(-roughness[at])[: max(10, ratio.size // 50)]] for each in at)
    if not len(at[0]):
        return ratio
    around = neighbourhoods(cube, at, PATCH)
    around -= np.median(around[:, 1:], axis=1, keepdims=True)
    steps = np.diff(around)
    around /= np.append(usual := np.median(np.abs(steps[:, 1:]), (0, 1)) + 1e-9, usual[-1])
    sizes, own = np.median(np.abs(np.diff(around)), axis=2), around[:, 0]
    times, power = sizes[:, 0] / (np.median(sizes[:, 1:], axis=1) + 1e-9), np.square(own).mean(1)
    is_white = (own[:, 1:] * own[:, :-1]).mean(1) < MAX_NEXT_BAND * power
    is_gaussian = np.median(np.abs(own), axis=1) / MAD > MIN_GAUSSIAN * np.sqrt(power)
    ratio[at] = np.where(is_white & is_gaussian & (times > MIN_ROUGHNESS), times**2, 1)
    return ratio
