"""The values that the ends of each picture's scale stand for."""

import numpy as np

from hsidenoise.cube import Array

FILL = 1e30  # values past it are fills that the file did not declare, and must not set a scale
MAD_TO_SIGMA = 1.4826
REMOVED_SIGMAS = 3


def ordinary(values: Array) -> Array:
    """Those of one band's values that may set a scale. Never empty."""
    for chosen in (np.abs(values) < FILL, ~np.isnan(values)):
        if chosen.any():
            return values[chosen].astype(float)
    return np.zeros(1)


def typical_size(values: Array) -> float:
    """A robust standard deviation about zero of the values that are not zero, or 0 if all are."""
    sizes = np.abs(ordinary(values))
    return MAD_TO_SIGMA * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def result_stretch(values: Array) -> tuple[float, float]:
    values = ordinary(values)
    low, high = np.quantile(values, (0.01, 0.99))
    return (low, high) if high > low else (values.min(), values.max())


def removed_stretch(values: Array) -> tuple[float, float]:
    limit = REMOVED_SIGMAS * typical_size(values)
    return -limit, limit


def error_stretch(values: Array) -> tuple[float, float]:
    values = ordinary(values)
    return 0, max(np.quantile(values, 0.99), 2 * np.median(values))
