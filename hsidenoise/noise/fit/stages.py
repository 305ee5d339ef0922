"""The stages that fit signal and noise to a cube, told nothing about either.

An iteration has two halves. `update` filters the observation in the signal's subspace, and predicts each
value from all the others. `observe` judges each value against that prediction, which gives the next
*observation*: the cube as it would be under Gaussian noise alone. This is expectation propagation
(Minka 2001), but with one variance a band. Every stage ends with a fresh observation.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.correlations.bands import shared_noise
from hsidenoise.noise.correlations.pixels import measure_correlation
from hsidenoise.noise.fit.bridge import predict_across_gaps, wide_gaps
from hsidenoise.noise.fit.first_guess import first_guess
from hsidenoise.noise.fit.observe import observe
from hsidenoise.noise.fit.patterns import destripe, take_out_leftovers
from hsidenoise.noise.fit.projection import predict_from, reproject
from hsidenoise.noise.fit.sensor import Sensor
from hsidenoise.noise.fit.update import update
from hsidenoise.noise.fit.workspace import SAMPLE_PIXELS, Fit, ImageFilter, Workspace
from hsidenoise.noise.model.correlation import MIN_BANDS_FOR_CORRELATION
from hsidenoise.noise.model.mixture import MIN_SIGMA
from hsidenoise.noise.model.noise import LineOffsets, NoiseModel
from hsidenoise.noise.model.subspace import MAX_RANK, Subspace, mean_spectrum
from hsidenoise.noise.model.whitening import Whitening
from hsidenoise.noise.noise_map import measure_noise_map, no_louder_than
from hsidenoise.noise.outliers.elements import noisy_columns

MAX_SETTLING, BRIDGING_ROUNDS = 3, 4  # iterations
MIN_SLOPE = 1.5  # of the relative variance, over a band's range; the fit finds a gentler one by itself
MIN_NEXT_BAND = 0.05
CORRELATION_IMAGES, MAP_IMAGES = 12, 24  # principal components that each is measured in


def iterate(work: Workspace, fit: Fit, image_filter: ImageFilter | None = None) -> Fit:
    return observe(work, update(work, fit, image_filter))


def _components(
    work: Workspace, whitening: Whitening, choose: Callable[[int], slice], cube: Array | None = None
) -> Array:
    """Pictures of some principal components of the whitened `cube` or observation, the strongest first.

    `choose` takes the number of those that a sample of the pixels can tell apart.
    """
    cube = work.observation if cube is None else cube
    mean = mean_spectrum(cube, work.present)
    some = tuple(each[:: len(each) // SAMPLE_PIXELS | 1] for each in np.nonzero(work.present))
    white = whitening.apply(cube[some] - mean) / np.sqrt(work.noise_map[some][:, None], dtype=float)
    directions = np.linalg.eigh(white.T @ white)[1][:, ::-1][:, choose(min(len(mean), len(white) // 2))]
    images = work.project(cube, mean, whitening.apply(np.eye(len(mean))) @ directions)
    return images * work.present[..., None]


def _map_noise(work: Workspace, fit: Fit, *, rough: bool) -> Fit:
    """Find where the noise is stronger than elsewhere, and observe anew if that changes anything."""

    def beyond_the_signal(count: int) -> slice:
        return slice(max(fit.subspace.rank, 2 * count // 3, count - MAP_IMAGES), count)

    weakest = _components(work, fit.noise.whitening, beyond_the_signal)
    weakest /= np.sqrt(work.noisy_pixels[..., None])
    if work.gaps is not None:  # what stands in a gap has no noise
        weakest /= np.sqrt(1 - work.gaps.mean(2, keepdims=True, dtype=np.float32))
    measure = partial(
        measure_noise_map,
        brightness=work.prediction.mean(2),
        present=work.present,
        repeats=fit.noise.correlation.repeats,
    )
    found, slope = measure(weakest)
    if found is not None:
        in_input = _components(work, fit.noise.whitening, beyond_the_signal, work.cube)
        found, slope = measure(weakest := no_louder_than(weakest, in_input, work.present))
    was_even, usual = (work.noise_map == work.noisy_pixels).all(), np.median(work.noise_map[work.present])
    work.noise_map[...] = work.noisy_pixels * (1 if found is None else found)
    # A robust fit has the variance of the usual pixel, which must stay as it is.
    mixture = fit.noise.mixture
    mixture = replace(mixture, variance=mixture.variance * usual / np.median(work.noise_map[work.present]))
    if is_sloped := bool(rough and slope > MIN_SLOPE and not mixture.photon.any()):
        # Left to itself, the fit would take a few bright pixels' shot noise for a rare material.
        # The slope is about the mean brightness, whose noise is more than the usual pixel's on dark ground.
        at_mean = fit.noise.mixture.variance * np.mean(np.square(weakest[work.present]))
        mixture = replace(
            mixture,
            variance=np.maximum(mixture.variance, at_mean),
            slope=np.full(len(mixture.slope), slope),
            level=mean_spectrum(work.prediction, work.present),
        )
    if found is None and was_even and not is_sloped:
        return fit
    return observe(work, replace(fit, noise=replace(fit.noise, mixture=mixture)), rough=rough)


def _bridge_gaps(work: Workspace, fit: Fit) -> Fit:
    """The stand-ins of wide gaps bent the subspace, so it takes some rounds."""
    for _ in range(BRIDGING_ROUNDS if (pixels := wide_gaps(work, fit)).any() else 0):
        fit = update(work, fit)
        predict_across_gaps(work, fit, pixels)
        fit = observe(work, fit, rough=True)
    return fit


def _from_prediction(work: Workspace, fit: Fit, *, is_known: bool = False) -> Fit:
    """The end of either start, once a subspace has predicted every value.

    If the noise `is_known` from the scene and this cube bears that out, one observation is enough.
    """
    fit = observe(work, fit, rough=not is_known)
    is_enough = is_known and fit.is_settled and not wide_gaps(work, fit).any()
    if not fit.noise.noisy and not fit.noise.mixture.photon.any():
        cubes, sigma = (work.cube, work.prediction, work.flags.plain), np.sqrt(fit.noise.mixture.variance)
        noisy = tuple(noisy_columns(sigma, *(each.swapaxes(0, axis) for each in cubes)) for axis in (0, 1))
        if any(each.any() for each in noisy):
            work.ignore(*noisy)
            is_enough = False
        fit = replace(fit, noise=replace(fit.noise, noisy=noisy))
    return fit if is_enough else observe(work, reproject(work, update(work, _bridge_gaps(work, fit))))


def start(work: Workspace, known: NoiseModel | None = None, iterations: int = 0) -> Fit:
    """From a first guess. It takes the noise's correlations from `known`, a model of the same sensor."""
    bands = work.cube.shape[2]
    strides = known.correlation.strides if known else (1, 1)
    work.prediction[...], mixture, offsets = first_guess(work.cube, work.flags, work.pool, strides)
    work.estimate[...] = work.prediction
    noise = NoiseModel(
        mixture=mixture,
        whitening=Whitening(np.sqrt(mixture.variance)),
        leverage=np.zeros(bands),
        stripes=LineOffsets.guessed(offsets),
    )
    if known:
        noise = replace(known, mixture=mixture, leverage=noise.leverage, stripes=noise.stripes)
    empty = Subspace(np.zeros(bands), np.zeros((bands, 0)), np.zeros(0), noise.whitening)
    fit = Fit(noise=noise, subspace=empty, iterations=iterations)
    # Before a subspace takes the stronger noise for signal.
    fit = _map_noise(work, observe(work, fit, rough=True), rough=True)
    return _from_prediction(work, update(work, fit))


def start_from_scene(work: Workspace, sensor: Sensor) -> Fit:
    """From the noise and the spectra of the whole scene, unless this cube's noise is another."""
    noise = sensor.noise
    counts_photons = noise.mixture.photon.any() or work.flags.photon.any()  # too few to project robustly
    if counts_photons or not (offsets := predict_from(work, noise, sensor.subspace)):
        return start(work, noise)
    work.estimate[...] = work.prediction  # it pilots the first filter in space
    noise = replace(noise, stripes=LineOffsets.guessed(offsets))
    return _from_prediction(work, Fit(noise=noise, subspace=sensor.subspace), is_known=True)


def _may_correlate_among_bands(work: Workspace, rank: int) -> bool:
    """Correlated noise either fills the subspace or shows in what that leaves."""
    bands, some = work.cube.shape[2], slice(None, None, max(1, len(work.cube) // 32))
    residual = (work.observation[some] - work.estimate[some]).reshape(-1, bands)
    power = np.maximum(np.square(residual).sum(0), 1e-20)
    next_band = (residual[:, 1:] * residual[:, :-1]).sum(0) / np.sqrt(power[1:] * power[:-1], dtype=float)
    return bool(rank >= min(bands / 5, MAX_RANK) or np.quantile(next_band, 0.8) >= MIN_NEXT_BAND)


def _with_pixel_correlation(work: Workspace, fit: Fit) -> Fit:
    if work.cube.shape[2] < MIN_BANDS_FOR_CORRELATION:
        return fit

    def beyond_the_signal(count: int) -> slice:
        first = min((3 * fit.subspace.rank + count) // 4, 3 * count // 4)
        return slice(first, min(first + CORRELATION_IMAGES, count))

    correlation = measure_correlation(_components(work, fit.noise.whitening, beyond_the_signal))
    return replace(fit, noise=replace(fit.noise, correlation=correlation))


def _with_band_correlation(work: Workspace, fit: Fit) -> Fit:
    may_correlate = _may_correlate_among_bands(work, fit.subspace.rank)
    if not may_correlate or not (whitening := shared_noise(work.observation, work.present)):
        return fit
    # The level comes from components past the signal.
    level = _components(work, whitening, lambda count: slice(count // 2, count // 2 + 2))[work.present].std()
    whitening = replace(whitening, sigma=np.maximum(whitening.sigma * level, MIN_SIGMA))
    mixture = replace(fit.noise.mixture, variance=whitening.sigma**2 / (1 - fit.noise.leverage))
    return iterate(work, replace(fit, noise=replace(fit.noise, whitening=whitening, mixture=mixture)))


def measure_correlations(work: Workspace, fit: Fit) -> Fit:
    """Among the bands, and then among the pixels."""
    fit = _with_band_correlation(work, fit)
    fit = _with_pixel_correlation(work, fit)
    if fit.noise.correlation.strides != (1, 1):
        fit = start(work, fit.noise, fit.iterations)  # the first guess trusted neighbours that share noise
    return fit


def remove_stripes(work: Workspace, fit: Fit, *, is_known: bool = False) -> Fit:
    """A second round knows the lines' direction, and the values that stripes made outliers of.

    Only noise that `is_known` from the scene can be settled so soon. A fresh fit may merely be slow.
    """
    fit = destripe(work, fit)
    if is_known and work.pattern is None and fit.is_settled:
        return fit
    fit = observe(work, reproject(work, update(work, fit)))
    if work.pattern is None:
        return fit
    fit = _with_pixel_correlation(work, fit)  # broad stripes passed for a part of it
    return iterate(work, take_out_leftovers(work, destripe(work, iterate(work, fit))))


def settle(work: Workspace, fit: Fit) -> Fit:
    """Iterate until the noise levels and the shares of impulses stay as they are."""
    fit = _map_noise(work, fit, rough=False)
    for _ in range(MAX_SETTLING):
        if fit.is_settled:
            break
        fit = iterate(work, fit)
    return fit
