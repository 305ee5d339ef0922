"""How the noise's level varies over the scene, as in mosaics, under vignetting, or in brightened shadows.

The weakest principal components of the whitened bands hold no signal, not even a rare material's. Their
mean square in a pixel is its noise variance, which a median over its neighbours steadies without blurring a
seam.
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, Image, PixelMask
from hsidenoise.noise.gaps import mirror_sources
from hsidenoise.noise.lines import MAD
from hsidenoise.noise.model.likelihood import MIN_VARIANCE

MIN_IMAGES, MIN_PAIRS = 4, 200
MAX_AGREEMENT = 0.25  # a correlation
QUIET = 0.1  # a quantile
NEIGHBOURHOOD = 5  # pixels across
SHOT_ROUNDS, MAX_EXCESS = 4, 3.0
MIN_RATIO = 2.0  # of variances; a smaller difference costs the filter next to nothing


def _non_negative_fit(terms: Array, values: Array) -> Array:
    """Least squares for two factors of at least 0. `scipy.optimize` would add 0.2 s to every start."""
    normal, sums = terms.T @ terms, values @ terms
    both = np.linalg.lstsq(normal, sums, rcond=1e-14)[0]
    if (both >= 0).all():
        return both
    alone = np.maximum(sums, 0) / np.maximum(np.diag(normal), 1e-300)
    return alone * (np.arange(2) == (alone * sums).argmax())


def _shot_noise(power: Array, light: Array) -> Array:
    """a and b in power = a + b·light, by Gamma regression. Far noisier ground counts as a little noisier."""
    terms, fitted = (
        np.column_stack([np.ones(len(light)), light]),
        np.full(len(light), np.median(power) + 1e-20),
    )
    for _ in range(SHOT_ROUNDS):
        factors = _non_negative_fit(terms / fitted[:, None], np.minimum(power / fitted, MAX_EXCESS))
        fitted = np.maximum(terms @ factors, MIN_VARIANCE * fitted.mean())
    return factors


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


def _holds_signal(images: Array) -> bool:
    """As with more materials than bands: neighbours then agree where the images are strong only."""
    power = np.square(images).sum(2)
    size = np.sqrt(power[1:] * power[:-1])
    agreement = np.einsum("ijk,ijk->ij", images[1:], images[:-1])[size > 0] / size[size > 0]
    if len(agreement) < MIN_PAIRS:
        return False
    # The pixels beside a pair rank it, since its own size and agreement go together by chance.
    beside = (np.roll(size, 1, 1) * np.roll(size, -1, 1))[size > 0]
    ranked = agreement[np.argsort(beside, kind="stable")]
    return bool(ranked[-len(ranked) // 10 :].mean() - ranked[: len(ranked) // 2].mean() > MAX_AGREEMENT)


def no_louder_than(images: Array, witness: Array, present: PixelMask) -> Array:
    """An observation's `images`, with the loud pixels no louder than in the same pictures of the input.

    Replacing a rare material's seeming outliers adds errors of its own, which are no noise of the sensor's.
    """
    power, most = (np.square(each).mean(2) for each in (images, witness))
    # The two are not of the very same components, so the quiet pixels set the scale.
    most *= np.quantile(power[present], QUIET) / (np.quantile(most[present], QUIET) + 1e-30)
    most = np.maximum(MIN_RATIO * most, np.median(power[present]))
    return images * np.sqrt(np.minimum(most / (power + 1e-30), 1))[..., None]


def measure_noise_map(
    images: Array, brightness: Image, present: PixelMask, repeats: float
) -> tuple[Image | None, float]:
    """The variance of `images` with a mean of 1, or None if it is even but for shot noise.

    Also returns that variance's relative growth with `brightness`. `repeats` pixels count as one.
    """
    if images.shape[2] < MIN_IMAGES or _holds_signal(images):
        return None, 0
    power = np.square(images).mean(2)
    light = np.maximum(brightness - np.quantile(brightness[present], 0.01), 0)
    dark, growth = _shot_noise(power[present], light[present])
    usual = dark + growth * light[present].mean() + 1e-20
    power /= np.maximum(dark + growth * light, MIN_VARIANCE * usual)
    by_line = _line_factors(power, present, images.shape[2] / np.sqrt(repeats))
    power = (power / by_line)[mirror_sources(present)]
    level = scipy.ndimage.median_filter(power, NEIGHBOURHOOD, mode="mirror")
    low, middle, high = np.quantile(level[present], (0.02, 0.5, 0.98))
    # The standard error of the logarithm of a median of χ² values, eight times.
    by_chance = np.exp(8 * np.sqrt(np.pi * repeats / images.shape[2]) / NEIGHBOURHOOD)
    if not middle or high < max(MIN_RATIO, by_chance) * low:
        return (None if by_line.max() == 1 else by_line / by_line[present].mean()), growth / usual
    # The median rounds off corners, so a pixel that clearly belongs to noisier ground beside it joins that.
    is_noisier = power > level * scipy.special.chdtri(images.shape[2], 0.01) / images.shape[2]
    level = np.where(is_noisier, np.minimum(power, scipy.ndimage.maximum_filter(level, NEIGHBOURHOOD)), level)
    level = np.maximum(level, middle / 100) * by_line
    return level / level[present].mean(), growth / usual
