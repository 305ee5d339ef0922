"""The residual of a fit in units of its noise, with spikes taken out and impulses told from features."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PixelMask
from hsidenoise.noise.fit.findings import Findings
from hsidenoise.noise.fit.workspace import MANY_LOST, Fit, Workspace
from hsidenoise.noise.lines import clip_in_place
from hsidenoise.noise.model.likelihood import Likelihood
from hsidenoise.noise.model.noise import NoiseModel
from hsidenoise.noise.outliers.impulses import lone_outliers
from hsidenoise.noise.outliers.rare import RarePixels, find_rare, has_many_outliers
from hsidenoise.noise.outliers.spikes import MIN_FLANK, MIN_SPIKE_HEIGHT, find_spikes, has_flank

FLANK = 2  # bands
PATTERN_LEFT = 0.2  # of a pattern's amplitude, at worst
STRONG_PATTERN = 3.0  # standard deviations of the noise
GAP_REACH = 0.5  # band ranges; what a gap hides may lie outside those that were seen
FEATURE_VARIANCE = 0.15  # of a restored value, over its square


@dataclass(frozen=True)
class Residual:
    values: CubeArray  # 0 where missing, at spikes, and at outliers that no neighbours in space share
    lone: tuple[Array, ...]  # the rows, columns and bands of those outliers, in the order of the rows
    lone_values: Array
    impulse_share: PerBand  # of the outliers that no neighbour in space or along the spectrum shares
    scale: PerBand  # the standard deviation that the values are in units of
    spikes: PerBand  # the number that peak in each band
    rare: RarePixels

    def amend(self, findings: Findings, noise: NoiseModel) -> Findings:
        """With the spikes, and without the impulses of which hardly any stand alone: those are signal."""
        unfounded = noise.mixture.anywhere * (self.impulse_share < noise.mixture.anywhere / 4)
        return replace(findings, spikes=self.spikes, impulse_share=findings.impulse_share - unfounded)


def _pattern_left(noise: NoiseModel) -> PerBand:
    """Its variance over the noise's. A pattern is never taken out exactly."""
    power = sum(each.level**2 for each in noise.patterns if each.removed)
    return (power * (PATTERN_LEFT / noise.whitening.sigma) ** 2).astype(np.float32)


def _relative_variance(work: Workspace, noise: NoiseModel, likelihood: Likelihood, rows: slice) -> Array:
    """Of each value's residual."""
    relative = likelihood.relative_variance(work.estimate[rows], work.noise_map[rows])
    return relative + _pattern_left(noise) if noise.patterns else relative


def _take_out_stripes(work: Workspace, values: CubeArray, far: CubeMask, noise: NoiseModel) -> None:
    """Under strong stripes, whatever may be a piece of one: the strongest pass for outliers, and so stay."""
    assert work.pattern is not None
    left = _pattern_left(noise)
    for band in np.flatnonzero(left > (STRONG_PATTERN * PATTERN_LEFT) ** 2):
        reach = (
            2 * np.abs(work.pattern[..., band]).max() / noise.whitening.sigma[band] / np.sqrt(1 + left[band])
        )
        kept = np.abs(values[..., band]) > reach
        values[..., band] *= kept
        far[..., band] &= kept


def _take_out_spikes(values: CubeArray, far: CubeMask, suspects: PixelMask) -> PerBand:
    """Returns the number that peak in each band."""
    bands = values.shape[2]
    high = np.unravel_index(np.flatnonzero(values > MIN_SPIKE_HEIGHT), values.shape)
    flanked, is_wide = np.zeros(suspects.shape, bool), has_flank(values, high)
    flanked[tuple(each[is_wide] for each in high[:2])] = True
    at, added = find_spikes(values, None, np.ones(bands), suspects & flanked)
    values[at] *= added == 0
    far[at] &= added == 0
    wide = (added > MIN_FLANK * added.max(1, keepdims=True)).sum(1) > 2  # the others may be impulses
    return np.bincount(added[wide].argmax(1), minlength=bands)


def standardised_residual(work: Workspace, fit: Fit) -> Residual:
    """This ends the fit. Where many values are lost, inliers come from the observation, free of bias."""
    noise, bands = fit.noise, work.cube.shape[2]
    likelihood, whitening = Likelihood(noise.mixture, work.cube.shape[1]), noise.whitening.standardised()
    scale = (noise.whitening.sigma * np.sqrt(1 - noise.leverage)).astype(np.float32)
    is_intact = work.lost_share(noise) < MANY_LOST
    del work.prediction  # to make room
    values, far = np.empty_like(work.cube), np.empty(work.cube.shape, bool)
    power = np.empty(work.present.shape, np.float32)

    def standardise(run: slice) -> None:
        estimate, valid = work.estimate[run], work.flags.valid[run]
        error = work.destriped(noise.stripes, run) - estimate
        relative = _relative_variance(work, noise, likelihood, run)
        plain = valid & (work.flags.sides[run] == 0)
        far[run] = likelihood.outliers(error, relative, plain)
        np.subtract(work.observation[run], estimate, out=error, where=~(far[run] | (plain & is_intact)))
        error /= np.sqrt(relative) * scale
        np.multiply(error, valid, out=values[run])
        inliers, near = whitening.apply(values[run] * ~far[run]), far[run].copy()
        for step in range(1, FLANK + 1):  # a spike's flanks must not make a rare material of it
            near[..., step:] |= far[run][..., :-step]
            near[..., :-step] |= far[run][..., step:]
        inliers *= ~near
        power[run] = np.einsum("ijk,ijk->ij", inliers, inliers) / bands

    work.pool.map(standardise, work.runs)
    del work.observation
    rare = find_rare(power, fit.images, far, work.present)
    marked = has_many_outliers(values, far)
    rare = RarePixels(rare.mask | marked, rare.trusted | marked, rare.limit)
    if work.pattern is not None:
        _take_out_stripes(work, values, far, noise)
    spikes = _take_out_spikes(values, far, ~rare.trusted)
    lone, share = lone_outliers(values, far, noise, work.present & ~rare.mask, work.pool)
    lone_values, values[lone] = values[lone], 0
    return Residual(values, lone, lone_values, share, scale, spikes, rare)


def give_back(
    work: Workspace, noise: NoiseModel, residual: Residual, features: CubeArray, variance: CubeArray | None
) -> CubeArray:
    """The estimate with `features`, which are in the residual's units. `variance` grows by their noise."""
    likelihood = Likelihood(noise.mixture, work.cube.shape[1])

    def add(run: slice) -> None:
        estimate = work.estimate[run]
        sigma = np.sqrt(_relative_variance(work, noise, likelihood, run)) * residual.scale
        estimate += features[run] * sigma
        reach = 0 if work.gaps is None else GAP_REACH * work.gaps[run].astype(np.float32)
        clip_in_place(estimate, work.extremes[0] - reach, work.extremes[1] + reach)
        if variance is not None:  # a feature rests on few values, and at worst holds all their noise
            variance[run] += np.minimum(FEATURE_VARIANCE * np.square(features[run]), 1) * sigma**2

    work.pool.map(add, work.runs)
    return work.estimate
