"""Noise-adjusted PCA (Lee, Woodyatt and Berman 1990), with the weights of least expected error.

A band's noise is what the other bands do not predict of it, 1/(C⁻¹)ᵦᵦ (Roger and Arnold 1996), and no
more than its bound. With β = bands/pixels, a component of variance λ > (1 + √β)² has the weight

    √((λ − β − 1)² − 4β)/λ

(Gavish and Donoho 2017), which with many pixels is Wiener's 1 − 1/λ.
"""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, PerBand
from hsidenoise.noise import Bound, Whitening, precision_of, regression_noise


def _weighted(covariance: Array, pixels: int, noise: Whitening) -> tuple[Array, Array, Array]:
    power, axes = np.linalg.eigh(noise.covariance(covariance))
    aspect = len(power) / pixels
    kept = power > (1 + aspect**0.5) ** 2
    weights = np.sqrt((power[kept] - aspect - 1) ** 2 - 4 * aspect) / power[kept]
    return noise.apply(np.eye(len(power))) @ axes[:, kept], weights, noise.undo(axes[:, kept].T)


def factors(covariance: Array, pixels: int, bound: Bound | None) -> tuple[Array, Array, PerBand]:
    """The filter, as bands × rank and rank × bands, and the variance of its result's error.

    Where bands share their noise, it works on those with noise of their own, and the others follow.
    """
    kept = bound.kept if bound else np.ones(len(covariance), bool)
    inner = covariance[np.ix_(kept, kept)]
    noise = (bound and bound.shared) or regression_noise(inner, pixels)
    if bound:
        noise = replace(noise, sigma=np.sqrt(bound.in_bands(kept).capped(noise.sigma**2)))
    axes, weights, back = _weighted(inner, pixels, noise)
    forward = np.zeros((len(covariance), len(weights)))
    forward[kept], back = axes * weights, back @ precision_of(inner) @ covariance[kept]
    # A component keeps the share of its unit noise that is its weight, and its spectrum was fitted to noise
    # too.
    error = weights @ np.square(back)
    error[kept] += noise.sigma**2 * (1 + len(weights)) / pixels
    return forward, back, error
