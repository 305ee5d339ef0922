"""The steps that measure where the random noise is stronger, and how it is correlated.

All look at the weaker principal components of the pseudo-observations, which hold noise alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.arrays import as_spectra, mean_spectrum, project, some_pixels
from hsidenoise.noise.covariance.bands import shared_noise
from hsidenoise.noise.covariance.pixels import MIN_BANDS_FOR_CORRELATION, measure_correlation
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.fit.iteration import iterate, refit_noise
from hsidenoise.noise.records import TileFit
from hsidenoise.noise.signal.subspace import MAX_RANK
from hsidenoise.noise.variance.level import MIN_SIGMA
from hsidenoise.noise.variance.noise_map import measure_noise_map

SAMPLE_PIXELS, MAX_BANDS = 4000, 256  # enough for a covariance, and for many components without signal
CORRELATION_IMAGES, MAP_IMAGES = 12, 24  # principal components that each is measured in
MIN_SLOPE = 1.5  # of the relative variance, over a band's range; the fit finds a gentler one by itself
MIN_NEXT_BAND = 0.05  # a correlation of the residual


def _components(tile: TileFit, whitening: Whitening, choose: Callable[[int], slice]) -> Array:
    """The images of some principal components of the whitened pseudo-observations, the strongest first.

    `choose` is given the number of components that a sample of the pixels can tell apart.
    """
    cube = tile.pseudo_data
    mean, some = mean_spectrum(cube, tile.present), some_pixels(tile.present, SAMPLE_PIXELS)
    bands = np.s_[:: -(-len(mean) // MAX_BANDS)]
    white = whitening.apply(cube[some] - mean)[:, bands] / np.sqrt(tile.noise_map[some][:, None], dtype=float)
    chosen = np.linalg.eigh(white.T @ white)[1][:, ::-1][:, choose(min(white.shape[1], len(white) // 2))]
    directions = np.zeros((len(mean), chosen.shape[1]))
    directions[bands] = chosen
    return project(cube, mean, whitening.projection(directions), tile.pool) * tile.present[..., None]


def map_noise(tile: TileFit, *, is_rough: bool) -> None:
    """Find where the noise is stronger than elsewhere, and refit the noise if that changes anything."""

    def weakest(count: int) -> slice:
        return slice(max(tile.subspace.rank, 2 * count // 3, count - MAP_IMAGES), count)

    images = _components(tile, tile.whitening, weakest) / np.sqrt(tile.noisy_pixel_ratio[..., None])
    if tile.gaps is not None:  # the prediction that stands in a gap has no noise
        images /= np.sqrt(1 - tile.gaps.mean(2, keepdims=True, dtype=np.float32))
    brightness = tile.prediction @ np.full(tile.cube.shape[2], 1 / tile.cube.shape[2], np.float32)
    found, slope = measure_noise_map(images, brightness, tile.present, tile.correlation.repeats)
    is_sloped = is_rough and slope > MIN_SLOPE and not tile.mixture.photon.any()
    if found is None and not is_sloped and (tile.noise_map == tile.noisy_pixel_ratio).all():
        return

    # A robust fit has found the variance of the usual pixel, which must stay as it is.
    old, usual = tile.mixture, np.median(tile.noise_map[tile.present])
    tile.noise_map[...] = tile.noisy_pixel_ratio * (1 if found is None else found)
    tile.mixture = replace(old, variance=old.variance * usual / np.median(tile.noise_map[tile.present]))
    if is_sloped:
        # Left to itself, the fit would take the shot noise of a few bright pixels for a rare material. The
        # slope is about the mean brightness, at which the noise is stronger than in the usual, dark pixel.
        tile.mixture = replace(
            old,
            variance=np.maximum(tile.mixture.variance, old.variance * np.square(images[tile.present]).mean()),
            slope=np.full(len(old.slope), slope),
            signal=mean_spectrum(tile.prediction, tile.present),
        )
    refit_noise(tile, is_rough=is_rough)
    tile.decrease = np.inf


def _may_correlate_among_bands(tile: TileFit) -> bool:
    """A quick test. Correlated noise either fills the subspace, or shows in what the subspace leaves."""
    some = np.s_[:: max(1, len(tile.cube) // 32)]
    residual = as_spectra(tile.pseudo_data[some] - tile.estimate[some])
    power = np.maximum(np.square(residual).sum(0), 1e-20)
    next_band = (residual[:, 1:] * residual[:, :-1]).sum(0) / np.sqrt(power[1:] * power[:-1], dtype=float)
    is_full = tile.subspace.rank >= min(len(power) / 5, MAX_RANK)
    return bool(is_full or np.quantile(next_band, 0.8) >= MIN_NEXT_BAND)


def measure_band_correlation(tile: TileFit) -> None:
    if not _may_correlate_among_bands(tile) or not (
        whitening := shared_noise(tile.pseudo_data, tile.present)
    ):
        return
    # That covariance lacks the noise that pixels share too, so its level comes from two middling components.
    images = _components(tile, whitening, lambda count: slice(count // 2, count // 2 + 2))
    tile.whitening = replace(
        whitening, sigma=np.maximum(whitening.sigma * images[tile.present].std(), MIN_SIGMA)
    )
    tile.mixture = replace(tile.mixture, variance=tile.whitening.sigma**2 / (1 - tile.leverage))
    iterate(tile)


def measure_pixel_correlation(tile: TileFit) -> None:
    def beyond_the_signal(count: int) -> slice:
        first = min((3 * tile.subspace.rank + count) // 4, 3 * count // 4)
        return slice(first, min(first + CORRELATION_IMAGES, count))

    if tile.cube.shape[2] >= MIN_BANDS_FOR_CORRELATION:
        tile.correlation = measure_correlation(_components(tile, tile.whitening, beyond_the_signal))
