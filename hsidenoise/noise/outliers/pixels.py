"""Pixels that are far noisier than the rest in every band, as a bad element of a staring camera is.

A rare material stands out from its neighbours too. But its difference from them is smooth along the spectrum,
or lies in a few lines, and noise is neither.
"""

import numpy as np

from hsidenoise.cube import CubeArray, CubeMask, Image
from hsidenoise.noise.lines import MAD
from hsidenoise.noise.neighbourhoods import PATCH, neighbourhoods

MIN_BANDS, SCREEN_BANDS = 24, 32  # fewer cannot show a rough spectrum; the first look is at so many
MIN_RATIO = 4.0  # of standard deviations
MAX_NEXT_BAND = 0.5  # a correlation
MIN_GAUSSIAN = 0.7  # the standard deviation by the median, over that by the mean square


def noisy_pixels(cube: CubeArray, plain: CubeMask) -> Image:
    """Each pixel's noise variance over the usual one's, or 1. `plain` marks the values that were measured."""
    ratio, bands = np.ones(cube.shape[:2], np.float32), cube.shape[2]
    if bands < MIN_BANDS or min(ratio.shape) < 3:
        return ratio
    first = max(0, bands - SCREEN_BANDS) // 2
    part = cube[..., first : first + SCREEN_BANDS]
    roughness = np.abs(np.diff(part - part[::4, ::4].mean((0, 1)), 2)).mean(2)
    at = np.nonzero(roughness > MIN_RATIO / 2 * np.median(roughness))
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
    ratio[at] = np.where(is_white & is_gaussian & (times > MIN_RATIO), times**2, 1)
    return ratio
