"""The noise in one value: Gaussian and clipped at the limits, or else an impulse."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array

MIN_SIGMA = 1e-4  # of a band's range; float32 cannot whiten further
MIN_SHARE = 1e-5
MIN_COUNT_SHARE = 0.2  # of a band's mean count; a darker prediction is too unsure to go by
# Expectation-maximisation creeps where clipping hides impulses; longer steps reach the same end sooner.
OVER_RELAXATION = 2.0


class Statistics(NamedTuple):
    """The sufficient statistics: per-band sums over the values, from which the next mixture follows."""

    valid: Array
    inliers: Array
    excess: Array  # slope of the log-likelihood in the log of the standard deviation
    information: Array  # squared slope in the prediction
    clipped: Array  # inliers on a limit
    low: Array  # impulses on the lower limit
    high: Array
    level: Array
    lever: Array  # these three regress the excess on the signal
    lever_squared: Array
    lever_excess: Array

    @property
    def variance_ratio(self) -> Array:
        """The variance that the errors show, over the one they were scored with."""
        return np.clip(1 + self.excess / np.maximum(self.inliers - 0.7 * self.clipped, 1e-3), 0.1, 10)


@dataclass(frozen=True)
class Mixture:
    """The likelihood of a value y whose prediction from the other values is x. All fields are per band.

        p(y | x) = (1 − π)·N(y; x, v) + low·[y on the lower limit] + high·[y on the upper] + anywhere·U(y)
        v = variance·(1 + slope·(x − level)),   π = low + high + anywhere

    On a limit, the Gaussian's tail stands for its density (Tobin 1958). `refit` is the M-step of
    expectation-maximisation (Dempster, Laird and Rubin 1977).
    """

    variance: Array
    slope: Array  # relative growth of the variance with the signal
    level: Array  # the signal at which `variance` holds
    low: Array  # shares of impulses on the lower limit, on the upper limit, and of any value
    high: Array
    anywhere: Array
    photon: Array | None = None  # what one adds to a value, where they are few; `slope` is then 0

    @property
    def impulse_share(self) -> Array:
        return self.low + self.high + self.anywhere

    def impulse_odds(self) -> Array:
        """The density of an impulse of any value over that of an inlier with no error."""
        sigma = np.sqrt(self.variance)
        return self.anywhere / (1 - self.impulse_share) * np.sqrt(2 * np.pi) * np.minimum(sigma, 1 / 8)

    def refit(self, statistics: Statistics, *, with_slope: bool) -> "Mixture":
        count, inliers = np.maximum(statistics.valid, 1), np.maximum(statistics.inliers, 1e-3)
        found = (
            statistics.low,
            statistics.high,
            statistics.valid - statistics.inliers - statistics.low - statistics.high,
        )
        shares = []
        for total, old in zip(found, (self.low, self.high, self.anywhere), strict=True):
            new = np.maximum(total / count, MIN_SHARE)
            shares.append(np.maximum(new * np.clip(new / old, 0.5, 1.05) ** (OVER_RELAXATION - 1), MIN_SHARE))
        slope = self.slope
        if with_slope and self.photon is None:
            curvature = np.maximum(statistics.lever_squared - statistics.lever**2 / inliers, 1e-9)
            slope = (
                slope + (statistics.lever_excess - statistics.excess * statistics.lever / inliers) / curvature
            )
            # Its variance is 2/curvature; only a slope that clears three standard deviations is kept.
            slope = np.clip(slope * np.clip(1 - 18 / np.maximum(slope**2 * curvature, 1e-9), 0, 1), 0, 50)
        variance = np.maximum(self.variance * statistics.variance_ratio, MIN_SIGMA**2)
        overshoot = np.maximum(np.sum(shares, axis=0) / 0.9, 1)
        low, high, anywhere = (share / overshoot for share in shares)
        return replace(
            self,
            variance=variance,
            slope=slope,
            level=statistics.level / inliers,
            low=low,
            high=high,
            anywhere=anywhere,
        )


class Posterior(NamedTuple):
    score: Array  # the log-likelihood's slope in each prediction, times that value's variance
    weight: Array  # about what each value tells, relative to a plain inlier
    pixel_variance: Array  # each pixel's noise variance, relative to the scene's
    statistics: Array  # the rows of a Statistics


class Likelihood:
    """The E-step of a mixture, for blocks of whole rows."""

    def __init__(self, mixture: Mixture, columns: int) -> None:
        def row(values: Array) -> Array:
            # Repeated along a whole row, so that NumPy's inner loops are long even with few bands.
            return np.tile(values.astype(np.float32), (columns, 1))

        inliers = 1 - mixture.impulse_share
        self.sigma, self.odds = row(np.sqrt(mixture.variance)), row(mixture.impulse_odds())
        self.slope, self.level = row(mixture.slope), row(mixture.level)
        self.pile_mean = row((mixture.high + mixture.low) / 2 / inliers)
        self.pile_tilt = row((mixture.high - mixture.low) / 2 / inliers)
        self.photon = None if mixture.photon is None else row(mixture.photon)

    def _expected_count(self, prediction: Array) -> Array:
        """In photons, with read noise counted as more of them."""
        mean = np.square(self.sigma / self.photon)
        return np.maximum(mean + (prediction - self.level) / self.photon, MIN_COUNT_SHARE * mean)

    def surprise(self, error: Array, prediction: Array) -> Array:
        """`error` over its standard deviation, and for photons with its upper tail made about Gaussian.

        That takes 2·(√k − √λ) for a count k, which Freeman and Tukey (1950) show to have unit variance.
        """
        if self.photon is None:
            return error / (self.sigma * self.spread(prediction))
        expected, excess = self._expected_count(prediction), error / self.photon
        return 2 * excess / (np.sqrt(expected) + np.sqrt(expected + np.maximum(excess, 0)))

    def relative_sigma(self, prediction: Array) -> Array:
        """As `spread`, for photons too."""
        if self.photon is None:
            return self.spread(prediction)
        return np.sqrt(self._expected_count(prediction)) * self.photon / self.sigma

    def spread(self, prediction: Array) -> Array:
        """Each value's standard deviation relative to its band's."""
        ratio = prediction - self.level
        ratio *= self.slope
        ratio += 1
        return np.sqrt(np.clip(ratio, 0.04, 100, out=ratio), out=ratio)

    def _on_limits(self, error: Array, sides: Array) -> tuple[Array, Array]:
        """Weight and score for values on a limit, which only say that signal plus noise lay beyond it."""
        # Page's (1977) logistic form of the normal tail is many times faster than erfc.
        beyond = np.clip(sides * error, -8, 8)
        square = beyond * beyond
        tail = np.exp(beyond * (1.5976 + 0.070566 * square))
        tail += 1
        np.reciprocal(tail, out=tail)
        weight = tail / (tail + self.pile_mean + sides * self.pile_tilt)
        return weight, sides * weight * (1 - tail) * (1.5976 + 0.211698 * square)

    def __call__(self, values: Array, prediction: Array, valid: Array, sides: Array) -> Posterior:
        bands = values.shape[2]
        ones = np.ones(values.size // bands, np.float32)

        def total(each: Array) -> Array:
            return ones @ each.reshape(-1, bands)

        spread = self.spread(prediction)
        sigma = spread * self.sigma
        error = values - prediction
        surprise = None if self.photon is None else self.surprise(error, prediction)
        error /= sigma
        against = np.exp(np.minimum(0.5 * np.square(error if surprise is None else surprise), 50))
        against *= self.odds
        against *= spread
        against += 1
        present = valid.astype(np.float32)
        weight = present / against
        score = weight * error
        efficiency, clipped, low, high = weight, *np.zeros((3, bands), np.float32)
        excess = -weight
        if sides.any():
            side = sides.astype(np.float32)
            piled = np.abs(side)
            limit_weight, limit_score = self._on_limits(error, side)
            limit_weight *= piled
            inside = 1 - piled
            excess *= inside
            weight = limit_weight - excess
            score *= inside
            score += limit_score
            efficiency = weight - 0.4 * limit_weight
            clipped = total(limit_weight)
            piled -= limit_weight
            both, difference = total(piled), total(piled * side)
            low, high = (both - difference) / 2, (both + difference) / 2
        excess += error * score
        spread *= spread
        lever = (prediction - self.level) / spread
        weighted = weight * lever
        statistics = [  # in the order of Statistics's fields
            *map(total, (present, weight, excess, score * score)),
            *(clipped, low, high),
            *map(total, (weight * prediction, weighted, weighted * lever, excess * lever)),
        ]
        if self.photon is not None:
            spread = np.square(self.relative_sigma(prediction))
        return Posterior(
            score * sigma,
            efficiency,
            spread @ np.full(bands, 1 / bands, np.float32),
            np.array(statistics, float),
        )
