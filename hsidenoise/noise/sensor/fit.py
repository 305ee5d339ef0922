"""Whether some lines of a capture come from the camera that a sensor describes, with the same settings."""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerLine
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.covariance.unpredicted import regression_noise
from hsidenoise.noise.lines.pattern import MAX_RUN
from hsidenoise.noise.sensor.record import SensorRecord

MAX_PATTERN_ERROR, EVIDENCE = 0.25, 4.0  # of its strength, and standard errors on top of that
MIN_PATTERN = 0.1  # of the noise; a weaker one is mostly the error of its estimate, and can do no harm
MIN_COLUMNS, MIN_PIXELS, PIXELS_A_BAND = 8, 32, 5
MIN_USABLE = 0.9  # of a band's values
PARTS = 4  # of the lines, each of which must show it
MIN_DUST, MIN_DEFECT = 0.02, 4.0  # a share of the light, and standard deviations of the noise
STANDS_OUT = 5.0  # standard deviations of the steps between columns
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
            return f"the capture shows {max(strength, 0):.0%} of its fixed pattern of offsets and gains"
    before, after = (np.square(each).mean(1) for each in (seen, left))
    is_made = (after > MIN_OVER_USUAL * np.median(after)) & (after > MIN_OVER_BEFORE * before)
    # A stripe has a step on either side.
    if len(raw) >= MIN_LINES and is_made.sum() > 1:
        return "its correction would draw stripes that the capture does not have, as where dust has moved"
    return None


def _falls_and_rises(steps: Array, least: Array | float) -> tuple[Array, Array]:
    """Where `steps` stand out from those of the other columns, in all the parts along their first axis."""
    threshold = np.maximum(STANDS_OUT * np.median(np.abs(steps.mean(0)), axis=0) / MAD, least)
    return np.asarray((steps < -threshold).all(0)), np.asarray((steps > threshold).all(0))


def unknown_lines(light: CubeArray, usable: CubeMask, sigma: Array) -> Array:
    """The columns that look like a new defect or new dust. `light` is corrected, and above the dark level.

    A defect stands out from the bands beside it, and dust darkens all bands by one share. A road or a crop
    row seldom does either all along the lines.
    """
    if len(light) < MIN_LINES or light.shape[1] < MIN_COLUMNS:
        return np.zeros(0, int)
    both = usable[:, 1:] & usable[:, :-1] & (usable.mean((0, 1)) > MIN_USABLE)
    steps = np.diff(light, axis=1) * both
    shares = np.mean(steps / np.maximum(light[:, 1:] + light[:, :-1], 2 * sigma), axis=2)
    found = np.zeros(light.shape[1] - 1, bool)
    by_part = np.array([np.median(each, axis=0) for each in np.array_split(shares, PARTS)])
    falls, rises = _falls_and_rises(by_part, MIN_DUST / 2)
    for width in range(1, MAX_RUN + 1):
        found[:-width] |= falls[:-width] & rises[width:]
    own = np.array([each.mean(0) for each in np.array_split(steps, PARTS)]) / sigma
    own -= scipy.ndimage.median_filter(own, (1, 1, 3), mode="mirror")
    falls, rises = _falls_and_rises(own, MIN_DEFECT)
    found[:-1] |= ((rises[:-1] & falls[1:]) | (falls[:-1] & rises[1:])).any(1)
    return np.flatnonzero(found) + 1


def unpredicted_ratio(
    sensor: SensorRecord, corrected: CubeArray, usable: CubeMask, bands: Array
) -> float | None:
    """The variance that other bands do not predict, over the sensor's noise, in the median of its `bands`.

    It is about 1 for a capture that fits, and more where bands are few. None if too few pixels are `usable`.
    """
    # A few pixels support a regression among a few bands only, and those in the middle are taken.
    count = min(len(bands), max(corrected[..., 0].size // PIXELS_A_BAND, 2))
    some = slice((len(bands) - count) // 2, (len(bands) + count) // 2)
    bands, spectra = bands[some], corrected[..., some][usable[..., some].all(2)].astype(float)
    if len(spectra) < MIN_PIXELS or spectra.shape[1] < 2:
        return None
    mean = sensor.mean_spectrum.copy()
    mean[bands] = spectra.mean(0)
    spectra -= mean[bands]
    unpredicted = regression_noise(spectra.T @ spectra / len(spectra), len(spectra)).sigma ** 2
    return float(np.median(unpredicted / sensor.variance(mean)[bands]))
