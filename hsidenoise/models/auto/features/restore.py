"""From the residual of a fit to the features in it. docs/auto.md has the rule that tells them from noise."""

import numpy as np
import scipy.ndimage
import scipy.special

from hsidenoise.cube import Array, CubeArray, PerBand
from hsidenoise.models.auto.features import scan, shapes
from hsidenoise.noise import MIN_SPIKE_HEIGHT, Fit, Likelihood, NoiseModel, Workspace, find_spikes
from hsidenoise.threads import blocks

CHANCE_SUPPORT = 1e-7  # the share of values at which impulses alone may seem to support each other
IMPULSE_EVIDENCE = 1.6  # 2 would be the likelihood ratio, but a false alarm on impulses costs far more
FEATURE_DOUBT = 0.15
PIXELS_A_PATCH = 40  # which bounds the time on scenes that the model does not fit


def _outlier_limit(noise: NoiseModel) -> PerBand:
    """The standardised residual from which a value is more likely an impulse than not."""
    return np.clip(np.sqrt(-2 * np.log(noise.mixture.impulse_odds())), 2.8, 4.8).astype(np.float32)


def _skew_allowance(noise: NoiseModel, pixels: int) -> float:
    """The factor on a threshold for sums of photon counts, whose upper tail is long (Cornish and Fisher)."""
    if (photon := noise.mixture.photon) is None:
        return 1.0
    return 1 + 0.8 * float(np.median(photon / noise.sigma)) / pixels**0.5


def _supported(residual: CubeArray, at: tuple[Array, ...], noise: NoiseModel) -> Array:
    """Which outliers enough neighbours in the same band share. Impulses do not come in flocks."""
    (rows, columns, _), (row, column, band) = residual.shape, at
    share, (down, across) = noise.mixture.anywhere, noise.correlation.strides
    needed = 2 + (share * scipy.special.bdtrc(np.arange(1, 8)[:, None], 8, share / 2) > CHANCE_SUPPORT).sum(0)
    own, agreeing = residual[at], np.zeros(len(row), int)
    for i, j in np.ndindex(3, 3):
        there = row + (i - 1) * down, column + (j - 1) * across
        inside = (there[0] >= 0) & (there[0] < rows) & (there[1] >= 0) & (there[1] < columns)
        other = residual[there[0] % rows, there[1] % columns, band]
        agreeing += inside & (other / own > 0.4) & (other != own)  # a repeated pixel is no second witness
    return agreeing >= needed[band]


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
    noise, bands = fit.noise, work.cube.shape[2]
    likelihood, limit = Likelihood(noise.mixture, work.cube.shape[1]), _outlier_limit(noise)
    usable = work.flags.plain
    values, outliers = np.empty_like(work.cube), work.prediction  # the prediction is spent
    scale = (fit.subspace.whitening.sigma * np.sqrt(1 - noise.leverage)).astype(np.float32)

    def standardise(run: slice) -> None:
        estimate = work.estimate[run]
        sigma, error = (
            likelihood.relative_sigma(estimate) * scale,
            work.destriped(noise.stripes, run) - estimate,
        )
        far = usable[run] & (np.abs(likelihood.surprise(error, estimate)) > limit)
        values[run] = (work.observation[run] - estimate) / sigma * (work.flags.valid[run] & ~far)
        outliers[run] = error / sigma * far

    work.pool.map(standardise, work.runs)
    suspects = outliers.max(2) > MIN_SPIKE_HEIGHT
    at, added = find_spikes(np.maximum(values + outliers, 0), 0, np.ones(bands), suspects)
    usable[at] &= added == 0
    outliers[at] *= added == 0
    values[at] *= added == 0

    windows, residual = scan.band_windows(bands), values + outliers
    for run in blocks(bands, 1, 16):
        row, column, band = np.nonzero(outliers[..., run])
        far = row, column, band + run.start
        values[far] = outliers[far] * _supported(residual, far, noise)
    features = _patch_features(values, windows, noise)
    # An outlier counts for as much as it is unlikely to be an impulse, so that a run of them can tell.
    most = np.sqrt(np.maximum(-IMPULSE_EVIDENCE * np.log(noise.mixture.anywhere / 2), 4)).astype(np.float32)
    allowance = np.float32(_skew_allowance(noise, 1))

    def restore(run: slice) -> None:
        rest = residual[run] - features[run] * usable[run]
        found = np.nonzero(
            windows.significance(
                noise.decorrelated(np.clip(rest / allowance, -most, most)), single_bands=False
            )
            > 1
        )
        if len(found[0]):
            features[run][found] += shapes.shrink_spectra(
                shapes.without_impulses(rest[found], work.flags.valid[run][found])
            )
        sigma = likelihood.relative_sigma(work.estimate[run]) * scale
        work.estimate[run] += features[run] * sigma
        if variance is not None:  # a feature rests on few values, and at worst holds all their noise
            variance[run] += np.minimum(FEATURE_DOUBT * np.square(features[run]), 1) * sigma**2

    work.pool.map(restore, work.runs)
    wide = (added > 0).sum(1) > 1  # the others are impulses
    return np.bincount(added[wide].argmax(1), minlength=bands)
