"""The bands whose mean must stay as it was: those of counts, and those that show nothing but their limits."""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, Image, PixelMask
from hsidenoise.models.base import Problem, Solution

SIGNIFICANT = 4.0  # standard errors
MIN_WIDTH = 5.0  # of the values between the limits, over the usual band's noise
MIN_BETWEEN = 30  # values; fewer have no spread to speak of
FAR_SIGMAS, FAR_PHOTONS = 5.0, 3.0  # together, what a count must exceed its estimate by to be an outlier
MAX_OUTLIERS = 0.02  # of a band's counts


def _are_correlated(first: Array, second: Array) -> bool:
    first, second = (each - each.mean(dtype=float) for each in (first, second))
    return bool(np.dot(first, second) ** 2 > SIGNIFICANT**2 * np.square(first * second).sum())


def _shows_only_limits(image: Image, valid: PixelMask, brightness: Image, usual_sigma: float) -> bool:
    """As a reflectance does where the air lets no light through, and its noise is as wide as its range.

    Impulses on a limit, or a dark scene that was clipped, would explain such a band too. But they leave
    values between the limits that follow the scene, or at least lie close together. Here nothing predicts a
    value better than the band's mean does.
    """
    low, high = image[valid].min(), image[valid].max()
    between, pairs = valid & (image > low) & (image < high), valid[1:, 1:] & valid[:-1, :-1]
    if between.sum() >= MIN_BETWEEN and (
        image[between].std() < MIN_WIDTH * usual_sigma or _are_correlated(image[between], brightness[between])
    ):
        return False
    return bool(pairs.any()) and not _are_correlated(image[1:, 1:][pairs], image[:-1, :-1][pairs])


def _flatten_empty_bands(solution: Solution, cube: CubeArray, valid: CubeMask) -> Solution:
    found, some = solution.findings, cube[:: max(1, len(cube) // 16)]
    assert found and solution.random is not None and solution.error is not None
    on_limits = ((some == some.min((0, 1))) | (some == some.max((0, 1)))).mean((0, 1))
    if not len(suspects := np.flatnonzero((on_limits > 1 / 3) & (found.photon == 0))):
        return solution
    brightness = solution.cube @ (on_limits <= 1 / 3).astype(np.float32)
    sigma, signal, impulses = found.sigma.copy(), found.signal.copy(), found.impulse_share.copy()
    for band in suspects:
        image, seen = cube[..., band], valid[..., band]
        if seen.any() and _shows_only_limits(image, seen, brightness, float(np.median(found.sigma))):
            sigma[band], signal[band], impulses[band] = image[seen].std(), 0, 0
            solution.cube[..., band] = image[seen].mean()
            solution.random[..., band] = (image - solution.cube[..., band]) * seen
            solution.error[band] = sigma[band] ** 2  # nothing was learnt about the ground
            if solution.variance is not None:
                solution.variance[..., band] = sigma[band] ** 2
    return replace(solution, findings=replace(found, sigma=sigma, signal=signal, impulse_share=impulses))


def _keep_counts(solution: Solution, cube: CubeArray, valid: CubeMask) -> None:
    """The sum of a band's counts is the best estimate of its total, which clipping at 0 would raise.

    Outliers that hold much of that sum are bright specks of the sample, unless cosmic rays were found.
    """
    found = solution.findings
    if not found or not found.photon.any():
        return
    dead = np.logical_or(found.dead_columns, found.dead_rows[:, None])
    for band in np.flatnonzero(found.photon):
        image, result, seen = cube[..., band], solution.cube[..., band], valid[..., band] & ~dead[..., band]
        if not seen.any():
            continue
        photon, least = found.photon[band], min(image[seen].min(), result.min())
        sigma = np.sqrt(found.sigma[band] ** 2 + photon * (result - least))
        is_far = seen & (image - result > FAR_SIGMAS * sigma + FAR_PHOTONS * photon)
        if (
            not found.spikes.any()
            and (image - result)[is_far].sum() > MAX_OUTLIERS * (image - least)[seen].sum()
        ):
            result[is_far] = image[is_far]
        before, after = ((each - least)[seen & ~is_far].sum(dtype=float) for each in (image, result))
        if after > 0:
            np.copyto(result, least + (result - least) * (before / after), "same_kind", where=~is_far)


def with_band_means_kept(solution: Solution, problem: Problem) -> Solution:
    """This overwrites the arrays of `solution`."""
    valid = np.broadcast_to(True, problem.cube.shape) if problem.missing is None else ~problem.missing
    _keep_counts(solution, problem.cube, valid)
    return _flatten_empty_bands(solution, problem.cube, valid)
