"""The noise level function: how the variance grows with the signal x.

Read noise has a constant variance, and that of shot noise is proportional to the light (Foi et al. 2008). We
write their sum about a typical signal x₀, so that the errors of its two parameters are nearly independent:

    v(x) = variance·(1 + slope·(x − x₀))

A squared Gaussian error is v(x) times a χ² variable, so the slope is fitted by a Gamma regression with the
identity link (McCullagh and Nelder 1989). `refit_slope` is one step of Fisher's scoring for that regression,
and every estimate of the slope in this package goes through it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array, PerBand

MIN_SIGMA = 2e-5  # of a band's range; single precision cannot whiten further
# The limits of v(x) over `variance`. The prediction of a few photons is too unsure to trust a lower one.
MIN_RELATIVE, MIN_RELATIVE_FOR_COUNTS, MAX_RELATIVE = 0.04, 0.2, 100
SIGNIFICANT = 3.0  # standard errors, within which a slope counts as none
MAX_POWER = 3.0  # times v(x); ground that is noisier for another reason must not pull the regression
STEPS = 5


@dataclass(frozen=True)
class NoiseLevel:
    variance: PerBand
    slope: PerBand
    signal: PerBand  # x₀
    photon: PerBand  # what one photon adds to a value where they are few, and else 0

    def relative(self, signal: Array) -> Array:
        """v(x) over `variance`."""
        ratio = signal - self.signal
        ratio *= self.slope
        ratio += 1
        least = MIN_RELATIVE_FOR_COUNTS if self.photon.any() else MIN_RELATIVE
        return np.clip(ratio, least, MAX_RELATIVE, out=ratio)

    def about(self, signal: PerBand) -> "NoiseLevel":
        """The same function, with this x₀."""
        ratio = self.relative(signal)
        return NoiseLevel(self.variance * ratio, self.slope / ratio, signal, self.photon)

    def in_units(self, scale: PerBand, shift: PerBand) -> "NoiseLevel":
        """For values v that stand for x = `scale`·v + `shift`."""
        return NoiseLevel(
            self.variance / scale**2, self.slope * scale, (self.signal - shift) / scale, self.photon / scale
        )


class SlopeSums(NamedTuple):
    """Weighted sums over a band's values, with u = error²/v(x) − 1 and t = (x − x₀)·variance/v(x)."""

    weight: PerBand
    u: PerBand
    t: PerBand
    tt: PerBand
    ut: PerBand


def refit_slope(slope: PerBand, sums: SlopeSums, dispersion: PerBand | float) -> PerBand:
    """The next slope, from the regression of u on t. `dispersion` is u's variance, 2 for Gaussian errors.

    Breiman's (1995) garrote shrinks it by its standard error, so that even noise gets no slope.
    """
    information = np.maximum(sums.tt - sums.t**2 / sums.weight, 1e-9)
    slope = slope + (sums.ut - sums.u * sums.t / sums.weight) / information
    shrinkage = 1 - SIGNIFICANT**2 * dispersion / np.maximum(slope**2 * information, 1e-9)
    return np.maximum(slope, 0) * np.maximum(shrinkage, 0)


def fit_level(power: Array, light: Array, repeats: float = 1) -> NoiseLevel:
    """From samples × bands of the noise's `power`, and of the `light` above that of the darkest ground.

    `repeats` of the samples count as one independent one.
    """
    none, count = np.zeros(power.shape[1]), np.full(power.shape[1], len(power))
    level = NoiseLevel(np.median(power, axis=0) + 1e-30, none, light.mean(0), none)
    for _ in range(STEPS):
        relative = level.relative(light)
        u, t = (
            np.minimum(power / (level.variance * relative), MAX_POWER) - 1,
            (light - level.signal) / relative,
        )
        sums = SlopeSums(count, u.sum(0), t.sum(0), (t * t).sum(0), (u * t).sum(0))
        # A steeper slope would give the darkest ground a negative variance.
        slope = np.minimum(refit_slope(level.slope, sums, repeats * u.var(0)), 1 / (level.signal + 1e-30))
        ratio = np.maximum(1 + (sums.u - (slope - level.slope) * sums.t) / count, 1 / MAX_POWER)
        level = replace(level, variance=level.variance * ratio, slope=slope)
    return level
