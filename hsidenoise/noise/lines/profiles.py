"""An offset in every column, from the steps between columns. It needs no spare bands.

The steps d from column to column are averaged over flat ground, in alternate parts of the picture. What the
two averages agree on is the stripes' variance τ², and their difference gives the variance e² of the error.
Independent offsets then follow by the Wiener filter

    offsets = (DᵀD + e²/τ²·I)⁻¹·Dᵀd,   D the difference between neighbours
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, PerBand, PixelMask
from hsidenoise.noise.arrays import MAD
from hsidenoise.noise.lines.pattern import ANGLES, MIN_EDGE, PARTS, Pattern, Stripes, allows
from hsidenoise.noise.neighbourhoods import precision_of

SLOW_SHARE = 0.1  # of the stripes' variance, that stays as a slow change across the picture
MIN_SHOWN = 0.5  # of that variance, that the components in which stripes were found are taken to hold
MIN_AGREEMENT = 3.0  # standard errors
MEDIAN_ERROR = 3.3  # of the log ratio of two squared medians, times the root of their count
MAX_NEXT_STEP = -0.3  # a correlation; −0.5 for independent offsets
MIN_DAMPING = 0.05  # so that slow changes across the picture stay
REWEIGHTINGS, MAX_STEP = 3, 4.0


def _mean_steps(steps: Array, weights: Array) -> Array:
    """Columns × images, with Cauchy's weights against edges."""
    robust = np.broadcast_to(weights, steps.shape)
    for _ in range(REWEIGHTINGS):
        mean = (robust * steps).sum(0) / (robust.sum(0) + 1e-9)
        squares = np.square(steps - mean) * weights
        robust = weights / (1 + squares / (4 * squares.mean((0, 1)) + 1e-9))
    return mean


def leftover_offsets(images: Array, present: PixelMask, most: float) -> Array:
    """Columns × images. Lines whose standard deviation is over `most` are signal, as of a still target."""
    pairs = present[:, 1:] & present[:, :-1]
    steps = np.diff(images, axis=1) * pairs[..., None]
    along = np.square(np.diff(images, axis=0, append=images[-2:-1]))
    rough = scipy.ndimage.uniform_filter(along, (4, 3, 1))[:, 1:]
    weights = pairs[..., None] / (rough + np.quantile(rough[pairs], 0.2, axis=0).astype(np.float32) + 1e-9)
    half = np.arange(len(images)) * PARTS // len(images) % 2 == 0
    first, second = (_mean_steps(steps[each], weights[each]) for each in (half, ~half))
    agreed, error = (np.median(np.abs(first + sign * second), axis=0) ** 2 + 1e-12 for sign in (1, -1))
    is_striped = np.log(agreed / error) > MIN_AGREEMENT * MEDIAN_ERROR / np.sqrt(len(first))
    is_striped &= agreed - error < 8 * (MAD * most) ** 2
    edge = MAX_STEP * np.sqrt(agreed) / 2 / MAD  # a larger step is a road or a field's edge
    mean = (first + second) / 2
    # Independent offsets take each step back at the next line, and a scene does not.
    is_striped &= (mean[1:] * mean[:-1]).sum(0) < MAX_NEXT_STEP * np.square(mean).sum(0)
    pushes = -np.diff(mean * (np.abs(mean) < edge), axis=0, prepend=0, append=0)
    power = 4 * np.sin(np.pi * np.arange(len(pushes)) / len(pushes) / 2)[:, None] ** 2
    damping = 2 * error / np.maximum(agreed - error, 1e-12)
    spectrum = scipy.fft.dct(pushes, axis=0) / (power + damping + MIN_DAMPING)
    return (scipy.fft.idct(spectrum, axis=0) * is_striped).astype(np.float32)


def line_patterns(
    cube: CubeArray, present: PixelMask, choice: Stripes
) -> tuple[CubeArray, tuple[Pattern, ...], PerBand]:
    """The offsets of the columns and the rows, in a cube that has no spare bands to show them in.

    They are sought in the principal components of the differences along the lines. Stripes have no part in
    those differences, so the weaker components show them on a nearly even background.
    Also returns the variance that is left of them, most of it in the components that did not show them.
    """
    stripes, patterns, left = np.zeros(cube.shape, np.float32), [], np.zeros(cube.shape[2])
    for axis, angle in enumerate(ANGLES):
        if not allows(choice, angle) or min(present.shape) < MIN_EDGE:
            continue
        lines, seen = (cube - stripes).swapaxes(0, axis), present.swapaxes(0, axis)
        steps = np.diff(lines, axis=0)[seen[1:] & seen[:-1]].astype(float)
        covariance = steps.T @ steps / len(steps)
        sigma = 1 / np.sqrt(np.abs(np.diag(precision_of(covariance))))
        axes = np.linalg.eigh(covariance / sigma / sigma[:, None])[1]
        images = lines @ (axes / sigma[:, None]).astype(np.float32)
        if (found := leftover_offsets(images, seen, np.inf)).any():
            offsets, shown = found @ (axes.T * sigma), np.square(axes) @ found.any(0)
            left += offsets.var(0) * (SLOW_SHARE + 1 / np.maximum(shown, MIN_SHOWN) - 1)
            stripes += np.expand_dims(offsets, axis)
            patterns.append(Pattern(angle=angle, level=offsets.std(0)))
    return stripes, tuple(patterns), left
