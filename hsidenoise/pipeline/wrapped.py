"""Counts that have wrapped around, as −3 becomes 65533 when a dark is taken off in unsigned integers.

Integers lie on a circle, on which the type's highest value is followed by its lowest. A cube's values fill
an arc of that circle. They have wrapped around if the arc runs across that seam, and spectra step across it
as they do between any two bands.
"""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Spectra, ValidValues, special_values_of, with_special_values
from hsidenoise.errors import warn
from hsidenoise.io import Reader

MIN_GAP = 0.05  # of the circle, that holds no value
MIN_LEVELS = 3  # on each side of the seam; dead and stuck elements have one each
MIN_STEPS, MAX_STEP, MAX_OF_USUAL_STEP = 5, 0.2, 5  # across the seam: their number, and of the circle


class Wrapped(NamedTuple):
    measured: ValidValues  # the range of the others, which are the majority
    low: float
    high: float
    share: float
    bits: int


def _bits_spanned(values: Spectra) -> int | None:
    """The width of an integer type whose two ends the values reach. They may be stored in another by now."""
    low, high = float(values.min()), float(values.max())
    for bits in (8, 16, 32):
        start = 0 if low >= 0 else -(2 ** (bits - 1))
        if start <= low and high < start + 2**bits and high - low >= (1 - MIN_GAP) * 2**bits:
            return None if (values % 1).any() else bits
    return None


def _wrapped_counts(sample: Spectra) -> Wrapped | None:
    values = sample[~np.isnan(sample)]
    if not (values.size and (bits := _bits_spanned(values))):
        return None
    circle, steps = 2.0**bits, np.abs(np.diff(sample, axis=1))
    levels = np.unique(values)
    below = int(np.diff(levels).argmax()) + 1  # the number of levels under the widest gap
    start, end = levels[below - 1 : below + 1].tolist()
    if end - start < MIN_GAP * circle or min(below, len(levels) - below) < MIN_LEVELS:
        return None
    # Values run on across the seam, whereas flags at the type's end stand apart from those at its start.
    if levels[0] + circle - levels[-1] > min(start - levels[0], levels[-1] - end):
        return None
    middle = (start + end) / 2
    crosses = (sample[:, 1:] > middle) != (sample[:, :-1] > middle)
    across, usual = circle - steps[crosses & (steps >= 0)], steps[~crosses & (steps >= 0)]
    if min(len(across), len(usual)) < MIN_STEPS:
        return None
    if np.median(across) > min(MAX_STEP * circle, MAX_OF_USUAL_STEP * max(np.quantile(usual, 0.9), 1)):
        return None
    if (share := float((values > middle).mean())) < 0.5:
        return Wrapped(ValidValues(high=(middle,)), end, float(levels[-1]), share, bits)
    return Wrapped(ValidValues(low=(middle,)), float(levels[0]), start, 1 - share, bits)


def exclude_wrapped_counts(source: Reader, sample: Spectra, fate: str) -> bool:
    """Warns of any, and marks them as missing in `source.meta`. `sample` has NaN for missing values."""
    if wrapped := _wrapped_counts(sample):
        warn(
            f"{source.name}: {wrapped.share:.2%} of the values, from {wrapped.low:.0f} to "
            f"{wrapped.high:.0f}, look like counts that overflowed {wrapped.bits} bits and wrapped around. "
            f"Each is excluded from the fit, and {fate}. "
            "To denoise them too, make the cube again in a signed or a wider type."
        )
        source.meta = with_special_values(source.meta, special_values_of(source.meta), wrapped.measured)
    return bool(wrapped)
