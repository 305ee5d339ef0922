"""Which bands the spectral subspace does not serve, so that they need patches of space and bands."""

import numpy as np

from hsidenoise.cube import BandMask
from hsidenoise.models.auto.joint import MAX_BANDS
from hsidenoise.noise import Bound, Fit, NoiseModel, Workspace, complete_pixels

MIN_PIXELS = 300  # with fewer, the joint filter has too few patches to learn from
MAX_EXCESS, MAX_SHARED_EXCESS = 1.25, 2.0  # of the variance that the fit takes for noise, over the bound
# The variance that the other bands do not predict, over that bound: times the usual band's, and in any case.
MIN_UNSHARED, MAX_UNSHARED = 3.0, 8.0
MAX_OWN_SHARE = 0.25  # of the bands; past it, the rest are too few for a subspace
MAX_LEVERAGE = 0.3  # the mean share of a value in its own estimate; past it, there are no bands to spare
MIN_SPARE_BANDS = 8  # beyond the rank, for a residual to show what the scene's is and what the detector's
MANY_IMPULSES = 0.05  # of the values
MAX_SHIFT, MAX_PIXELS = 0.02, 20_000  # of a band's mean, and those that it is taken from
MAX_SALT, MIN_ZEROS, MAX_CLIPPED = 0.002, 0.1, 0.6  # shares of a band's values, on its limits
MAX_LEVEL = 2.0  # standard deviations from the lowest value to the median; Gaussian noise reaches further
SIGNIFICANT = 4.0  # standard deviations
MIN_STRIPES = 0.1  # of the noise's variance


def _has_stripes(work: Workspace, noise: NoiseModel) -> bool:
    """Along the columns or the rows. Unlike a scene's lines, they change from each line to the next."""
    for axis, offsets in enumerate(noise.stripes.offsets):
        offsets = offsets if work.pattern is None else offsets + work.pattern.mean(axis)
        roughness = np.square(np.diff(offsets, axis=0)).sum(0) / 2 / len(offsets)
        if ((roughness > offsets.var(0) / 2) & (roughness > MIN_STRIPES * noise.sigma**2)).any():
            return True
    return False


def _needs_subspace(work: Workspace, fit: Fit) -> bool:
    """Whether the noise has a structure that only the subspace's fit knows well."""
    return bool(
        work.noise_map.max() > 1
        or fit.noise.mixture.impulse_share.mean() > MANY_IMPULSES
        or work.flags.photon.any()
        or _has_stripes(work, fit.noise)
    )


def _loses_counts(work: Workspace, fit: Fit, band: int, strides: tuple[int, int]) -> bool:
    """Whether the fit lowers a band's mean by taking its zeros for a limit, or its specks for impulses.

    Noise that is clipped at 0 leaves half of a band there at most, and has many levels. Impulses fall
    anywhere, and specks lie beside bright pixels.
    """
    image, valid, sides = (each[..., band] for each in (work.cube, work.flags.valid, work.flags.sides))
    if (sides > 0).mean() > MAX_SALT or not valid.any():
        return False
    zeros, sigma = np.mean(image[valid] == image[valid].min()), fit.noise.sigma[band]
    if zeros > MAX_CLIPPED or (zeros > MIN_ZEROS and work.flags.step[band] > sigma / 3):
        return True
    if np.median(image[valid]) - image[valid].min() > MAX_LEVEL * sigma:
        return False
    specks = valid & (image - work.estimate[..., band] > SIGNIFICANT * sigma * np.sqrt(work.noise_map))
    is_bright = np.roll(image, strides, (0, 1)) > np.quantile(image[valid], 0.8)
    usual, count = is_bright[valid].mean(), specks.sum()
    return bool(is_bright[specks].sum() > usual * count + SIGNIFICANT * np.sqrt(usual * count))


def _bands_that_lose_counts(work: Workspace, fit: Fit, strides: tuple[int, int]) -> BandMask:
    some = np.s_[:: max(1, work.present.size // MAX_PIXELS)]
    before, after = (
        (np.maximum(each[some] - work.extremes[0], 0) * work.flags.valid[some]).sum((0, 1), dtype=float)
        for each in (work.cube, work.estimate)
    )
    lossy = (after < (1 - MAX_SHIFT) * before) & (work.flags.photon == 0)  # photons get their mean back later
    lossy[lossy] = [_loses_counts(work, fit, band, strides) for band in np.flatnonzero(lossy).tolist()]
    return lossy


def bands_with_own_detail(work: Workspace, fit: Fit, bound: Bound | None, kept: BandMask) -> BandMask:
    """Those of which the fit takes more for noise than there can be, and those on a coarser grid.

    `work` has only the `kept` bands. The bound is fitted anew to its observation, which has no stripes or
    impulses.
    """
    own, noise = np.zeros(len(kept), bool), fit.noise
    usable = work.present if work.gaps is None else complete_pixels(work.gaps | ~work.present[..., None])
    usable = usable & (work.noisy_pixels == 1)
    if not bound or usable.sum() < MIN_PIXELS:
        return own
    if not (observed := bound.in_bands(kept).fitted(work.observation, usable)):
        return own
    # σ² as the fit has it, in the very pixels that the bound comes from.
    at = observed.places(usable)
    assert at
    taken = np.square(work.observation[at] - work.estimate[at]).mean(0) / (1 - noise.leverage)
    unshared = observed.spectral_variance / (observed.variance + 1e-30)
    most = np.clip(MIN_UNSHARED * np.median(unshared), MIN_UNSHARED, MAX_UNSHARED)
    # The joint filter keeps noise that bands share, so a mild excess is then left to the check.
    is_shared = bound.shared is not None or not kept.all()
    excess = MAX_SHARED_EXCESS if is_shared else MAX_EXCESS
    # Under salt and pepper, the observation is largely made of predictions, and bounds nothing.
    is_observed = noise.mixture.low + noise.mixture.high < MANY_IMPULSES
    own[kept] = ((taken > excess * observed.variance) & is_observed) | (unshared > most)
    own[kept] |= _bands_that_lose_counts(work, fit, bound.correlation.strides)
    own |= (bound.enlargement > 1).any(1)
    has_spare = len(taken) - fit.subspace.rank >= MIN_SPARE_BANDS
    is_shared |= has_spare and bound.correlation.strides != (1, 1)
    is_better = (
        not is_shared
        and len(kept) <= MAX_BANDS
        and (noise.leverage.mean() > MAX_LEVERAGE or not (has_spare or _needs_subspace(work, fit)))
    )
    return own | (is_better or own.mean() >= MAX_OWN_SHARE)
