"""The distribution of a value y about its prediction x: Gaussian and clipped at the limits, or an impulse.

    p(y | x) = (1 − π)·N(y; x, v(x)) + low·[y is the lower limit] + high·[y is the upper one] + anywhere·U(y)

Here π = low + high + anywhere, U is uniform over the band's range, and v is the noise level function. A value
on a limit is censored, so the Gaussian's tail stands in for its density (Tobin 1958). The parameters are
fitted by expectation-maximisation (Dempster, Laird and Rubin 1977). This module has the M-step, and
`likelihood` has the E-step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import PerBand
from hsidenoise.noise.variance.level import MIN_SIGMA, NoiseLevel, SlopeSums, refit_slope

MIN_SHARE, MAX_SHARE = 1e-5, 0.9  # of the values, that are impulses
FEW_IMPULSES = 1e-3  # a share that a sample can hardly tell from none
MAX_SLOPE = 50
EVIDENCE = 4.0  # standard errors


class Statistics(NamedTuple):
    """The sums over each band's values from which the next mixture follows."""

    pixels: PerBand  # that have a value in any band
    valid: PerBand
    loss: PerBand  # −log p(y | x)
    inliers: PerBand  # the probability of being no impulse, which also weighs the sums from `signal` on
    censored: PerBand  # the inliers that lie on a limit
    low: PerBand  # the impulses on the lower limit
    high: PerBand
    information: PerBand  # the squared score, over the band's variance and the pixel's
    signal: PerBand
    u: PerBand  # these four are as in `SlopeSums`
    t: PerBand
    tt: PerBand
    ut: PerBand

    @property
    def variance_ratio(self) -> PerBand:
        """The variance that the errors show, over the one that they were judged with."""
        # A censored value tells about a third as much of the variance as another one does.
        return np.clip(1 + self.u / np.maximum(self.inliers - 0.7 * self.censored, 1e-3), 0.01, 10)


@dataclass(frozen=True)
class Mixture(NoiseLevel):
    low: PerBand
    high: PerBand
    anywhere: PerBand

    @property
    def impulse_share(self) -> PerBand:
        return self.low + self.high + self.anywhere

    @property
    def impulse_odds(self) -> PerBand:
        """The density of an impulse of any value, over that of an inlier with no error."""
        sigma = np.minimum(np.sqrt(self.variance), 1 / 8)  # impulses spread over at least 8 σ
        return self.anywhere / (1 - self.impulse_share) * np.sqrt(2 * np.pi) * sigma


def _shows_impulses(mixture: Mixture, sums: Statistics, found: PerBand, repeats: float) -> PerBand:
    """Whether more weight was `found` for impulses of any value than Gaussian errors would have got."""
    deviates = np.arange(0.05, 7, 0.1)[:, None]
    unit = np.exp(-(deviates**2) / 2)
    weight = 1 / (1 + unit / mixture.impulse_odds)
    # If there are no impulses, the weights have cut off the tails, and the true variance is that much larger.
    cut = (unit * (1 - weight) * deviates**2).sum(0) / (unit * (1 - weight)).sum(0)
    density = unit ** np.minimum(cut / sums.variance_ratio, 1)
    count = np.maximum(sums.valid - sums.censored - sums.low - sums.high, 0)
    mean, variance = (count * (each * density).sum(0) / density.sum(0) for each in (weight, weight**2))
    return found > mean + EVIDENCE * np.sqrt(repeats * variance)


def refit(mixture: Mixture, sums: Statistics, *, repeats: float, is_rough: bool) -> Mixture:
    """The M-step. `repeats` pixels count as one independent one.

    The errors of a prediction that `is_rough` hold too much signal to show the slope or rule out impulses.
    """
    count, inliers = np.maximum(sums.valid, 1), np.maximum(sums.inliers, 1e-3)
    found = np.array([sums.low, sums.high, sums.valid - sums.inliers - sums.low - sums.high])
    shares = np.maximum(found / count, MIN_SHARE)
    # Expectation-maximisation creeps where clipping hides impulses, so each share takes its step twice.
    step = np.clip(shares / [mixture.low, mixture.high, mixture.anywhere], 0.5, 1.05)
    shares = np.maximum(shares * step, MIN_SHARE)
    variance, slope = np.maximum(mixture.variance * sums.variance_ratio, MIN_SIGMA**2), mixture.slope
    if not is_rough:
        slope = refit_slope(slope, SlopeSums(inliers, sums.u, sums.t, sums.tt, sums.ut), 2)
        shares[2, ~_shows_impulses(mixture, sums, found[2], repeats)] = MIN_SHARE
    slope = np.where(mixture.photon > 0, mixture.photon / variance, np.minimum(slope, MAX_SLOPE))
    low, high, anywhere = shares / np.maximum(shares.sum(0) / MAX_SHARE, 1)
    return Mixture(variance, slope, sums.signal / inliers, mixture.photon, low, high, anywhere)


def loss_decrease(old: Mixture, new: Mixture, sums: Statistics) -> float:
    """By how much an M-step lowered the mean loss: the Kullback–Leibler divergence of `old` from `new`."""
    ratio = new.variance / old.variance
    decrease = sums.inliers * (ratio - 1 - np.log(ratio)) / 2
    # A share of impulses that the sample could not have told from none costs nothing.
    before, after = old.impulse_share + FEW_IMPULSES, new.impulse_share + FEW_IMPULSES
    decrease += sums.valid * (after * np.log(after / before) - after + before)
    return float(decrease.sum() / max(sums.valid.sum(), 1))
