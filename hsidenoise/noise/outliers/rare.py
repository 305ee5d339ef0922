"""Pixels in which the model does not hold, such as those of a rare material.

A pixel is rare if its residual is larger than noise explains, or if it has a high leverage on the subspace.
The outliers of a rare pixel may be its narrow spectral features, and are then kept as signal.
"""

from typing import NamedTuple

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, Image, PixelMask

FALSE_ALARMS = 1e-4  # of the pixels
RARE_LEVERAGE = 8.0  # times the mean
ALONE = 0.5  # a leverage past which no other pixel can check this one
MIN_OUTLIERS = 4
DEEP = 0.4  # of a pixel's highest value
MIN_EXCESS = 5.0  # times as many outliers as other pixels have


class RarePixels(NamedTuple):
    mask: PixelMask
    trusted: PixelMask  # those whose outliers are kept as signal
    limit: float  # the mean square up to which a pixel's residual is noise


def noise_limit(power: Array, bands: int) -> float:
    """The mean square that noise passes in `FALSE_ALARMS` of the pixels.

    The cube root of χ² is about Gaussian (Wilson and Hilferty 1931). Its centre and width come from the
    quieter pixels, since few photons and clipping lengthen the tail, and are at least the Gaussian ones.
    """
    low, middle = np.cbrt(np.quantile(power, (0.16, 0.5)))
    width = np.sqrt(2 / (9 * bands))
    root = max(middle, 1 - width**2) - scipy.special.ndtri(FALSE_ALARMS) * max(middle - low, width)
    return float(root) ** 3


def _leverage(images: Array, present: PixelMask) -> Image:
    """The diagonal of the hat matrix of a ridge regression on the eigen-images, which are uncorrelated."""
    power = np.square(images) * present[..., None]
    return power @ (1 / (power.sum((0, 1)) + present.sum())).astype(np.float32)


def _has_many_outliers(values: CubeArray, outliers: CubeMask) -> PixelMask:
    """The pixels with more outliers than chance brings together, and a deep dip, which no spike has."""
    counts = outliers.sum(2, dtype=np.int32)
    many = (counts >= MIN_OUTLIERS) & (
        scipy.special.pdtrc(np.maximum(counts - 1, 0), counts.mean()) < FALSE_ALARMS**2
    )
    many[many] = values[many].min(1) < -DEEP * values[many].max(1)
    return many


def _crowded(hit: Array, rarity: Array) -> Array:
    """The pixels that are `hit` by an outlier and lie in a cluster of such pixels, if there is one.

    This is Kulldorff's (1997) scan statistic. The pixels are ranked by their `rarity`, and each cut of that
    ranking is scored by the Poisson likelihood of two rates of hits, one above the cut and one below it.
    """
    order = np.argsort(-rarity, kind="stable")
    hits, pixels = np.cumsum(hit[order]), np.arange(1, len(hit) + 1)
    inside, outside = hits / pixels, (hits[-1:] - hits) / np.maximum(len(hit) - pixels, 1)
    likelihood = scipy.special.xlogy(hits, inside) + scipy.special.xlogy(hits[-1:] - hits, outside)
    likelihood -= likelihood[-1:]  # that of hits which fall anywhere
    if not (is_crowd := (inside > MIN_EXCESS * outside) & (likelihood > -np.log(FALSE_ALARMS))).any():
        return np.zeros(len(hit), bool)
    return hit & (rarity >= rarity[order[np.where(is_crowd, likelihood, -np.inf).argmax()]])


def _by_crowding(power: Image, images: Array, outliers: CubeMask, present: PixelMask) -> RarePixels:
    """Impulses and spikes fall anywhere. So outliers that crowd into the rare pixels are signal there."""
    limit, leverage = noise_limit(power[present], outliers.shape[2]), _leverage(images, present)
    rare = (power > limit) | (leverage > min(ALONE, RARE_LEVERAGE * leverage[present].mean()))
    rare = scipy.ndimage.binary_dilation(rare, np.ones((3, 3)))
    hit = np.asarray(outliers.any(2))
    expected = (hit & ~rare).sum() * rare.sum() / max((present & ~rare).sum(), 1)
    if (hit & rare).sum() <= MIN_EXCESS * expected + 2 * np.sqrt(expected):
        return RarePixels(rare, leverage > ALONE, limit)
    # A pixel with a small share of a rare material may show it by its outliers alone. It joins the rare ones
    # if it has several outliers, one of them in a band where theirs lie, or if it is nearly as unusual.
    others, inside, outside = present & ~rare, outliers[hit & rare].sum(0), outliers[hit & ~rare]
    rare[hit & ~rare] = (outside & (inside > outside.sum(0))).any(1) & (outside.sum(1) > 1)
    rare[others] |= _crowded(hit[others], scipy.ndimage.maximum_filter(leverage, 3)[others])
    return RarePixels(rare, rare, limit)


def find_rare(
    residual: CubeArray, power: Image, images: Array, outliers: CubeMask, present: PixelMask
) -> RarePixels:
    """From a `residual` of unit noise, its mean square without the `outliers`, and the eigen-images."""
    rare, marked = _by_crowding(power, images, outliers, present), _has_many_outliers(residual, outliers)
    return RarePixels(rare.mask | marked, rare.trusted | marked, rare.limit)
