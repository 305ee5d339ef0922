"""Whether a cube is in other units than its reference, from a straight line fitted in each band."""

import numpy as np

from hsidenoise.cube import Array

MIN_CORRELATION = 0.2  # a cube with less shows another scene, or nothing
MIN_SLOPE, MAX_SLOPE = 0.02, 2.0  # noise and smoothing lower the slope, but keep it between these
MAX_OFFSET = 10.0  # of the mean, in ranges of the reference; so far off, no line is needed
# A cube that follows the reference this closely is in other units even if its line is nearer to y = x. The
# squared distance between the two must then pass these multiples of the variance about the line, and of the
# reference's variance.
CLOSE_CORRELATION = 0.9
MIN_OVER_SCATTER, MIN_OVER_SIGNAL = 9.0, 0.25


class LineFit:
    """The sums for the least-squares line y = a·x + b in each band, where x is the reference."""

    def __init__(self, bands: int) -> None:
        self.sums = np.zeros((6, bands))

    def add(self, reference: Array, other: Array, valid: Array) -> None:
        """Arrays are bands × rows × columns, and 0 where not valid."""
        pairs = (reference, reference), (reference, other), (other, other)
        self.sums[:3] += [each.sum((1, 2)) for each in (valid, reference, other)]
        self.sums[3:] += [np.einsum("kij,kij->k", *pair) for pair in pairs]

    @property
    def shows_other_units(self) -> bool:
        """Whether most bands follow the reference along a line that is far from y = x."""
        x, y, xx, xy, yy = self.sums[1:] / np.maximum(self.sums[0], 1)
        signal, shared, total = np.maximum(xx - x * x, 1e-30), xy - x * y, yy - y * y
        slope = shared / signal
        systematic, scatter = (y - x) ** 2 + (slope - 1) ** 2 * signal, total - slope * shared
        is_far = systematic > np.maximum(MIN_OVER_SCATTER * scatter, MIN_OVER_SIGNAL * signal)
        correlation = shared / np.sqrt(signal * np.maximum(total, 1e-30))
        differs = (correlation > MIN_CORRELATION) & ((slope < MIN_SLOPE) | (slope > MAX_SLOPE))
        differs |= (correlation > CLOSE_CORRELATION) & is_far
        return bool(np.mean(differs | (np.abs(y - x) > MAX_OFFSET)) > 0.5)
