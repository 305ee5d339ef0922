"""Bridging wide gaps, which an ordinary iteration closes only by the share of the values that are there.

A pixel that lacks many bands is predicted from those that it has, by probabilistic PCA. A band that many
pixels lack gets its loadings from the pixels that have it.
"""

from collections.abc import Iterator

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, PixelMask
from hsidenoise.noise.arrays import Places
from hsidenoise.noise.fit.iteration import refit_noise, refit_signal
from hsidenoise.noise.records import TileFit
from hsidenoise.noise.signal.projection import posterior_covariances
from hsidenoise.threads import blocks

WIDE = 0.15  # of a pixel's leverage, or of a band's pixels
ROUNDS = 4  # the stand-ins of wide gaps have bent the subspace, which takes some rounds to undo


def _wide_gaps(tile: TileFit) -> tuple[PixelMask, BandMask]:
    """The pixels that lack much or lack a scarce band, and the scarce bands, which many pixels lack."""
    if tile.gaps is None or not tile.subspace.rank:
        return np.zeros(tile.present.shape, bool), np.zeros(tile.cube.shape[2], bool)
    is_scarce = tile.gaps.sum((0, 1)) > WIDE * tile.present.sum()
    weights = np.where(is_scarce, 1, tile.leverage / tile.leverage.sum() + 1 / len(tile.leverage))
    pixels = np.asarray(tile.gaps.any(2))
    pixels[pixels] = tile.gaps[pixels] @ weights.astype(np.float32) > WIDE
    return pixels, is_scarce


def _posteriors(tile: TileFit, pixels: PixelMask, usable: BandMask) -> Iterator[tuple[Places, Array, Array]]:
    """Runs of `pixels`, with the weights of their values and the covariances of their coordinates."""
    (rows, columns), rank = np.nonzero(pixels), tile.subspace.rank
    for run in blocks(len(rows), rank * max(rank, len(usable))):
        at = rows[run], columns[run]
        weights = tile.flags.valid[at] * usable / tile.pixel_variance[at][:, None].astype(float)
        yield at, weights, posterior_covariances(weights, tile.subspace)


def _predict_across(tile: TileFit, pixels: PixelMask, is_scarce: BandMask) -> None:
    space, images = tile.subspace, tile.images.astype(float)
    # The loadings of a scarce band are mostly those of its stand-ins, so the other bands lead if they can.
    for at, weights, covariance in _posteriors(tile, pixels, ~is_scarce | (is_scarce.mean() > 0.5)):
        sums = (weights * (tile.pseudo_data[at] - space.mean) / space.whitening.sigma**2) @ space.loadings
        images[at] = (covariance @ sums[..., None])[..., 0]
    loadings, mean = space.loadings.copy(), space.mean.copy()
    for band in np.flatnonzero(is_scarce):  # a ridge regression on the eigen-images corrects them
        known = tile.flags.valid[..., band]
        terms = np.column_stack([images[known], np.ones(known.sum())])
        normal = terms.T @ terms + np.eye(space.rank + 1) * tile.present.sum() * 1e-3
        change = tile.pseudo_data[..., band][known] - terms @ np.append(loadings[band], mean[band])
        *step, shift = np.linalg.solve(normal, terms.T @ change)
        loadings[band], mean[band] = loadings[band] + step, mean[band] + shift
    fitted, own = images[pixels] @ loadings.T + mean, tile.leverage / (1 - tile.leverage)
    tile.prediction[pixels] = fitted + own * (fitted - tile.pseudo_data[pixels]) * tile.flags.valid[pixels]


def bridge_gaps(tile: TileFit) -> None:
    pixels, is_scarce = _wide_gaps(tile)
    for _ in range(ROUNDS if pixels.any() else 0):
        refit_signal(tile)
        _predict_across(tile, tile.present if is_scarce.any() else pixels, is_scarce)
        refit_noise(tile, is_rough=True)


def add_gap_variance(tile: TileFit, variance: CubeArray) -> None:
    """Add the posterior variance of the values in wide gaps, and that of a scarce band's regression."""
    if tile.gaps is None:
        return
    (pixels, is_scarce), loadings = _wide_gaps(tile), tile.subspace.loadings
    for at, _, covariance in _posteriors(tile, pixels, np.ones(len(loadings), bool)):
        variance[at] += tile.gaps[at] * ((loadings @ covariance) * loadings).sum(2)
    terms = np.dstack([tile.images, np.ones(tile.present.shape)])
    for band in np.flatnonzero(is_scarce):
        known, wanted = terms[tile.flags.valid[..., band]], terms[tile.gaps[..., band]]
        inverse = np.linalg.inv(known.T @ known + np.eye(terms.shape[2]) / len(terms))
        leverage = ((wanted @ inverse) * wanted).sum(1)
        variance[..., band][tile.gaps[..., band]] += leverage * tile.mixture.variance[band]
