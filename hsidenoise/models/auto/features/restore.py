"""From the residual of a fit to the features in it. docs/auto.md has the rule that tells them from noise."""

import numpy as np
import scipy.ndimage

from hsidenoise.cube import CubeArray, PerBand
from hsidenoise.models.auto.features import scan, shapes
from hsidenoise.models.auto.features.residual import standardised_residual
from hsidenoise.noise import Fit, Likelihood, NoiseModel, Workspace

IMPULSE_EVIDENCE = 1.6  # 2 would be the likelihood ratio, but a false alarm on impulses costs far more
FEATURE_DOUBT = 0.15
PIXELS_A_PATCH = 40  # which bounds the time on scenes that the model does not fit


def _skew_allowance(noise: NoiseModel, pixels: int) -> float:
    """The factor on a threshold for sums of photon counts, whose upper tail is long (Cornish and Fisher)."""
    if (photon := noise.mixture.photon) is None:
        return 1.0
    return 1 + 0.8 * float(np.median(photon / noise.sigma)) / pixels**0.5


def _patch_peaks(
    values: CubeArray, windows: scan.Windows, noise: NoiseModel
) -> list[tuple[float, int, int, int, float]]:
    """The significant patches, strongest first: significance, level, row, column, and the sums' scale."""
    peaks = []
    for level, stride, sums in scan.pyramid(values):
        weights = scan.kernel(level)
        # Neighbours that share their noise, and what is left of stripes, widen the sums of all bands alike.
        some = sums[:: max(1, len(sums) // 32), :: max(1, sums.shape[1] // 32)]
        typical = np.median(np.abs(some[some != 0])) / 0.6745 if some.any() else 0
        scale = max(float(weights @ weights), float(typical)) * _skew_allowance(noise, 7 * 4 ** (level - 1))
        significance = windows.significance(noise.decorrelated(sums / np.float32(scale)))
        tops = (significance > 1) & (significance == scipy.ndimage.maximum_filter(significance, 3))
        peaks += [
            (float(significance[i, j]), level, i * stride, j * stride, scale) for i, j in np.argwhere(tops)
        ]
    return sorted(peaks, reverse=True)


def _patch_features(values: CubeArray, windows: scan.Windows, noise: NoiseModel) -> CubeArray:
    """Move the features of several pixels out of `values`, and return them."""
    features = np.zeros(values.shape, np.float32)
    budget = values[..., 0].size // PIXELS_A_PATCH + 20
    for _, level, row, column, scale in _patch_peaks(values, windows, noise)[:budget]:
        reach = 2 ** (level + 1)
        area = slice(max(row - reach, 0), row + reach + 1), slice(max(column - reach, 0), column + reach + 1)
        part, taps = values[area], np.pad(scan.kernel(level), reach // 2 + 1)
        down, across = taps[area[0].start - row + reach :], taps[area[1].start - column + reach :]
        down, across = down[: len(part)], across[: part.shape[1]]
        if windows.significance(noise.decorrelated(down @ (across @ part) / np.float32(scale))) < 1:
            continue  # a stronger peak was the same feature
        inflation = scale / float(taps @ taps)
        picture, signature = shapes.fit_patch(part / inflation, np.outer(down, across), level)
        feature = inflation * picture[..., None] * signature
        part -= feature
        if not shapes.is_stripe(picture, signature):
            features[area] += feature
    return features


def restore_features(work: Workspace, fit: Fit, variance: CubeArray | None) -> PerBand:
    """Add the significant part of the residual to `work.estimate`, and its uncertainty to `variance`.

    Returns the number of spikes that peak in each band.
    """
    noise, residual = fit.noise, standardised_residual(work, fit)
    likelihood, windows = Likelihood(noise.mixture, work.cube.shape[1]), scan.band_windows(work.cube.shape[2])
    values = residual.values
    features = _patch_features(values, windows, noise)
    values[residual.lone] = residual.lone_values - features[residual.lone]
    # An outlier counts for as much as it is unlikely to be an impulse, so that a run of them can tell.
    most = np.sqrt(np.maximum(-IMPULSE_EVIDENCE * np.log(residual.impulse_share / 2), 4)).astype(np.float32)
    allowance = np.float32(_skew_allowance(noise, 1))

    def restore(run: slice) -> None:
        scores = noise.decorrelated(np.clip(values[run] / allowance, -most, most))
        found = np.nonzero(windows.significance(scores, single_bands=False) > 1)
        if len(found[0]):
            spectra = shapes.without_impulses(values[run][found], work.flags.valid[run][found])
            features[run][found] += shapes.shrink_spectra(spectra)
        if features[run].any():
            sigma = likelihood.relative_sigma(work.estimate[run]) * residual.scale
            work.estimate[run] += features[run] * sigma
            if variance is not None:  # a feature rests on few values, and at worst holds all their noise
                variance[run] += np.minimum(FEATURE_DOUBT * np.square(features[run]), 1) * sigma**2

    work.pool.map(restore, work.runs)
    return residual.spikes
