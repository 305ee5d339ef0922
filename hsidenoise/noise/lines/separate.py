"""Telling a pattern from the scene where no mix of bands can: by the scene's flat ground.

Given images z = x + s and the pattern's power spectrum K, this finds the most probable s under

    ∇x(p) ~ N(0, C(p)),   s ~ N(0, K)

C(p) is the covariance of the images' gradients near the pixel p, so edges and roads get little say. It is
estimated in turn with s, which is iteratively reweighted least squares (Holland and Welsch 1977).
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, PixelMask
from hsidenoise.noise.lines import fourier
from hsidenoise.threads import blocks

TOGETHER = 8  # images whose gradients share a covariance
NEIGHBOURHOOD = 1.0  # the width of the Gaussian window for C, in pixels
SHRINKAGE = 0.2  # so few gradients leave C nearly singular without more on its diagonal
CONFIDENCE = 0.75  # each pixel has two gradients, which are not independent
REWEIGHTINGS, STEPS = 3, 4


def _precision(images: Array, present: PixelMask) -> Array:
    """C⁻¹ for each pixel, as rows × columns × n × n. The images' noise has unit variance."""
    count = images.shape[2]
    down, across = fourier.gradients(images, present)
    first, second = np.triu_indices(count)
    products = down[..., first] * down[..., second] + across[..., first] * across[..., second]
    products = scipy.ndimage.gaussian_filter(products, NEIGHBOURHOOD, axes=(0, 1), radius=2)
    cover = scipy.ndimage.gaussian_filter(2 * present.astype(np.float32), NEIGHBOURHOOD, radius=2)
    matrix = np.empty((count, count, *present.shape), np.float32)
    matrix[first, second] = matrix[second, first] = np.moveaxis(products, 2, 0) / np.maximum(cover, 0.1)
    for i in range(count):
        matrix[i, i] = (1 + SHRINKAGE) * matrix[i, i] + 1
    for i in range(count):  # Gauss-Jordan over all pixels at once is far faster than LAPACK on each
        pivot, column = 1 / matrix[i, i], matrix[:, i].copy()
        matrix[:, i], matrix[i, i], column[i] = 0, 1, 0
        matrix[i] *= pivot
        matrix -= column[:, None] * matrix[i]
    return np.ascontiguousarray(CONFIDENCE * matrix.transpose(2, 3, 0, 1))


def _improve(
    images: Array, root: Array, present: PixelMask, white: Array, transform: fourier.Transform
) -> Array:
    """Conjugate gradients on (I + √K·Q·√K)·white = √K·Q·z, with s = √K·white and Q = ∇ᵀC⁻¹∇."""
    scene = images - transform.inverse(root * white)
    precision = _precision(scene, present)

    def penalty_gradient(values: Array) -> Array:
        weighted = (
            np.einsum("ijkl,ijl->ijk", precision, each) for each in fourier.gradients(values, present)
        )
        return root * transform.forward(fourier.divergence(*weighted))

    def dot(a: Array, b: Array) -> float:
        return float(2 * np.vdot(a, b).real - np.vdot(a[:, 0], b[:, 0]).real) + 1e-20

    typical = np.einsum("ijkk,ij->k", precision, present) / present.size
    preconditioner = 1 / (1 + root**2 * typical * transform.gradient_power[..., None])
    residual = penalty_gradient(scene) - white
    direction = preconditioner * residual
    energy = dot(residual, direction)
    for _ in range(STEPS):
        pushed = direction + penalty_gradient(transform.inverse(root * direction))
        step = energy / dot(direction, pushed)
        white, residual = white + step * direction, residual - step * pushed
        downhill = preconditioner * residual
        last, energy = energy, dot(residual, downhill)
        direction = downhill + energy / last * direction
    return white


def separate_pattern(
    images: Array, spectrum: Array, present: PixelMask, transform: fourier.Transform
) -> Array:
    """The pattern in `images` (rows × columns × n, with unit noise), whose power `spectrum` is known."""
    pattern = np.zeros(images.shape, np.float32)
    for group in blocks(images.shape[2], 1, TOGETHER):
        part, root = (
            np.ascontiguousarray(images[..., group], np.float32),
            np.sqrt(spectrum[..., group], dtype="f4"),
        )
        white = np.zeros(root.shape, np.complex64)
        for _ in range(REWEIGHTINGS):
            white = _improve(part, root, present, white, transform)
        pattern[..., group] = transform.inverse(root * white)
    return pattern
