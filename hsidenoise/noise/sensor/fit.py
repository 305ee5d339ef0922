"""Whether some lines of a capture come from the camera that a sensor describes, with the same settings."""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerLine
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.covariance.unpredicted import regression_noise
from hsidenoise.noise.lines.pattern import MAX_RUN
from hsidenoise.noise.sensor.record import SensorRecord

MAX_PATTERN_ERROR, EVIDENCE = 0.25, 4.0  # of its strength, and standard errors on top of that
MIN_PATTERN = 0.1  # of the noise; a weaker one is mostly the error of its estimate, and can do no harm
MIN_COLUMNS, MIN_PIXELS = 8, 32
MIN_USABLE = 0.9  # of a band's values
STANDS_OUT = 8.0  # standard deviations of the steps between columns
# Over so many lines, no edge of the scene cancels a column's error by chance.
MIN_LINES, MIN_OVER_USUAL, MIN_OVER_BEFORE = 32, 25, 4


def _column_steps(values: CubeArray, usable: CubeMask) -> PerLine:
    """The mean difference from each column to the next, in which most of a scene cancels."""
    both = usable[:, 1:] & usable[:, :-1]
    return (np.diff(values, axis=1) * both).sum(0) / np.maximum(both.sum(0), 1)


def _strength(seen: PerLine, expected: PerLine) -> tuple[float, float]:
    """β in seen = β·expected + scene, and its standard error. A column's bands may share their scene."""
    power = float(np.square(expected).sum()) + 1e-30
    strength = float((seen * expected).sum()) / power
    by_column = ((seen - strength * expected) * expected).sum(1)
    # Neighbouring steps share a column, which may double the variance.
    return strength, float(np.sqrt(2 * np.square(by_column).sum() + 1e-30)) / power


def pattern_misfit(raw: CubeArray, corrected: CubeArray, usable: CubeMask, sigma: Array) -> str | None:
    """How the offsets and gains that were taken off fail to show in `raw`, if they do."""
    if raw.shape[1] < MIN_COLUMNS:
        return None
    seen, left = (_column_steps(each, usable) / sigma for each in (raw, corrected))
    if np.square(seen - left).mean() / 2 < MIN_PATTERN**2:
        return None
    # Differences between bands take out the rest of the scene, but also the errors that bands share.
    for observed, expected in ((np.diff(seen), np.diff(seen - left)), (seen, seen - left)):
        strength, error = _strength(observed, expected)
        if abs(strength - 1) > MAX_PATTERN_ERROR + EVIDENCE * error:
            return f"its pattern of offsets and gains shows there at {max(strength, 0):.0%} of its strength"
    before, after = (np.square(each).mean(1) for each in (seen, left))
    is_made = (after > MIN_OVER_USUAL * np.median(after)) & (after > MIN_OVER_BEFORE * before)
    # A stripe has a step on either side.
    if len(raw) >= MIN_LINES and is_made.sum() > 1:
        return "its correction would draw stripes that the capture does not have, as where dust has moved"
    return None


def unknown_lines(corrected: CubeArray, usable: CubeMask, sigma: Array) -> Array:
    """The columns that stand out from both their neighbours all along the lines, in some band."""
    if len(corrected) < MIN_LINES or corrected.shape[1] < MIN_COLUMNS:
        return np.zeros(0, int)
    steps = np.median(np.diff(corrected, axis=1) * (usable[:, 1:] & usable[:, :-1]), axis=0)
    least = np.maximum(STANDS_OUT * np.median(np.abs(steps), axis=0) / MAD, sigma)
    sides = np.sign(steps) * (np.abs(steps) > least) * (usable.mean((0, 1)) > MIN_USABLE)
    # A line of up to a few columns rises and falls again, which an edge does not.
    found = np.zeros(len(sides), bool)
    for width in range(1, MAX_RUN + 1):
        found[:-width] |= (sides[:-width] * sides[width:] < 0).any(1)
    return np.flatnonzero(found) + 1


def unpredicted_ratio(
    sensor: SensorRecord, corrected: CubeArray, usable: CubeMask, bands: Array
) -> float | None:
    """The variance that other bands do not predict, over the sensor's noise, in the median of its `bands`.

    It is about 1 for a capture that fits, and more where bands are few. None if too few pixels are `usable`.
    """
    spectra = corrected[usable.all(2)].astype(float)
    if len(spectra) < MIN_PIXELS or spectra.shape[1] < 2:
        return None
    mean = sensor.mean_spectrum.copy()
    mean[bands] = spectra.mean(0)
    spectra -= mean[bands]
    unpredicted = regression_noise(spectra.T @ spectra / len(spectra), len(spectra)).sigma ** 2
    return float(np.median(unpredicted / sensor.variance(mean)[bands]))
