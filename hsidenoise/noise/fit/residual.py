"""The end of a fit: its residual in units of the noise, and restoring the signal in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand
from hsidenoise.noise.arrays import clip_in_place, row_blocks
from hsidenoise.noise.findings import Findings
from hsidenoise.noise.fit.iteration import judge_rows
from hsidenoise.noise.outliers.impulses import lone_outliers
from hsidenoise.noise.outliers.likelihood import Likelihood, Posterior
from hsidenoise.noise.outliers.mixture import Mixture
from hsidenoise.noise.outliers.rare import RarePixels, find_rare
from hsidenoise.noise.outliers.spikes import take_out_spikes
from hsidenoise.noise.records import MANY_LOST, TileFit

FLANK = 2  # bands beside a spike
PATTERN_LEFT = 0.2  # of a pattern's amplitude, at worst
STRONG_PATTERN = 3.0  # standard deviations of the noise
GAP_REACH = 0.5  # band ranges; what a gap hides may lie outside the values that were seen
FEATURE_VARIANCE = 0.15  # of a restored value, over its square


@dataclass(frozen=True)
class Residual:
    values: CubeArray  # 0 where missing, at spikes, and at outliers that no neighbours in space share
    lone: tuple[Array, ...]  # the rows, columns and bands of those outliers
    lone_values: Array
    impulse_share: PerBand  # of the outliers that no neighbour in space or along the spectrum shares
    scale: PerBand  # the standard deviation that the values are in units of
    spikes: PerBand  # the number that peak in each band
    rare: RarePixels

    def amend(self, findings: Findings, mixture: Mixture) -> Findings:
        """With the spikes, and without the impulses of which hardly any stand alone: those are signal."""
        unfounded = mixture.anywhere * (self.impulse_share < mixture.anywhere / 4)
        return replace(findings, spikes=self.spikes, impulse_share=findings.impulse_share - unfounded)


def _pattern_left(tile: TileFit) -> PerBand:
    """The variance that is left of the patterns, over the noise's. None is ever taken out exactly."""
    power = sum(each.level**2 for each in tile.patterns if each.removed)
    return (power * (PATTERN_LEFT / tile.whitening.sigma) ** 2).astype(np.float32)


def _spread(tile: TileFit, likelihood: Likelihood, rows: slice) -> Array:
    """The standard deviation of each value's residual, over that of its band."""
    relative = likelihood.relative_variance(tile.estimate[rows], tile.noise_map[rows])
    return np.sqrt(relative + _pattern_left(tile) if tile.patterns else relative)


def _take_out_stripes(tile: TileFit, values: CubeArray, outliers: CubeMask) -> None:
    """In a band with strong stripes, clear all of the residual that may be a piece of one.

    The strongest pieces passed for outliers, so the pattern lacks them, and they would return as features.
    """
    assert tile.pattern_values is not None
    left = _pattern_left(tile)
    for band in np.flatnonzero(left > (STRONG_PATTERN * PATTERN_LEFT) ** 2):
        strongest = (
            np.abs(tile.pattern_values[..., band]).max()
            / tile.whitening.sigma[band]
            / np.sqrt(1 + left[band])
        )
        kept = np.abs(values[..., band]) > 2 * strongest
        values[..., band] *= kept
        outliers[..., band] &= kept


def standardised_residual(tile: TileFit) -> Residual:
    """This ends the fit, since it takes the memory of the prediction and frees that of the pseudo-data."""
    likelihood, whitening = Likelihood(tile.mixture, tile.cube.shape[1]), tile.whitening.standardised()
    scale = (tile.whitening.sigma * np.sqrt(1 - tile.leverage)).astype(np.float32)
    is_intact, rescale = tile.lost_share < MANY_LOST, likelihood.sigma / scale
    values, outliers = tile.prediction, np.empty(tile.cube.shape, bool)
    power = np.empty(tile.present.shape, np.float32)

    def standardise(rows: slice) -> None:
        plain, valid = tile.flags.plain_in(rows), tile.flags.valid[rows]
        sigma = _spread(tile, likelihood, rows) * likelihood.sigma
        errors = tile.errors(tile.estimate, rows)
        errors /= sigma
        outliers[rows] = far = likelihood.outliers(errors, sigma, plain)
        # Where many values are lost, the inliers are biased, and their pseudo-observations are not.
        at = np.flatnonzero(~(far | (plain & is_intact)))
        errors.put(at, (tile.pseudo_data[rows].take(at) - tile.estimate[rows].take(at)) / sigma.take(at))
        errors *= rescale
        np.multiply(errors, valid, out=values[rows])
        near = far.copy()
        for step in range(1, FLANK + 1):  # a spike's flanks must not make a rare material of its pixel
            near[..., step:] |= far[..., :-step]
            near[..., :-step] |= far[..., step:]
        inliers = (whitening.apply(values[rows] * ~far) if whitening.roots else values[rows]) * ~near
        power[rows] = np.einsum("ijk,ijk->ij", inliers, inliers) / len(scale)

    tile.pool.map(standardise, row_blocks(values))
    del tile.prediction, tile.pseudo_data
    rare = find_rare(values, power, tile.images, outliers, tile.present)
    if tile.pattern_values is not None:
        _take_out_stripes(tile, values, outliers)
    spikes = take_out_spikes(values, outliers, ~rare.trusted)
    common = tile.present & ~rare.mask
    lone, share = lone_outliers(values, outliers, tile.mixture.anywhere, tile.correlation, common, tile.pool)
    lone_values, values[lone] = values[lone], 0
    return Residual(values, lone, lone_values, share, scale, spikes, rare)


def add_features(tile: TileFit, features: CubeArray, scale: PerBand, variance: CubeArray | None) -> None:
    """Add `features`, in the units of a residual with this `scale`, to the estimate and to its `variance`."""
    likelihood = Likelihood(tile.mixture, tile.cube.shape[1])

    def add(rows: slice) -> None:
        estimate = tile.estimate[rows]
        sigma = _spread(tile, likelihood, rows) * scale
        if variance is not None:  # a feature rests on few values, and at worst holds all of their noise
            variance[rows] += np.minimum(FEATURE_VARIANCE * np.square(features[rows]), 1) * sigma**2
        estimate += features[rows] * sigma
        reach = 0 if tile.gaps is None else GAP_REACH * tile.gaps[rows].astype(np.float32)
        clip_in_place(estimate, tile.extremes[0] - reach, tile.extremes[1] + reach)

    tile.pool.map(add, row_blocks(features))


def _from_posterior(tile: TileFit, signal: CubeArray, part: Callable[[Posterior], Array]) -> CubeArray:
    likelihood, values = Likelihood(tile.mixture, tile.cube.shape[1]), np.empty_like(signal)

    def judge(rows: slice) -> None:
        values[rows] = part(judge_rows(tile, likelihood, signal, rows))

    tile.pool.map(judge, row_blocks(signal))
    return values


def random_part(tile: TileFit, signal: CubeArray) -> CubeArray:
    """The Gaussian or photon noise about `signal`: its residual without stripes, impulses and dead lines."""
    return _from_posterior(tile, signal, lambda found: found.pull)


def value_weights(tile: TileFit) -> CubeArray:
    """What each value tells, relative to a plain inlier."""
    return _from_posterior(tile, tile.prediction, lambda found: found.information)
