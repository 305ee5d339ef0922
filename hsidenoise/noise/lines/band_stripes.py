"""Patterns that each band has on its own: stripes at any angle, drift, banding.

At the spatial frequency f, the whitened bands are

    y(f) = A·z(f) + n(f),   n(f) ~ N(0, diag(N(f)))

A is the scene's subspace. What it leaves shows N, which is 1 at quiet frequencies and far more on a
pattern's ridge. A is taken from the quiet frequencies, so that the pattern earns no direction in it. At
the loud ones, z follows by generalised least squares (Aitken 1935), which trusts the bands that are clean.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from hsidenoise.cube import Array, PerBand
from hsidenoise.noise.covariance.whitening import noise_edge
from hsidenoise.noise.lines import fourier
from hsidenoise.noise.signal.subspace import MAX_RANK
from hsidenoise.threads import blocks

FALSE_ALARM = 0.01  # the share of quiet frequencies that pass for loud
MIN_LEVEL = 1.3  # and whatever the number of bands, interpolation alone makes the floor this uneven
RIDGE_LEVEL = 4.0
MIN_RIDGE_POWER = 0.02  # of the white noise's variance; a fainter pattern does no harm
SCENE_FREQUENCY = 0.06  # cycles a pixel; below it, faint scene is as loud as a pattern
CLASS_RATIO = 1.7  # between the levels of neighbouring classes of frequencies
MIN_VARIANCE = 1e-3  # of what came in as noise; a made-up scene may have no white noise at all
MIN_SPARE_BANDS = 3
RINGS, MIN_RING, REFINEMENTS = 12, 100, 3
LEAK, COSINE_LEAK, MAX_MARGIN = 0.5, 0.07, 2.0


@dataclass(frozen=True)
class Field:
    """`levels` are each frequency's power over the `floor` of its ring, and `classes` count up with them."""

    scale: PerBand  # the white noise's standard deviation, in the units that came in
    basis: Array  # bands × rank, orthonormal once the bands are divided by `scale`
    floor: Array
    levels: Array
    classes: Array  # 0 where quiet

    @property
    def power(self) -> Array:
        """The pattern's at each frequency, over the white noise's mean."""
        return (self.levels - 1) * self.floor * (self.classes > 0)


def _levels(spectra: Array, scale: PerBand, basis: Array, radius: Array) -> tuple[Array, Array]:
    """The power that `basis` leaves at each frequency, as the median of its ring and a ratio to that."""
    left, scale, basis = np.empty(len(spectra)), scale.astype(np.float32), basis.astype(np.float32)
    for run in blocks(len(spectra), spectra.shape[1]):
        parts = np.stack([spectra[run].real, spectra[run].imag]) / scale
        parts -= parts @ basis @ basis.T
        left[run] = np.einsum("ijk,ijk->j", parts, parts)
    outer = np.flatnonzero(radius > SCENE_FREQUENCY)
    # Inner rings are the smaller, since the noise of enlarged pixels falls off there.
    count = min(RINGS, 1 + len(outer) // 200)
    starts = (
        np.arange(1, count) * MIN_RING
        + (len(outer) - count * MIN_RING) * (np.arange(1, count) / count) ** 2.5
    )
    rings = np.split(outer[np.argsort(radius[outer])], starts.astype(int))
    medians = np.log([np.median(left[each]) + 1e-30 for each in rings])
    floor = np.exp(np.interp(radius, [radius[each].mean() for each in rings], medians))
    floor = np.maximum(floor, 1e-3 * floor.max() + 1e-20)
    return floor / floor.mean(), left / floor


def _classes(levels: Array, spare_bands: int) -> Array:
    quantiles = scipy.special.gammainccinv(spare_bands, [FALSE_ALARM, 0.5])
    excess = (levels - 1) / (max(quantiles[0] / quantiles[1], MIN_LEVEL) - 1)
    return np.where(excess > 1, 1 + np.log(np.maximum(excess, 1)) // np.log(CLASS_RATIO), 0).astype(int)


def _factor_analysis(covariance: Array, floor: float) -> tuple[PerBand, Array]:
    """Principal factors: each band's own standard deviation, and the whitened directions above `floor`."""
    bands = len(covariance)
    covariance = covariance + np.diag(MIN_VARIANCE + 1e-6 * np.diag(covariance))
    total = np.diag(covariance)
    variance = 1 / np.diag(np.linalg.inv(covariance))
    for _ in range(4):
        scale = np.sqrt(variance)
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        rank = min(int((values > floor).sum()), MAX_RANK, bands - MIN_SPARE_BANDS)
        values, basis = values[::-1][:rank], vectors[:, ::-1][:, :rank]
        variance = np.maximum(total - variance * (basis**2 @ (values - 1)), 0.3 * variance)
    return scale, basis


def fit_class(spectra: Array, basis: Array) -> tuple[PerBand, Array]:
    """N for frequencies × bands of one level, and the matrix that gives z, as bands × rank."""
    variance = np.ones(len(basis))
    second_moment = fourier.covariance(spectra)
    for _ in range(5):
        weighted = basis / variance[:, None]
        solver = weighted @ np.linalg.inv(basis.T @ weighted)
        cross = second_moment @ solver
        left = (
            np.diag(second_moment) - 2 * (cross * basis).sum(1) + (basis @ (solver.T @ cross) * basis).sum(1)
        )
        # A band that is fitted leaves less. With few frequencies, the other bands count for one more.
        count = len(spectra) * np.maximum(1 - (solver * basis).sum(1), 0.05)
        variance = np.maximum((len(spectra) * left + left.mean()) / (count + 1), 1)
    weighted = basis / variance[:, None]
    return variance, weighted @ np.linalg.inv(basis.T @ weighted)


def _extended(basis: Array, spectra: Array, variance: PerBand, floor: float) -> Array:
    """`basis` with the directions in which `spectra`, whitened by `variance`, exceed `floor`."""
    bands, root = len(basis), np.sqrt(variance)[:, None]
    known = np.linalg.qr(basis / root)[0]
    rest = np.eye(bands) - known @ known.T
    values, vectors = np.linalg.eigh(rest @ (fourier.covariance(spectra) / root / root.T) @ rest)
    extra = vectors[:, values > floor][:, ::-1]
    return np.linalg.qr(np.hstack([basis, extra * root]))[0][:, : min(MAX_RANK, bands - MIN_SPARE_BANDS)]


def leak_margin(power: float, cosine: bool) -> float:
    """How far a pattern lifts noise's largest eigenvalue, by what it leaks into quiet frequencies.

    The leak is faint, but comes from few lines and so lies along few directions.
    """
    return min((COSINE_LEAK if cosine else LEAK) * power, MAX_MARGIN)


def _rate(spectra: Array, scale: PerBand, basis: Array, radius: Array) -> Field | None:
    """The field that `basis` leaves, unless it has no ridge worth the name."""
    floor, levels = _levels(spectra, scale, basis, radius)
    classes = _classes(levels, len(basis) - basis.shape[1])
    ridge = (levels > RIDGE_LEVEL) & (classes > 1) & (radius > SCENE_FREQUENCY)
    if ((levels - 1) * floor)[ridge].sum() < MIN_RIDGE_POWER * len(levels):
        return None
    return Field(scale, basis, floor, levels, classes)


def has_ridge(images: Array) -> bool:
    """Whether images that hold no scene have a pattern."""
    transform, count = fourier.Transform(images.shape[:2]), images.shape[2]
    spectra = transform.forward(images).reshape(-1, count)
    return bool(_rate(spectra, np.ones(count), np.zeros((count, 0)), transform.radius.ravel()))


def _scene_basis(
    spectra: Array, field: Field, transform: fourier.Transform, fill: float
) -> tuple[PerBand, Array]:
    """The white noise's level, and the subspace: from the quiet frequencies, and then from the loud."""
    bands, floor, quiet = spectra.shape[1], field.floor, field.classes == 0
    margin = leak_margin(float(field.power.mean()), transform.cosine)
    count = 2 * fill * floor[quiet].sum() ** 2 / (floor[quiet] ** 2).sum()
    covariance = fourier.covariance(spectra[quiet]) / floor[quiet].mean()
    scale, basis = _factor_analysis(covariance, noise_edge(bands, count) + margin)

    # A road, or stripes that bands share. Neighbouring frequencies of a ridge hold the same few lines.
    loud = field.classes > 1
    even = spectra[loud] / scale * RIDGE_LEVEL / np.sqrt(floor * field.levels)[loud, None]
    limit = noise_edge(bands, fill * loud.sum() / 2) + margin
    return scale, _extended(basis, even, fit_class(even, basis)[0], limit)


def find_field(spectrum: Array, transform: fourier.Transform, fill: float, basis: Array) -> Field | None:
    """The pattern in the transform of whitened bands, if there is one.

    `fill` is the share of the pixels that are present, and `basis` a subspace that the pattern may have
    got into.
    """
    bands = spectrum.shape[2]
    spectra, radius = spectrum.reshape(-1, bands), transform.radius.ravel()
    field = _rate(spectra, np.ones(bands), basis[:, : bands - MIN_SPARE_BANDS], radius)
    for _ in range(REFINEMENTS):
        if not field or fill * (field.classes == 0).sum() < 1.5 * bands:
            return None
        field = _rate(spectra, *_scene_basis(spectra, field, transform, fill), radius)
    return field


def split_field(spectrum: Array, field: Field) -> tuple[Array, Array]:
    """Take the pattern out of `spectrum` as far as the bands tell it, and divide by `field.scale`.

    What the subspace leaves is whitened, not erased, so that later stages still see unit white noise.
    Returns the eigen-images' transform, and the power of the pattern that is left in each.
    """
    spectra, basis = spectrum.reshape(-1, spectrum.shape[2]), field.basis.astype(np.float32)
    spectra /= field.scale.astype(np.float32)
    images = spectra @ basis
    left = np.zeros(images.shape, np.float32)
    for number in np.unique(field.classes[field.classes > 0]):
        members = np.flatnonzero(field.classes == number)
        values, floor = spectra[members], field.floor[members, None].astype(np.float32)
        variance, solver = fit_class(values / np.sqrt(floor), field.basis)
        images[members] = fitted = values @ solver.astype(np.float32)
        rest = (values - fitted @ basis.T) / np.sqrt(variance, dtype=np.float32)
        spectra[members] = rest + (fitted - rest @ basis) @ basis.T
        left[members] = floor * np.maximum(variance @ solver**2 - 1, 0)
    shape = (*spectrum.shape[:2], basis.shape[1])
    return images.reshape(shape), left.reshape(shape)
