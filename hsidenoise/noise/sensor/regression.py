"""Each element's offset and gain, by regression of its values on the denoised captures.

With r = y − x̂ and u = x̂ − dark_level, an element has r = offset + (gain − 1)·u + noise. Each capture gives
the slope of r on u down the column, and the column's mean of r. That mean also holds any line of the scene
that passed for a stripe, such as a crop row. So both get a further variance for each capture and band, as in
a random-effects model. Those variances, and the spreads of the offsets and of the gains, are estimated by
expectation-maximisation (empirical Bayes). The results are the posterior means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array, CubeArray, PerBand, PerLine
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.lines.pattern import ANGLES
from hsidenoise.noise.lines.shared_gains import gains_at

OUTLIER = 4.0  # standard deviations
ITERATIONS = 12
MIN_DARK_SHARE = 0.05
TINY = 1e-12


class ColumnSums(NamedTuple):
    """Of one capture. The two precisions are inverse variances, and are 0 where it has no values."""

    light: PerLine  # the mean of u
    mean: PerLine  # of r
    mean_precision: PerLine
    slope: PerLine
    slope_precision: PerLine

    @property
    def precisions(self) -> tuple[PerLine, PerLine]:
        return self.mean_precision, self.slope_precision


def column_sums(residual: CubeArray, light: CubeArray, usable: CubeArray, sigma: PerBand) -> ColumnSums:
    """From r and u, without the values that are not `usable` and without impulses."""
    residual = np.where(usable, residual, 0)
    distance = np.abs(residual - np.median(residual, axis=0))
    usable = usable & (distance <= OUTLIER * np.maximum(np.median(distance, axis=0) / MAD, sigma))
    count = usable.sum(0)
    light, residual = light * usable, residual * usable
    mean_light, mean = (each.sum(0, dtype=float) / np.maximum(count, 1) for each in (light, residual))
    centred = (light - mean_light) * usable
    contrast = np.square(centred).sum(0)
    slope = (centred * residual).sum(0) / np.maximum(contrast, TINY * sigma**2)
    found = mean_light, mean, count / sigma**2, slope, contrast / sigma**2
    return ColumnSums(*(each.astype(np.float32) for each in found))


class ElementFit(NamedTuple):
    offset: PerLine
    gain: PerLine
    error: PerLine  # of offset + (gain − 1)·u, at the captures' mean u


def _excess(squares: PerLine, precision: PerLine) -> PerBand:
    """By how much squared errors exceed their noise, as DerSimonian and Laird (1986) weigh them."""
    return np.maximum((squares * precision - (precision > 0)).sum(0) / (precision.sum(0) + TINY), 0)


def fit_elements(captures: Sequence[ColumnSums], dark: PerLine, dark_variance: PerBand | None) -> ElementFit:
    """`dark` has the offsets that a dark frame shows, with this variance. Without one it is 0."""
    if dark_variance is not None:  # the part of its spread that is its own noise is no offset
        share = np.maximum(1 - dark_variance / (np.square(dark).mean(0) + 1e-30), MIN_DARK_SHARE)
        dark, dark_variance = share * dark, share * dark_variance
    counted = [np.maximum((each.mean_precision > 0).sum(0), 1) for each in captures]

    def over_columns(values: PerLine, capture: int) -> PerBand:
        return (values * (captures[capture].mean_precision > 0)).sum(0) / counted[capture]

    # What all columns of a capture share is the denoiser's doing, and no element's error.
    means = [each.mean - over_columns(each.mean - dark, number) for number, each in enumerate(captures)]
    slopes = [
        each.slope - (each.slope * each.slope_precision).sum(0) / (each.slope_precision.sum(0) + TINY)
        for each in captures
    ]
    light = np.mean([each.light for each in captures], axis=0, dtype=float)
    power = np.mean([np.square(each - dark, dtype=float).mean(0) for each in means], axis=0) + 1e-30
    offset_variance = power if dark_variance is None else dark_variance + TINY * power
    gain_variance = power / (np.square(light).mean(0) + power)
    scene_variances = [np.array([power, gain_variance]) / 10 for _ in captures]  # of the means and the slopes

    for _ in range(ITERATIONS):
        # The normal equations [[a, b], [b, c]]·(offset, gain − 1) = (p, q), which start as the priors.
        a, b, c, p, q = 1 / offset_variance, 0.0, 1 / gain_variance, dark / offset_variance, 0.0
        for each, mean, slope, scene in zip(captures, means, slopes, scene_variances, strict=True):
            weight, of_slope = (
                own / (1 + own * added) for own, added in zip(each.precisions, scene, strict=True)
            )
            a, b, c = a + weight, b + weight * each.light, c + weight * each.light**2 + of_slope
            p, q = p + weight * mean, q + weight * each.light * mean + of_slope * slope
        determinant = a * c - b**2
        offset, gain = (c * p - b * q) / determinant, (a * q - b * p) / determinant

        def variance_at(u: PerLine) -> PerLine:
            return (c - 2 * b * u + a * u**2) / determinant  # noqa: B023

        if dark_variance is None:
            offset_variance = (offset**2 + c / determinant).mean(0)
        gain_variance = (gain**2 + a / determinant).mean(0)
        for number, (each, mean, slope) in enumerate(zip(captures, means, slopes, strict=True)):
            of_means = np.square(mean - offset - gain * each.light) + variance_at(each.light)
            of_slopes = np.square(slope - gain) + a / determinant
            scene_variances[number] = np.array(list(map(_excess, (of_means, of_slopes), each.precisions)))
    return ElementFit(offset, 1 + gain, np.sqrt(np.maximum(variance_at(light), 0)))


def common_log_gains(lights: Sequence[Array]) -> Array:
    """Each column's log gain that all bands share, from the `group_brightness` of several denoised captures.

    In one capture such a gain may pass for a line of the scene, and stay. It is measured in two halves of the
    captures. Their correlation r gives the reliability of the whole, 2r/(1 + r) by Spearman and Brown's
    formula, and the gains of all together are shrunk by that.
    """

    def logs(some: Sequence[Array]) -> Array:
        found = gains_at(np.vstack(some), ANGLES[0], is_asked=True) if some else None
        return found.logs[0] if found else np.zeros(lights[0].shape[1])

    first, second = logs(lights[: len(lights) // 2]), logs(lights[len(lights) // 2 :])
    correlation = max(2 * float(first @ second) / (float(first @ first + second @ second) + TINY), 0)
    return logs(lights) * 2 * correlation / (1 + correlation)
