"""Better loadings for a subspace, once its eigen-images have been filtered."""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, Image
from hsidenoise.noise import Subspace, row_blocks
from hsidenoise.threads import Pool

RIDGE = 0.02  # in noise variances: an image with less than this in it says little about its loadings
WIDTHS = (0.6, 1, 2, 4, 8)  # of the Gaussian smoothers that compete, in bands
RISK_WIDTH = 8.0
MAX_MOVE = 3.0  # standard errors
FALSE_SIGNAL = 1e-3  # the share of bands of pure noise that pass for having signal


def _smoothed(loadings: Array, variance: Array) -> Array:
    """Smooth each column of `loadings`, whose errors have this `variance`, along the bands.

    Smoothers of several widths are averaged with exponential weights in Stein's (1981) estimate of their
    local risk (Leung and Barron 2006). No value moves far beyond its standard error, and a band whose whole
    row is within chance gets no signal at all.
    """

    def blur(values: Array, width: float) -> Array:
        return scipy.ndimage.gaussian_filter1d(values, width, axis=0, mode="constant")

    candidates, risks = [loadings], [np.full(loadings.shape, 2.0)]
    for width in WIDTHS:
        cover = blur(1 / variance, width)
        candidates.append(blur(loadings / variance, width) / cover)
        own = blur(np.eye(1, 81, 40).T, width).max() / variance / cover
        risks.append((candidates[-1] - loadings) ** 2 / variance + 2 * own)
    local = np.array([blur(risk, RISK_WIDTH) * RISK_WIDTH * 2.5 for risk in risks])
    weights = np.exp((local.min(0) - local) / 4)
    smooth, reach = (weights * candidates).sum(0) / weights.sum(0), MAX_MOVE * np.sqrt(variance)
    scores = np.sort(loadings**2 / variance, axis=1)
    rank = loadings.shape[1]
    has_signal = (scores.sum(1) > scipy.special.chdtri(rank, FALSE_SIGNAL)) | (
        scores[:, -1] > scipy.special.chdtri(1, FALSE_SIGNAL / rank)
    )
    return np.clip(smooth, loadings - reach, loadings + reach) * has_signal[:, None]


def refined_loadings(
    cube: CubeArray, images: Array, weights: Image, space: Subspace, repeats: float, pool: Pool
) -> Array:
    """A ridge regression of `cube` on `images`, which are cleaner than those that `space` came from.

    Only the part of the result that lies outside the old subspace is taken, since the filter has biased the
    rest. `repeats` pixels count as one independent one.
    """
    rank = images.shape[2]

    def products(rows: slice) -> Array:
        flat = images[rows].reshape(-1, rank).astype(float)
        weighted, values = flat.T * weights[rows].ravel(), cube[rows] - space.mean
        return np.hstack([weighted @ flat, weighted @ values.reshape(len(flat), -1)])

    gram, cross = np.split(np.sum(pool.map(products, row_blocks(cube)), axis=0), [rank], axis=1)
    gram = gram + RIDGE * np.count_nonzero(weights) * np.eye(rank)
    fitted = np.linalg.solve(gram, space.whitening.apply(cross)).T
    basis = space.basis + fitted - space.basis @ (space.basis.T @ fitted)
    # In these axes the errors of the loadings are independent.
    power, axes = np.linalg.eigh(gram)
    variance = repeats * space.whitening.sigma[:, None] ** 2 / power
    return _smoothed(space.whitening.undo(basis.T).T @ axes, variance) @ axes.T
