"""Impulses in bands that do not predict each other, judged against a value's neighbours in space too.

A value's leave-one-out error e is large at edges and in texture as well, and so are the errors around it.
Their root mean square s is the scale that e is judged against. Two hypotheses then compete in each band:

    texture and counts:   e/s follows Student's t
    impulses too:         a share π of the values is uniform over the band's range, or on one of its limits

The shares are fitted by expectation-maximisation. Impulses enter if they raise the likelihood of the held-out
errors by a fixed ratio. Without impulses the fitted share is 0, so false alarms do not grow with the cube.
"""

import numpy as np
import scipy

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand
from hsidenoise.noise.neighbourhoods import PATCH, fill_from_neighbourhoods, whole_neighbourhoods

MAX_PATCHES = 8000
FIRST_THRESHOLD = 5.0  # times the usual difference from the median of the neighbours
MIN_OVER_OTHERS = 2.0  # times that of the pixel's median band
MIN_UNPREDICTED = 0.3  # of that difference
WINDOW = 5  # pixels across, in which the scale of the errors is measured
FREEDOM, RIVAL_FREEDOM = 4, 2  # of Student's t beside impulses, and of a longer tail in their place
MIN_DEVIATE = 3.0  # an impulse that lands nearer to its prediction cannot be told, and does little harm
MIN_LOG_RATIO = 8.0
ROUNDS, EM_STEPS = 3, 12


def _resolution(values: Array, step: float) -> float:
    """The `step` between a band's levels, or one count if most of its values have no counts at all."""
    above = values[values > values.min(initial=np.inf)]
    is_sparse = 0 < len(above) < len(values) / 2
    return float(np.median(above) - values.min()) if is_sparse else step


def _local_scale(errors: CubeArray, known: CubeMask, step: PerBand) -> CubeArray:
    """From the `known` errors around each value, and those of its pixel's other bands."""
    power, weight = np.square(errors) * known, known.astype(np.float32)
    usual = power.sum((0, 1)) / np.maximum(weight.sum((0, 1)), 1)
    total, count = (
        WINDOW**2 * scipy.ndimage.uniform_filter(each, (WINDOW, WINDOW, 1), mode="constant") - each
        for each in (power, weight)
    )
    # The band's mean counts for a few neighbours, and nothing is finer than the step between its levels.
    variance = np.maximum((total + 2 * usual) / (count + 2), np.maximum(step**2, 1e-12)).astype(np.float32)
    # A small object errs in several bands of its pixel, and an impulse in one.
    ratio = power / variance
    others, count = (each.sum(2, keepdims=True) - each for each in (ratio, weight))
    return np.sqrt(variance * np.maximum(others / np.maximum(count, 1), 1))


def _likelihood(deviate: Array, scale: Array, sides: Array, freedom: int) -> Array:
    """Student's density, or for a value on a limit the chance of lying past it."""
    log_gamma = scipy.special.gammaln([(freedom + 1) / 2, freedom / 2])
    peak = np.exp(log_gamma[0] - log_gamma[1]) / np.sqrt(np.pi * freedom)
    density = peak / scale * (1 + deviate**2 / freedom) ** (-(freedom + 1) / 2)
    density[sides != 0] = scipy.special.stdtr(freedom, -(sides * deviate)[sides != 0])
    return np.maximum(density, 1e-30)


def _mixture(inlier: Array, kinds: Array, may_be_impulse: Array) -> tuple[float, Array]:
    """The log-likelihood with the best shares of impulses, and each value's chance of being one."""
    shares = np.full(3, 0.01)  # on the lower limit, anywhere, and on the upper limit
    suspects, others = inlier[may_be_impulse], np.log(inlier[~may_be_impulse])
    for _ in range(EM_STEPS):
        total = (own := shares[kinds[may_be_impulse]]) + (usual := 1 - shares.sum()) * suspects
        shares = np.bincount(kinds[may_be_impulse], own / total, 3) / (len(kinds) + 1)
    chance = np.zeros(len(kinds))
    chance[may_be_impulse] = own / total
    return float(np.log(total).sum() + others.sum() + len(others) * np.log(usual)), chance


def _impulses_in_band(deviate: Array, scale: Array, sides: Array) -> Array:
    """For the valid values of a band whose range is about 1. Each hypothesis must beat the simpler ones."""
    inliers = [_likelihood(deviate, scale, sides, each) for each in (FREEDOM, RIVAL_FREEDOM)]
    is_far, impulses = np.abs(deviate) > MIN_DEVIATE, np.zeros(len(sides), bool)
    best = max(np.log(each).sum() for each in inliers)
    for suspects in (is_far & (sides != 0), is_far):
        (likelihood, chance), (rival, _) = (_mixture(each, sides + 1, suspects) for each in inliers)
        if likelihood > best + MIN_LOG_RATIO:
            best, impulses = max(likelihood, rival), chance > 0.5
    return impulses


def without_spatial_impulses(
    cube: CubeArray, valid: CubeMask, sides: Array, step: PerBand
) -> tuple[CubeArray, CubeMask, CubeArray]:
    """`cube` with predictions for its impulses and its invalid values, the impulses, and the errors' scale.

    `sides` is −1 or +1 on a limit, and `step` is what each band is rounded to.
    """
    present, bands = np.asarray(valid.any(2)), range(cube.shape[2])
    sample, invalid = whole_neighbourhoods(present, PATCH, MAX_PATCHES), ~valid & present[..., None]
    step = np.array([_resolution(cube[..., band][valid[..., band]], step[band]) for band in bands])
    # The first guess comes from medians, which impulses cannot mislead.
    median = scipy.ndimage.median_filter(cube, (3, 3, 1), mode="mirror")
    # What the other values predict as they stand is no impulse, however far it lies from its neighbours in
    # space.
    unpredicted = np.abs(cube - fill_from_neighbourhoods(cube, np.zeros_like(valid), sample)[1])
    may_be_impulse = valid & (unpredicted > MIN_UNPREDICTED * (size := np.abs(cube - median)))
    size /= np.maximum(np.median(size[present], axis=0), np.maximum(step, 1e-9)).astype(np.float32)
    impulses = may_be_impulse & (size > FIRST_THRESHOLD)
    impulses |= may_be_impulse & (sides != 0) & (size > 1)
    filled = np.where(impulses | invalid, median, cube)
    for _ in range(ROUNDS):
        prediction = fill_from_neighbourhoods(filled, impulses | invalid, sample)[1]
        errors = cube - prediction
        scale = _local_scale(errors, valid & ~impulses, step)
        errors /= scale
        for band in bands:
            judged = (each[..., band][valid[..., band]] for each in (errors, scale, sides))
            impulses[..., band][valid[..., band]] = _impulses_in_band(*judged)
        # What stands out about as far in most bands of its pixel is a small object.
        crowded = np.nonzero(impulses.sum(2) > max(len(bands) / 2, 2))
        size = np.abs(errors[crowded])
        impulses[crowded] &= size > MIN_OVER_OTHERS * np.median(size, axis=1, keepdims=True)
        filled = np.where(impulses | invalid, prediction, cube)
    return fill_from_neighbourhoods(filled, impulses | invalid, sample)[0], impulses, scale
