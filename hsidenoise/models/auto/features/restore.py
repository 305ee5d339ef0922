"""From the residual of a fit to the features in it. docs/auto.md has the rule that tells them from noise."""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask
from hsidenoise.models.auto.features import scan, shapes
from hsidenoise.models.auto.features.patches import patch_features
from hsidenoise.noise import Residual, Whitening, clip_in_place, without_impulses
from hsidenoise.threads import Pool, blocks

IMPULSE_EVIDENCE = 1.6  # 2 would be the likelihood ratio, but a false alarm on impulses costs far more
MAX_FAINT_Z = 70  # an image's norm over its noise; the filter keeps anything stronger
FEW_PIXELS, IN_FEW_PIXELS = 0.05, 0.6  # a share of the pixels, and of an image's power


def without_faint_features(images: Array) -> Array:
    """Filtered eigen-images, less those that are a faint feature in a few pixels.

    The filter has shrunk such a feature, and what it took is too little to be found. So all of it is left
    to the residual, from which it comes back whole. Not so where the leading image marks the same pixels,
    since that guides the filter.
    """
    power = np.square(images).reshape(-1, images.shape[2])
    total, kept = power.sum(0), np.ones(images.shape[2], bool)
    faint, few = total < MAX_FAINT_Z**2, max(1, int(FEW_PIXELS * len(power)))
    kept[faint] = np.partition(power[:, faint], -few, axis=0)[-few:].sum(0) <= IN_FEW_PIXELS * total[faint]
    marked = power[:, 0] > np.partition(power[:, 0], -few)[-few]
    kept[1:] |= (marked @ power > total / 2)[1:]
    return images * kept


def find_features(
    residual: Residual, valid: CubeMask, whitening: Whitening, lost_share: float, pool: Pool
) -> CubeArray:
    """The significant part of `residual`, which is used up."""
    values, present = residual.values, np.asarray(valid.any(2))
    rare, windows = residual.rare, scan.band_windows(values.shape[2])
    allowance = np.float32(windows.null(values, present, 1, lost_share)[1])
    features, strictness = patch_features(values, present & ~rare.mask, lost_share, whitening)
    least = windows.threshold(strictness)
    values[residual.lone] = residual.lone_values - features[residual.lone]
    # An outlier counts for as much as it is unlikely to be an impulse, so that a run of them can tell.
    most = np.sqrt(np.maximum(-IMPULSE_EVIDENCE * np.log(residual.impulse_share / 2), 4)).astype(np.float32)

    def in_pixels(run: slice) -> None:
        scores = whitening.apply(clip_in_place(values[run] / allowance, -most, most))
        significant = (windows.significance(scores, single_bands=False) > least) | rare.trusted[run]
        found = np.nonzero(significant | rare.mask[run])
        if len(found[0]):
            spectra = without_impulses(
                values[run][found], valid[run][found], rare.trusted[run][found], residual.impulse_share
            )
            shaped = shapes.shrink_spectra(spectra) * significant[found][:, None]
            power = np.square(whitening.apply(spectra - shaped)).mean(1, keepdims=True)
            # The rest is restored by James–Stein shrinkage (James and Stein 1961).
            features[run][found] += spectra - (spectra - shaped) * rare.limit / np.maximum(power, rare.limit)

    pool.map(in_pixels, blocks(len(values), values[0].size))
    return features
