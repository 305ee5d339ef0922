"""Factor analysis of spectra, which makes no use of where they lie."""

import numpy as np

from hsidenoise.cube import PerBand, Spectra
from hsidenoise.noise.covariance.unpredicted import regression_noise
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.signal.subspace import Subspace, find_subspace
from hsidenoise.noise.variance.level import MIN_SIGMA
from hsidenoise.threads import Pool

LEVERAGE_STEPS, MAX_LEVERAGE = 3, 0.7


def subspace_of(spectra: Spectra, sigma: PerBand, pool: Pool) -> Subspace:
    """For spectra with this noise."""
    weights, noise = np.ones((len(spectra), 1), np.float32), Whitening(np.maximum(sigma, MIN_SIGMA))
    return find_subspace(spectra[:, None], noise, weights, pool, repeats=1, margin=0, smooth=False)[0]


def factor_noise(spectra: Spectra, pool: Pool) -> PerBand:
    """The share 1 − leverage of what the other bands do not predict, and no more than the weakest component.

    Noise alone gives no eigenvalue under (1 − √(bands/spectra))² (Marchenko and Pastur 1967). So a lower one
    shows that the regression took signal for noise, as it does among many materials in few bands.
    """
    covariance, (count, bands) = np.cov(spectra.T, bias=True), spectra.shape
    unpredicted = sigma = np.maximum(regression_noise(covariance, count).sigma, MIN_SIGMA)
    for _ in range(LEVERAGE_STEPS):
        subspace = subspace_of(spectra, sigma, pool)
        sigma = unpredicted * np.sqrt(
            1 - np.minimum(subspace.leverage(subspace.wiener_factors), MAX_LEVERAGE)
        )
    if count > 2 * bands:
        weakest = np.linalg.eigvalsh(Whitening(sigma).covariance(covariance))[0]
        sigma = sigma * np.sqrt(np.clip(weakest / (1 - np.sqrt(bands / count)) ** 2, 0, 1))
    return sigma
