"""Singular value shrinkage of a cube's frequency slices and of its unfoldings."""

import numpy as np
import scipy.fft

from hsidenoise.cube import Array
from hsidenoise.models.tensor.lapack import leading_pairs, leading_pairs_double
from hsidenoise.models.tensor.proximal import Penalty
from hsidenoise.threads import Pool, blocks


def shrink_matrix(matrix: Array, threshold: float, penalty: Penalty) -> Array:
    """Shrink the singular values of `matrix`. Complex input must be C-contiguous and not wide."""
    if matrix.shape[0] < matrix.shape[1]:
        return shrink_matrix(matrix.T, threshold, penalty).T
    decompose = leading_pairs if np.iscomplexobj(matrix) else leading_pairs_double
    values, vh = decompose(matrix, penalty.floor(threshold))
    scaled = vh.conj().T * (penalty.shrink(values, threshold) / values).astype(np.float32)
    rows, columns = matrix.shape
    if len(values) * (rows - columns / 2) * 2 > rows * columns:
        return matrix @ (scaled @ vh)
    return (matrix @ scaled) @ vh


def shrink_slices(cube: Array, axis: int, thresholds: Array, penalty: Penalty, pool: Pool) -> Array:
    """Shrink each slice of the FFT along `axis` by its own threshold, and transform back."""
    others = sorted((other for other in range(3) if other != axis), key=lambda other: -cube.shape[other])
    order = (axis, *others)
    slices = np.ascontiguousarray(scipy.fft.rfft(cube.transpose(order), axis=0, workers=pool.threads))

    def shrink(run: slice) -> None:
        for k in range(run.start, run.stop):
            # The zero-frequency slice is real, and too ill-conditioned for a float32 Gram matrix.
            slices[k] = shrink_matrix(slices[k] if k else slices[0].real, float(thresholds[k]), penalty)

    pool.map(shrink, blocks(len(slices), slices[0].size))
    shrunk = scipy.fft.irfft(slices, cube.shape[axis], axis=0, workers=pool.threads)
    return shrunk.transpose(np.argsort(order))


def shrink_unfolding(cube: Array, axis: int, threshold: float, penalty: Penalty) -> Array:
    """Shrink the matrix whose rows are the cube's fibres along `axis`."""
    fibres = np.moveaxis(cube, axis, -1)
    shrunk = shrink_matrix(fibres.reshape(-1, cube.shape[axis]), threshold, penalty)
    return np.moveaxis(shrunk.reshape(fibres.shape), -1, axis)


def frequency_weights(cube: Array, axis: int, c1: float, c2: float, pool: Pool) -> Array:
    """w = C1·h/max(h) + C2 for each frequency along `axis`, with h = 1/log(energy of its slice)."""
    if c1 == 0:
        return np.full(cube.shape[axis] // 2 + 1, c2)
    fibres = np.moveaxis(cube, axis, 1)

    def energy(run: slice) -> Array:
        parts = np.ascontiguousarray(scipy.fft.rfft(fibres[run], axis=1)).view(np.float32)
        return np.einsum("ikj,ikj->k", parts, parts)

    total = np.sum(pool.map(energy, blocks(len(fibres), fibres[0].size, 1 << 18)), axis=0, dtype=np.float64)
    h = 1 / np.log(np.maximum(total, np.e))
    return c1 * h / h.max() + c2
