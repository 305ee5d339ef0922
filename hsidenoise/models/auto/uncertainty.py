"""The variance of each estimated value's error, as the sum of four parts.

    var(p, b) = Σₖ loadings(b, k)²·vₖ(p)  +  σ_b²·(model(p) + truncation(p))  +  stripes(b)

- vₖ is the posterior variance of the eigen-image k: the Wiener factor of the pixel's group of patches, times
  the pixel's noise. That noise grows as impulses, dead lines and saturation take its values away.
- model is the variance of a regression's prediction, since the loadings were fitted to the same pixels. It
  grows with the pixel's Mahalanobis distance, and so in rare materials.
- truncation is the scene in directions too faint to find. It is taken to follow the faintest found ones.
- stripes is the part of a removed pattern that lay in the subspace, and could not be told from the scene.
"""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from hsidenoise.cube import CubeArray, Image, PerBand
from hsidenoise.models.base import Solution
from hsidenoise.noise import TileFit, add_gap_variance, row_blocks, value_weights

# These were fitted so that 95% of the errors lie within 1.96 standard errors; docs/results.md has the check.
FAINT_DIRECTIONS = 2.0  # that lie just under the noise's edge
TAIL = 3.6e-4  # the more directions stand out, the more lie further under it
OWN_PATTERN_LEFT, SHARED_PATTERN_LEFT = 0.8, 0.2
GAINS_LEFT, KEPT_ARE_NOISE = 0.05, 0.25  # of the variance
MIN_INFORMATION = 0.02


def _pattern_variance(tile: TileFit) -> PerBand:
    variance = np.zeros(len(tile.sigma))
    for pattern in (each for each in tile.patterns if each.removed):
        in_subspace = OWN_PATTERN_LEFT * tile.leverage * np.mean(pattern.level**2)
        in_subspace *= np.sqrt(tile.correlation.repeats)  # enlarged stripes are more like the scene
        # The fewer bands share stripes, the better the others tell them from the scene.
        power = pattern.level**2
        shared = SHARED_PATTERN_LEFT * power * power.mean() ** 2 / max(np.mean(power**2), 1e-40)
        variance += shared if pattern.shared else in_subspace
    return variance


def _subspace_variance(tile: TileFit) -> Image:
    """model + truncation."""
    pixels, bands = tile.present.sum() / tile.correlation.repeats, tile.cube.shape[2]
    power = np.square(tile.images)
    usual = power[tile.present].mean(0) + 1e-6
    model = (1 + power @ (1 / (usual + 1))) / pixels
    faint = power @ (1 / (usual + 0.5))
    faint = scipy.ndimage.uniform_filter(faint, 3) / 2 + faint / 2
    faint = (1 + faint / max(faint[tile.present].mean(), 1e-9)) / 2
    found = float(np.clip(tile.subspace.variances - 1, 0, 1).sum())
    truncation = FAINT_DIRECTIONS / np.sqrt(bands * pixels) + TAIL * max(found - 2, 0) ** 2
    return (model + truncation * faint).astype(np.float32)


def median_error(tile: TileFit) -> PerBand:
    """The mean variance, leaving out what impulses and gaps add."""
    factors = (tile.wiener_factors * tile.pixel_variance[..., None])[tile.present]
    images = np.square(tile.subspace.loadings) @ factors.mean(0)
    subspace = _subspace_variance(tile)[tile.present].mean() * tile.subspace.whitening.sigma**2
    # Noise that bands share is nearer to the signal subspace, and its covariance is known less well.
    shared = 1 + np.maximum(tile.whitening.next_band, 0)
    return (images + subspace + _pattern_variance(tile)) * shared


def with_error_of_lines(solution: Solution) -> Solution:
    """With the error of the shared gains that were divided out, and of the ambiguous lines that were kept."""
    if not solution.findings or solution.error is None:
        return solution
    shares = (
        (GAINS_LEFT * each.is_gain if each.removed else KEPT_ARE_NOISE, each)
        for each in solution.findings.patterns
    )
    return replace(solution, error=solution.error + sum(share * each.level**2 for share, each in shares))


def error_variance(tile: TileFit) -> CubeArray:
    flags = tile.flags
    variance = value_weights(tile)  # until `fill` has used them
    squares = np.square(tile.subspace.loadings.T, dtype=np.float32)
    sigma_squared = np.square(tile.subspace.whitening.sigma, dtype=np.float32)
    leverage, stripes = tile.leverage.astype(np.float32), _pattern_variance(tile).astype(np.float32)
    subspace = _subspace_variance(tile)

    information = variance @ (leverage + 1e-6)
    information = np.maximum(information / information[tile.present].mean(), MIN_INFORMATION)
    # With less information an image's variance nears the scene's own, v/(1 − factor), and stays under it.
    factors = np.clip(tile.wiener_factors, 0, 0.999)
    images = factors * tile.pixel_variance[..., None] / (1 - factors + factors * information[..., None])

    def fill(run: slice) -> None:
        weight = variance[run]
        total = images[run] @ squares + subspace[run, :, None] * sigma_squared
        total /= 1 - leverage * (1 - weight)  # a value that had no say is a prediction
        # Past a limit, nothing checks the estimate.
        beyond = np.maximum(flags.sides[run] * (tile.estimate[run] - tile.cube[run]), 0) * (weight > 0.3)
        variance[run] = total + stripes + np.square(beyond / 2)

    tile.pool.map(fill, row_blocks(variance))
    add_gap_variance(tile, variance)
    return variance
