"""The residual of a fit in units of its noise, with spikes taken out and impulses told from features."""

from dataclasses import dataclass

import numpy as np
import scipy.special

from hsidenoise.cube import Array, CubeArray, PerBand
from hsidenoise.noise import MIN_SPIKE_HEIGHT, Fit, Likelihood, Workspace, find_spikes
from hsidenoise.threads import blocks

LIMITS = 2.8, 4.8  # standard deviations, between which the threshold for an outlier lies
MISSED_IMPULSES = 1.5  # impulses for each that stands alone
SPIKE_FLANK = 0.15
AGREEMENT = 0.4  # of an outlier, which a neighbour must reach to support it
SPREAD_IMPULSES = 0.3  # where noise is this correlated, resampling has spread impulses to neighbours too
CHANCE_SUPPORT = 1e-6  # the share of values at which impulses alone may seem to support each other


@dataclass(frozen=True)
class Residual:
    values: CubeArray  # 0 where missing, and at outliers that their neighbours in space do not share
    lone: tuple[Array, ...]  # the rows, columns and bands of those outliers, in the order of the rows
    lone_values: Array
    impulse_share: PerBand  # of the outliers that no neighbour in space or along the spectrum shares
    scale: PerBand  # the standard deviation that the values are in units of
    spikes: PerBand  # the number that peak in each band


def _support(values: CubeArray, at: tuple[Array, ...], steps: list[tuple[int, int, int]]) -> Array:
    """For each of the outliers `at`, how many of its neighbours agree with it."""
    own, agreeing = values[at], np.zeros(len(at[0]), np.int8)
    for step in steps:
        there = [place + move for place, move in zip(at, step, strict=True)]
        inside = np.logical_and.reduce(
            [(each >= 0) & (each < n) for each, n in zip(there, values.shape, strict=True)]
        )
        other = values[tuple(each * inside for each in there)]
        agreeing += (
            inside & (other / own > AGREEMENT) & (other != own)
        )  # a repeated pixel is no second witness
    return agreeing


def _without_spikes(values: CubeArray, far: Array) -> PerBand:
    bands = values.shape[2]
    at, added = find_spikes(values, None, np.ones(bands), values.max(2) > MIN_SPIKE_HEIGHT)
    values[at] *= added == 0
    far[at] &= added == 0
    wide = (added > SPIKE_FLANK * added.max(1, keepdims=True)).sum(1) > 2  # the others may be impulses
    return np.bincount(added[wide].argmax(1), minlength=bands)


def standardised_residual(work: Workspace, fit: Fit) -> Residual:
    """It takes over `work.prediction`. Inliers come from the observation, in which clipping is undone."""
    noise, (rows, columns, bands) = fit.noise, work.cube.shape
    likelihood = Likelihood(noise.mixture, columns)
    limit = np.clip(np.sqrt(-2 * np.log(noise.mixture.impulse_odds())), *LIMITS).astype(np.float32)
    scale = (fit.subspace.whitening.sigma * np.sqrt(1 - noise.leverage)).astype(np.float32)
    values, far = work.prediction, np.empty(work.cube.shape, bool)

    def standardise(run: slice) -> None:
        estimate, valid = work.estimate[run], work.flags.valid[run]
        error = work.destriped(noise.stripes, run) - estimate
        far[run] = (
            valid & (work.flags.sides[run] == 0) & (np.abs(likelihood.surprise(error, estimate)) > limit)
        )
        chosen = np.where(far[run], error, work.observation[run] - estimate)
        values[run] = chosen / (likelihood.relative_sigma(estimate) * scale) * valid

    work.pool.map(standardise, work.runs)
    spikes = _without_spikes(values, far)
    down, across = (1 + sum(rho > SPREAD_IMPULSES for rho in lags) for lags in noise.correlation.lags)
    in_space = [(i * down, j * across, 0) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]

    def count_support(run: slice) -> tuple[Array, ...]:
        place, band = np.divmod(np.flatnonzero(far[run]) + run.start * columns * bands, bands)
        at = (*(each.astype(np.int32) for each in np.divmod(place, columns)), band.astype(np.int32))
        return *at, _support(values, at, in_space), _support(values, at, [(0, 0, -1), (0, 0, 1)])

    *at, beside, along = map(
        np.concatenate,
        zip(*work.pool.map(count_support, blocks(rows, columns * bands, 1 << 20)), strict=True),
    )
    # Features are outliers too, and must not pass for a sign of many impulses.
    alone = np.bincount(at[2][(beside < 2) & (along == 0)], minlength=bands)
    share = np.minimum(noise.mixture.anywhere, (MISSED_IMPULSES * alone + 0.1) / work.present.sum())
    needed = 2 + (share * scipy.special.bdtrc(np.arange(1, 8)[:, None], 8, share / 2) > CHANCE_SUPPORT).sum(0)
    lone = tuple(each[beside < np.maximum(needed, 3)[at[2]]] for each in at)
    lone_values, values[lone] = values[lone], 0
    return Residual(values, lone, lone_values, share, scale, spikes)
