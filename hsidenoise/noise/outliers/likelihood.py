"""The E-step for a `Mixture`: how likely each value is an inlier, and which way it pulls its prediction.

With the standardised error e = (y − x)/σ, a value is an inlier with the probability

    w = 1 / (1 + odds·exp(e²/2))

and its score, the log-likelihood's slope in x, is w·e/σ. A value on a limit has the score of a censored one.
This is the one test of whether a value in a spectral fit is an outlier.
"""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, Image, PerBand
from hsidenoise.noise.arrays import MAD, Places, along_row, column_medians, count_by_band
from hsidenoise.noise.outliers.mixture import Mixture, Statistics
from hsidenoise.noise.variance.level import NoiseLevel

OUTLIER_LIMITS = 2.8, 4.8  # standard deviations, between which the threshold for an outlier lies
BEYOND_ONE = 0.3173  # the share of unit Gaussian noise that is larger than 1
LIMIT_INFORMATION = 0.6  # what a censored value tells, relative to one that is not censored
MISFIT_SCORE = 3.1  # standard errors, which one pixel in a thousand passes by chance


class Posterior(NamedTuple):
    """For each value of a block of rows."""

    errors: Array  # in standard deviations
    relative: Array  # its noise variance, over that of its band
    weight: Array  # the probability that it is an inlier, or 0 if it is not valid
    score: Array  # the log-likelihood's slope in its prediction, times its standard deviation
    surprise: Array  # 1/p(y | x), but for the factors that are the same throughout a band
    information: Array  # about what it tells, relative to a plain inlier
    pull: Array  # the score in the cube's units, which is the error itself for a plain inlier


class Likelihood:
    """It works on blocks of whole rows, of a cube with so many `columns`."""

    def __init__(self, mixture: Mixture, columns: int) -> None:
        self.mixture, inliers = mixture, 1 - mixture.impulse_share
        self.level = NoiseLevel(
            mixture.variance,
            along_row(mixture.slope, columns),
            along_row(mixture.signal, columns),
            mixture.photon,
        )
        self.sigma = along_row(np.sqrt(mixture.variance), columns)
        self.odds = along_row(mixture.impulse_odds, columns)
        self.threshold = np.sqrt(np.clip(-2 * np.log(self.odds), *np.square(OUTLIER_LIMITS, dtype="f4")))
        self.limit_odds = (np.array([mixture.low, mixture.high]) / inliers).astype(np.float32)
        self.beyond_one = (BEYOND_ONE + (1 - BEYOND_ONE) * mixture.anywhere).astype(np.float32)

    def relative_variance(self, signal: CubeArray, noise_map: Image) -> Array:
        """Each value's noise variance, over that of its band."""
        if not self.mixture.slope.any():
            return noise_map[..., None]
        relative = self.level.relative(signal)
        if (noise_map != 1).any():
            relative *= noise_map[..., None]
        return relative

    def _misfit(self, errors: CubeArray, plain: CubeMask) -> tuple[Places, Array]:
        """The pixels that err in more bands than noise and impulses explain, and by how many times the noise.

        They hold a material that the prediction lacks, so their errors are judged against their own scale.
        """
        is_beyond = (np.abs(errors) > 1) & plain
        beyond, count = (each.view(np.uint8).sum(2, dtype=np.uint16) for each in (is_beyond, plain))
        at: Places = np.nonzero(beyond > count / 2)
        expected = plain[at] @ self.beyond_one
        is_misfit = beyond[at] > expected + MISFIT_SCORE * np.sqrt(expected * (1 - expected / count[at]))
        at = at[0][is_misfit], at[1][is_misfit]
        if not len(at[0]):
            return at, np.ones((0, 1), np.float32)
        sizes = np.where(plain[at], np.abs(errors[at]), np.nan)
        return at, np.maximum(column_medians(sizes.T)[0] / MAD, 1)[:, None]

    def _deviate(self, errors: Array, sigma: Array) -> Array:
        """From `errors`, in units of `sigma`, to numbers with about Gaussian tails.

        A count k above its mean λ gives 2·(√k − √λ), the plain square-root transform. Freeman and Tukey's
        (1950) is √k + √(k + 1); ours needs no whole k, and so allows for read noise.
        """
        if not self.mixture.photon.any():
            return errors
        photon = self.mixture.photon.astype(np.float32) / sigma
        return 2 * errors / (1 + np.sqrt(1 + np.maximum(errors, 0) * photon))

    def outliers(self, errors: CubeArray, sigma: Array, plain: CubeMask) -> CubeMask:
        """Where an impulse is likelier than an inlier, for `errors` in units of their own `sigma`."""
        deviate = self._deviate(errors, sigma)
        at, misfit = self._misfit(deviate, plain)
        sizes = np.abs(deviate)
        sizes[at] /= misfit
        return plain & (sizes > self.threshold)

    def _censored(self, errors: CubeArray, sides: Array, on_limit: Array) -> tuple[Array, Array, Array]:
        """Weight, score and surprise of values on a limit, which say only that y would have lain beyond."""
        side, band = sides.take(on_limit).astype(np.float32), on_limit % errors.shape[2]
        # Page's (1977) logistic form of the normal tail is many times faster than erfc.
        beyond = np.clip(side * errors.take(on_limit), -8, 8)
        tail = 1 / (1 + np.exp(beyond * (1.5976 + 0.070566 * beyond**2)))
        total = tail + self.limit_odds[(side > 0).view(np.uint8), band]
        weight = tail / total
        return weight, side * weight * (1 - tail) * (1.5976 + 0.211698 * beyond**2), 1 / total

    def posterior(self, errors: CubeArray, relative: Array, valid: CubeMask, sides: Array) -> Posterior:
        """`errors` are the values less their predictions, and are overwritten."""
        plain, spread = valid & (sides == 0), np.sqrt(relative)
        sigma = spread * self.sigma
        errors /= sigma
        at, misfit = self._misfit(errors, plain)
        errors[at] /= misfit

        surprise = np.square(self._deviate(errors, sigma))
        surprise *= 0.5
        np.exp(np.minimum(surprise, 50, out=surprise), out=surprise)
        surprise *= spread  # so far that of the Gaussian alone
        weight = surprise * self.odds
        weight += 1
        surprise /= weight
        surprise[at] *= misfit
        np.divide(plain, weight, out=weight)
        score = weight * errors

        on_limit = np.flatnonzero(valid ^ plain)
        censored = self._censored(errors, sides, on_limit)
        for whole, part in zip((weight, score, surprise), censored, strict=True):
            whole.put(on_limit, part)
        pull = score * sigma
        pull[at] *= misfit
        information = weight.copy()
        information.put(on_limit, LIMIT_INFORMATION * weight.take(on_limit))
        return Posterior(errors, relative, weight, score, surprise, information, pull)

    def statistics(
        self, found: Posterior, prediction: CubeArray, valid: CubeMask, sides: Array
    ) -> Statistics:
        """The sums that the M-step needs."""
        bands, mixture, weight = valid.shape[2], self.mixture, found.weight
        ones = np.ones(valid.size // bands, np.float32)

        def total(each: Array) -> PerBand:
            return (ones @ each.reshape(-1, bands)).astype(float)  # which is quicker than np.sum

        on_limit = np.flatnonzero(valid & (sides != 0))
        kind = on_limit % bands + bands * (sides.take(on_limit) > 0)
        counts, censored = (
            np.bincount(kind, each, 2 * bands).reshape(2, bands) for each in (None, weight.take(on_limit))
        )
        count = count_by_band(valid)
        loss = total(np.log(found.surprise) * valid) - count * np.log(1 - mixture.impulse_share)
        loss += (count - counts.sum(0)) * np.log(2 * np.pi * mixture.variance) / 2

        u = found.errors * found.score - weight
        # A density has a factor 1/σ, which gives u its −1. The tail of a censored value has none.
        u.put(on_limit, u.take(on_limit) + weight.take(on_limit))
        t = (prediction - self.level.signal) / found.relative
        weighted = weight * t
        shares = found.relative / pixel_variance(found.relative)[..., None]
        return Statistics(
            pixels=np.full(bands, valid.any(2).sum()),
            valid=count,
            loss=loss,
            inliers=total(weight),
            censored=censored.sum(0),
            low=counts[0] - censored[0],
            high=counts[1] - censored[1],
            information=total(np.square(found.score) * shares),
            signal=total(weight * prediction),
            u=total(u),
            t=total(weighted),
            tt=total(weighted * t),
            ut=total(u * t),
        )


def pixel_variance(relative: Array) -> Image:
    """The mean over each pixel's bands."""
    return relative @ np.full(relative.shape[2], 1 / relative.shape[2], np.float32)
