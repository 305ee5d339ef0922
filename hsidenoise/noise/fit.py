"""Fitting signal and noise to a cube by iteration, told nothing about either.

Each iteration scores every value against a prediction made without it, which gives an *observation*: the
cube as it would be under Gaussian noise alone. Filtering that in the signal's subspace gives the next
estimate. This is expectation propagation (Minka 2001) with one variance a band.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray
from hsidenoise.noise.correlation import Correlation, measure_correlation
from hsidenoise.noise.first_guess import first_guess
from hsidenoise.noise.model import LineOffsets, NoiseModel
from hsidenoise.noise.observe import observe
from hsidenoise.noise.band_correlation import measure_band_correlation
from hsidenoise.noise.stripes.elements import noisy_columns
from hsidenoise.noise.subspace import COARSE, Subspace, Whitening, find_subspace
from hsidenoise.noise.stripes.destripe import destripe
from hsidenoise.noise.workspace import Workspace

# A band that alone carries a direction would otherwise explain its own noise away.
MAX_LEVERAGE = 0.7
SPECTRAL_ITERATIONS = 6  # enough for the noise levels to settle
ROUGH_ITERATIONS = 2
CORRELATION_ITERATION = 4
MIN_BANDS_FOR_CORRELATION = 8  # with fewer, the errors hold scene, which is correlated too
CORRELATION_BANDS = 12  # that it is measured in


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The state after `iterations`. `images` are the filtered eigen-images, rows × columns × rank."""

    noise: NoiseModel
    subspace: Subspace
    images: Array
    iterations: int
    started: int  # the iterations before the last first guess


# Takes a fit whose eigen-images have unit noise, and the last estimate of them. Returns them filtered,
# and for each the mean share that an input value has in its own output.
ImageFilter = Callable[[Fit, Array], tuple[Array, Array]]


def start_fit(work: Workspace, earlier: Fit | None = None) -> Fit:
    """A first guess, which keeps what an `earlier` fit learnt of the noise's correlation."""
    rows, columns, bands = work.cube.shape
    correlation, iterations = (
        (earlier.noise.correlation, earlier.iterations) if earlier else (Correlation(), 0)
    )
    cube = work.cube if work.pattern is None else work.cube - work.pattern
    work.prediction[...], mixture, offsets = first_guess(cube, work.flags, work.pool, correlation.strides)
    work.estimate[...] = work.prediction
    stripes = LineOffsets(tuple(offsets), tuple(np.zeros(each.shape) for each in offsets))
    return Fit(
        noise=NoiseModel(
            mixture=mixture,
            leverage=np.zeros(bands),
            correlation=correlation,
            stripes=stripes,
            noisy=earlier.noise.noisy if earlier else (),
            band_roots=earlier.noise.band_roots if earlier else None,
            patterns=earlier.noise.patterns if earlier else (),
        ),
        subspace=Subspace(
            np.zeros(bands), np.zeros((bands, 0)), np.zeros(0), Whitening(np.sqrt(mixture.variance))
        ),
        images=np.zeros((rows, columns, 0), np.float32),
        iterations=iterations,
        started=iterations,
    )


def _eigen_images(work: Workspace, cube: CubeArray, subspace: Subspace) -> Array:
    project = subspace.projection.astype(np.float32)
    return np.concatenate(work.pool.map(lambda run: (cube[run] - subspace.mean) @ project, work.runs))


def rebuild(work: Workspace, fit: Fit, spectra: Array) -> None:
    """Fill in the estimate x̂ = mean + images·spectraᵀ, and the prediction x̂ − h/(1 − h)·(observation − x̂)."""
    columns, leverage = work.cube.shape[1], fit.noise.leverage
    back = np.ascontiguousarray(spectra.T, np.float32)
    own = np.tile((leverage / (1 - leverage)).astype(np.float32), (columns, 1))
    low, high = np.tile(work.extremes[0] - 1, (columns, 1)), np.tile(work.extremes[1] + 1, (columns, 1))

    def build(run: slice) -> None:
        estimate = np.matmul(fit.images[run], back, out=work.estimate[run])
        estimate += fit.subspace.mean
        np.clip(estimate + own * (estimate - work.observation[run]), low, high, out=work.prediction[run])

    work.pool.map(build, work.runs)


def _ignore_noisy_elements(work: Workspace, noise: NoiseModel) -> NoiseModel:
    if noise.noisy or noise.mixture.photon is not None:
        return noise
    cubes = work.cube, work.prediction, work.flags.valid & (work.flags.sides == 0)
    sigma = np.sqrt(noise.mixture.variance)
    noisy = tuple(noisy_columns(*(each.swapaxes(0, axis) for each in cubes), sigma) for axis in (0, 1))
    work.ignore(*noisy)
    return replace(noise, noisy=noisy)


def iterate(work: Workspace, fit: Fit, image_filter: ImageFilter | None = None) -> Fit:
    """Improve everything once. Without a filter, each pixel is estimated from its own spectrum."""
    bands, age = work.cube.shape[2], fit.iterations - fit.started
    noise, noise_scale = observe(work, fit.noise, fit.subspace, rough=age < ROUGH_ITERATIONS)
    if age == 1:
        noise = _ignore_noisy_elements(work, noise)
    if age == 2:
        if found := measure_band_correlation(work.observation, work.present, noise.correlation.strides):
            mixture = replace(
                noise.mixture, variance=noise.mixture.variance * (found.sigma / noise_scale) ** 2
            )
            noise, noise_scale = replace(noise, mixture=mixture, band_roots=found.roots), found.sigma
    if fit.iterations == CORRELATION_ITERATION - 1 and bands >= MIN_BANDS_FOR_CORRELATION:
        some = np.s_[..., :: max(1, bands // CORRELATION_BANDS)]
        residual = (work.observation[some] - work.estimate[some]) * work.flags.valid[some]
        noise = replace(noise, correlation=measure_correlation(residual))
    if age == 2 or (age == 4 and work.pattern is not None):
        noise, noise_scale = destripe(work, noise, fit.subspace, noise_scale)
    repeats = noise.correlation.repeats
    subspace = find_subspace(
        work.observation,
        Whitening(noise_scale, noise.band_roots),
        work.present,
        work.pool,
        repeats=repeats * float(np.mean(work.pixel_variance[work.present] ** 2)),
        margin=sum(each.margin for each in noise.patterns),
        smooth=image_filter is not None and repeats == 1 and min(work.present.shape) >= COARSE,
    )
    fit = replace(fit, noise=noise, subspace=subspace, images=_eigen_images(work, work.observation, subspace))
    if image_filter is None or not subspace.rank:
        images, gains = fit.images * subspace.gains.astype(np.float32), subspace.gains
    else:
        images, gains = image_filter(fit, _eigen_images(work, work.estimate, subspace))
    noise = replace(noise, leverage=np.minimum(subspace.leverage(gains), MAX_LEVERAGE))
    fit = replace(fit, noise=noise, images=images, iterations=fit.iterations + 1)
    rebuild(work, fit, subspace.spectra)
    return fit
