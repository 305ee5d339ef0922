"""Which of a residual's outliers are noise: those that no neighbour in space or along the spectrum shares."""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PixelMask, Spectra
from hsidenoise.noise.arrays import column_medians
from hsidenoise.noise.covariance.pixels import Correlation
from hsidenoise.threads import Pool, blocks

MISSED_IMPULSES = 1.5  # impulses for each that stands alone
AGREEMENT = 0.4  # of an outlier, which a neighbour must reach to support it
SPREAD_IMPULSES = 0.3  # where noise is this correlated, resampling has spread impulses to neighbours too
CHANCE_SUPPORT = 1e-6  # the share of values at which impulses alone may seem to support each other
MIN_FLANK, RARE_IMPULSES = 0.25, 0.01


def _support(values: CubeArray, at: tuple[Array, ...], steps: list[tuple[int, int, int]]) -> Array:
    """For each of the outliers `at`, how many of its neighbours agree with it."""
    own, agreeing = values[at], np.zeros(len(at[0]), np.int8)
    for step in steps:
        there = [place + move for place, move in zip(at, step, strict=True)]
        inside = np.logical_and.reduce(
            [(each >= 0) & (each < n) for each, n in zip(there, values.shape, strict=True)]
        )
        other = values[tuple(each * inside for each in there)]
        # A repeated pixel is no second piece of evidence.
        agreeing += inside & (other / own > AGREEMENT) & (other != own)
    return agreeing


def lone_outliers(
    values: CubeArray, far: CubeMask, most: PerBand, correlation: Correlation, common: PixelMask, pool: Pool
) -> tuple[tuple[Array, ...], PerBand]:
    """The places of the outliers, `far`, that their neighbours in space do not share.

    Also returns each band's share of impulses among the `common` pixels, which is at `most` the fit's.
    """
    rows, columns, bands = values.shape
    down, across = (1 + sum(rho > SPREAD_IMPULSES for rho in lags) for lags in correlation.lags)
    in_space = [(i * down, j * across, 0) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]

    def count_support(run: slice) -> tuple[Array, ...]:
        place, band = np.divmod(np.flatnonzero(far[run]) + run.start * columns * bands, bands)
        at = (*(each.astype(np.int32) for each in np.divmod(place, columns)), band.astype(np.int32))
        return *at, _support(values, at, in_space), _support(values, at, [(0, 0, -1), (0, 0, 1)])

    *at, beside, along = map(
        np.concatenate,
        zip(*pool.map(count_support, blocks(rows, columns * bands, 1 << 20)), strict=True),
    )
    # Features are outliers too, and must not pass for a sign of many impulses.
    alone = np.bincount(at[2][(beside < 2) & (along == 0) & common[at[0], at[1]]], minlength=bands)
    share = np.minimum(most, (MISSED_IMPULSES * alone + 0.1) / max(common.sum(), 1))
    needed = 2 + (share * scipy.special.bdtrc(np.arange(1, 8)[:, None], 8, share / 2) > CHANCE_SUPPORT).sum(0)
    return tuple(each[beside < np.maximum(needed, 3)[at[2]]] for each in at), share


def without_impulses(spectra: Spectra, usable: Array, trusted: Array, impulse_share: PerBand) -> Spectra:
    """Spectra of unit noise in which a running median stands for each value that no neighbour supports."""
    total, cover = (
        scipy.ndimage.gaussian_filter1d(each, 1.2, mode="constant", truncate=3)
        for each in (spectra * usable, usable.astype("f4"))
    )
    filled = np.where(usable, spectra, total / np.maximum(cover, 0.02))
    median = scipy.ndimage.median_filter(filled, (1, 5), mode="mirror")
    # A pixel far outside the subspace may be rough too. Impulses hit too few of its bands to move a median.
    steps = np.where(usable[:, 1:] & usable[:, :-1], np.abs(np.diff(spectra)), np.nan)
    tolerance = 3 * np.maximum(np.hypot(1, 0.25 * median), column_medians(steps.T)[0][:, None])
    # Where impulses are rare, they hardly come side by side, and the teeth of a comb have flanks.
    beside = np.pad(spectra * usable, ((0, 0), (1, 1)))
    flank = np.maximum(beside[:, :-2] * np.sign(spectra), beside[:, 2:] * np.sign(spectra))
    supported = (np.abs(spectra) < 3) | (flank > np.maximum(MIN_FLANK * np.abs(spectra), 2))
    supported = (supported | trusted[:, None]) & (impulse_share < RARE_IMPULSES)
    return np.where(usable & (supported | (np.abs(spectra - median) < tolerance)), spectra, median)
