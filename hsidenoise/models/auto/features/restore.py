"""From the residual of a fit to the features in it. docs/auto.md has the rule that tells them from noise."""

import numpy as np

from hsidenoise.cube import Array, CubeArray, PerBand
from hsidenoise.models.auto.features import scan, shapes
from hsidenoise.models.auto.features.patches import patch_features
from hsidenoise.models.auto.features.residual import standardised_residual
from hsidenoise.noise import Fit, Likelihood, Workspace, in_doubt

IMPULSE_EVIDENCE = 1.6  # 2 would be the likelihood ratio, but a false alarm on impulses costs far more
FEATURE_DOUBT = 0.15  # the variance of a restored value, over its square
MAX_FAINT_Z = 70  # an image's norm over its noise; the filter keeps anything stronger
FEW_PIXELS, IN_FEW_PIXELS = 0.05, 0.7  # a share of the pixels, and of an image's power


def without_faint_features(images: Array) -> Array:
    """Filtered eigen-images, less those that are a faint feature in a few pixels.

    The filter has shrunk such a feature, and what it took is too little to be found. So all of it is left
    to the residual, from which it comes back whole.
    """
    power = np.square(images).reshape(-1, images.shape[2])
    total, kept = power.sum(0), np.ones(images.shape[2], bool)
    faint, few = total < MAX_FAINT_Z**2, max(1, int(FEW_PIXELS * len(power)))
    kept[faint] = np.partition(power[:, faint], -few, axis=0)[-few:].sum(0) <= IN_FEW_PIXELS * total[faint]
    return images * kept


def restore_features(work: Workspace, fit: Fit, variance: CubeArray | None) -> PerBand:
    """Add the significant part of the residual to `work.estimate`, and its uncertainty to `variance`.

    Returns the number of spikes that peak in each band.
    """
    noise, residual = fit.noise, standardised_residual(work, fit)
    doubt = in_doubt(work, noise) if noise.mixture.photon is None else 1
    likelihood, windows = (
        Likelihood(noise.mixture, work.cube.shape[1]),
        scan.band_windows(work.cube.shape[2], doubt),
    )
    values = residual.values
    _, pixel_scale = windows.null(values, work.present, 1)
    features = patch_features(values, work.present, doubt, noise)
    values[residual.lone] = residual.lone_values - features[residual.lone]
    # An outlier counts for as much as it is unlikely to be an impulse, so that a run of them can tell.
    most = np.sqrt(np.maximum(-IMPULSE_EVIDENCE * np.log(residual.impulse_share / 2), 4)).astype(np.float32)
    allowance = np.float32(pixel_scale)

    def restore(run: slice) -> None:
        scores = noise.decorrelated(np.clip(values[run] / allowance, -most, most))
        found = np.nonzero(windows.significance(scores, single_bands=False) > 1)
        if len(found[0]):
            spectra = shapes.without_impulses(
                values[run][found], work.flags.valid[run][found], residual.impulse_share
            )
            features[run][found] += shapes.shrink_spectra(spectra)
        if features[run].any():
            sigma = likelihood.relative_sigma(work.estimate[run]) * residual.scale
            work.estimate[run] += features[run] * sigma
            if variance is not None:  # a feature rests on few values, and at worst holds all their noise
                variance[run] += np.minimum(FEATURE_DOUBT * np.square(features[run]), 1) * sigma**2

    work.pool.map(restore, work.runs)
    return residual.spikes
