"""Estimating spectra from a known subspace, when some of their values are wrong or missing."""

import numpy as np

from hsidenoise.cube import Array, PerBand, Spectra
from hsidenoise.noise.arrays import clip_in_place
from hsidenoise.noise.signal.subspace import Subspace

CLIP = 2.5  # standard deviations, at which Huber's loss turns linear
MIN_STEPS, MAX_STEPS = 2, 8
MAX_SQUARE = 9.0  # of a standardised error, so that an impulse does not decide whether a spectrum fits
MIN_VARIANCE = 0.05  # of a direction's signal, in noise variances


def robust_projection(spectra: Spectra, usable: Array, subspace: Subspace) -> tuple[Spectra, Array]:
    """The spectra in the subspace that are nearest to the `usable` values, and whether each fits them.

    Their coordinates z minimise Huber's (1981) loss of (y − mean − loadings·z)/σ. The first step is a plain
    projection, which a strong outlier pulls far off. Each further step projects the residual, clipped at a
    multiple of its own mean size, for as long as that size is well above the noise.
    """
    sigma, bands = subspace.whitening.sigma.astype(np.float32), len(subspace.mean)
    forth = (subspace.projection * subspace.wiener_factors * sigma[:, None]).astype(np.float32)
    back = np.ascontiguousarray(subspace.loadings.T / sigma, np.float32)
    weights, each_band = usable.astype(np.float32), np.full((bands, 1), 1 / bands, np.float32)
    length = 1 / np.maximum(weights @ each_band, 0.5)  # a longer step makes up for missing values
    residual = (spectra - subspace.mean) / sigma
    residual -= (residual * weights) @ forth * length @ back

    active: slice | Array = np.s_[:]
    limit = np.full(length.shape, np.inf, np.float32)
    for number in range(1, MAX_STEPS + 1):
        step = residual[active] * weights[active]
        size = np.minimum(np.abs(step), limit[active]) @ each_band * length[active]
        limit[active] = CLIP * np.maximum(size, 1)
        residual[active] -= clip_in_place(step, -limit[active], limit[active]) @ forth * length[active] @ back
        if number >= MIN_STEPS and not len(active := np.flatnonzero(limit > 2 * CLIP)):
            break
    residual *= sigma
    return np.subtract(spectra, residual, out=residual), limit[:, 0] <= 2 * CLIP


def capped_squares(errors: Spectra, usable: Array, variance: PerBand) -> Spectra:
    return np.minimum(np.square(errors) / variance, MAX_SQUARE) * usable


def posterior_covariances(weights: Array, subspace: Subspace) -> Array:
    """Pixels × rank × rank, for pixels whose values have these `weights`, which are 0 where one is missing.

    With S the loadings in units of the noise, W the weights and Λ the signal's variances, a pixel's
    coordinates are z ~ N(P·Sᵀ·W·y, P) with P = (Sᵀ·W·S + Λ⁻¹)⁻¹. This is probabilistic PCA with missing
    values (Tipping and Bishop 1999).
    """
    white, rank = subspace.loadings / subspace.whitening.sigma[:, None], subspace.rank
    outer = (white[:, :, None] * white[:, None, :]).reshape(len(white), -1)
    prior = np.diag(1 / np.maximum(subspace.variances - 1, MIN_VARIANCE))
    return np.linalg.inv((weights @ outer).reshape(-1, rank, rank) + prior)
