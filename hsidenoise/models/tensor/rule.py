"""The rule by which λ, τ and the tolerance follow a scene's noise. docs/method.md explains it.

The published values are made for σ = 0.1 and 20 to 40% impulses, and the rule keeps them there. With fewer
impulses the sparse term would take the scene's fine detail, so λ has to rise. The Gaussian term then decides
what is removed, so the bands need equal noise, and τ has to suit the tile.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.fft

from hsidenoise.cube import Array, CubeArray, PerBand, Shape
from hsidenoise.models.tensor.admm import equal_level
from hsidenoise.noise import NoiseSummary

PAPER_SIGMA = 0.1
MIN_FACTOR = 1.5  # a smaller rise of λ does no better than the published settings
MANY_IMPULSES = 0.15  # the least share in the paper, less the error of measuring it
FEW_IMPULSES = 0.001  # a share that is added to the measured one, so that λ stays finite
MIN_NOISE_SHARE = 0.02  # of the degrees of freedom, so that τ stays finite
MAX_SLICES = 16  # of each axis, in which the signal's singular values are counted
SIGMA_OVER_TOLERANCE = 50  # the solver stops when a step changes the values by less than σ over this
MIN_TOLERANCE = 1e-5  # which single precision still reaches
MIN_OF_MEDIAN = 0.1  # a band whose noise is too weak to measure must not swamp the others

# The parameters, and each band's σ over the mean σ if the bands are to be scaled to equal noise.
Adapted = tuple[dict[str, float], PerBand | None]
# The matrices that a model's term makes of a cube along an axis, and the largest singular value that Gaussian
# noise of σ = 1 gives them in a cube of some shape.
Matrices = Callable[[CubeArray, int], Array]
NoiseNorm = Callable[[Shape, int], float]


def _lambda_factor(levels: NoiseSummary) -> float:
    """How many times its published value λ may be.

    A share p of impulses stays out of the low-rank part while λ·√p is below a constant, because the spectral
    norm of a random matrix of signs grows as √p (Candès, Li, Ma and Wright 2011). In strong Gaussian noise
    there is little detail to protect, and the published value does better.
    """
    by_impulses = math.sqrt((MANY_IMPULSES + FEW_IMPULSES) / (levels.sparse_share + FEW_IMPULSES))
    factor = min(by_impulses, PAPER_SIGMA / float(np.median(levels.sigma)))
    return factor if factor >= MIN_FACTOR else 1.0


def _threshold(levels: NoiseSummary, tile: Shape, axis: int, matrices: Matrices, norm: NoiseNorm) -> float:
    """By how many σ one term should shrink the singular values of a tile.

    Shrinking removes those of the noise, and biases those of the signal. If a share ρ of the sample's
    singular values stand above the noise, about (1 − ρ)² of its degrees of freedom hold noise alone, and the
    threshold is that share of the noise's largest singular value.
    """
    values = np.linalg.svd(matrices(levels.whitened, axis), compute_uv=False)
    of_noise = float(np.mean(values < norm(levels.whitened.shape, axis))) ** 2
    return max(of_noise, MIN_NOISE_SHARE) * norm(tile, axis)


def _adapted(
    published: Mapping[str, Any], levels: NoiseSummary, tile: Shape, matrices: Matrices, norm: NoiseNorm
) -> Adapted:
    """Where the sparse term is idle, a term shrinks each singular value by φ′(0)/2τ, with τ = τ_n/σ.

    φ′(0) is 1, or 1/ε for the logarithm. τ_n makes that the mean of the terms' `_threshold`, with the
    weights α.
    """
    factor, relative, sigma, values = _lambda_factor(levels), None, levels.mean_sigma, {}
    if factor > 1:
        alpha = np.array(published.get("alpha", (0, 0, 1)))
        axes = np.flatnonzero(alpha).tolist()
        thresholds = np.array([_threshold(levels, tile, axis, matrices, norm) for axis in axes])
        slope = 1 / published.get("eps", 1.0)
        values["lambda_s"] = factor * published["lambda_s"]
        values["tau_n"] = slope / (2 * np.average(thresholds, weights=alpha[axes]))
        relative = np.maximum(levels.sigma, MIN_OF_MEDIAN * np.median(levels.sigma)) / sigma
        sigma *= equal_level(relative)
    values["tol"] = min(published["tol"], max(sigma / SIGMA_OVER_TOLERANCE, MIN_TOLERANCE))
    # They are rounded here, so that the reports state the very values that were used.
    return {name: float(f"{value:.2g}") for name, value in values.items()}, relative


def for_slices(published: Mapping[str, Any], levels: NoiseSummary, tile: Shape) -> Adapted:
    """For the models that shrink the slices of an FFT, along all axes or along the bands alone."""

    def slices(cube: CubeArray, axis: int) -> Array:
        every = np.moveaxis(scipy.fft.rfft(cube, axis=axis), axis, 0)
        return every[:: -(-len(every) // MAX_SLICES)]

    def norm(shape: Shape, axis: int) -> float:
        """An a × b matrix of unit noise has the norm √a + √b, and an FFT of length n multiplies it by √n."""
        return math.sqrt(shape[axis]) * (math.sqrt(shape[axis - 1]) + math.sqrt(shape[axis - 2]))

    return _adapted(published, levels, tile, slices, norm)


def for_unfoldings(published: Mapping[str, Any], levels: NoiseSummary, tile: Shape) -> Adapted:
    """For the model that shrinks the cube's three unfoldings."""

    def unfolding(cube: CubeArray, axis: int) -> Array:
        return np.moveaxis(cube, axis, -1).reshape(-1, cube.shape[axis])

    def norm(shape: Shape, axis: int) -> float:
        return math.sqrt(shape[axis]) + math.sqrt(shape[axis - 1] * shape[axis - 2])

    return _adapted(published, levels, tile, unfolding, norm)
