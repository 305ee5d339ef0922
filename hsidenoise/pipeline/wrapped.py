"""Counts that have wrapped around, as −3 becomes 65533 when a dark is taken off in unsigned integers.

Integers lie on a circle, on which the type's highest value is followed by its lowest. A cube's values fill
an arc of that circle. They have wrapped around if the arc runs across that seam, and spectra step across it
as they do between any two bands.
"""

from typing import Any, NamedTuple

import numpy as np

from hsidenoise.cube import Spectra, ValidValues

MIN_GAP = 0.05  # of the circle, that holds no value
MIN_LEVELS = 3  # on each side of the seam; dead and stuck elements have one each
MIN_STEPS, MAX_STEP, MAX_OF_USUAL_STEP = 5, 0.2, 5  # across the seam: their number, and of the circle


class Wrapped(NamedTuple):
    measured: ValidValues  # the range of the others, which are the majority
    low: float
    high: float
    share: float


def wrapped_counts(sample: Spectra, dtype: np.dtype[Any]) -> Wrapped | None:
    """`sample` has NaN where values are missing."""
    if dtype.kind == "f" or dtype.itemsize > 4 or np.isnan(sample).all():
        return None
    circle, steps = 256.0**dtype.itemsize, np.abs(np.diff(sample, axis=1))
    if np.nanmax(sample) - np.nanmin(sample) < (1 - MIN_GAP) * circle:
        return None
    values = sample[~np.isnan(sample)]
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
        return Wrapped(ValidValues(high=(middle,)), end, float(levels[-1]), share)
    return Wrapped(ValidValues(low=(middle,)), float(levels[0]), start, 1 - share)
