"""Which bands the spectral subspace cannot represent, so that they need spatial-spectral patches."""

import numpy as np
import scipy

from hsidenoise.cube import BandMask
from hsidenoise.models.auto.joint import MAX_BANDS
from hsidenoise.noise import Bound, TileFit, complete_pixels

MIN_PIXELS = 300  # with fewer, the joint filter has too few patches to learn from
MAX_EXCESS, MAX_SHARED_EXCESS = 1.25, 2.0  # of the variance that the fit takes for noise, over the bound
# The variance that the other bands do not predict, over that bound: times the usual band's, and in any case.
MIN_UNSHARED, MAX_UNSHARED = 3.0, 8.0
MAX_OWN_SHARE = 0.25  # of the bands; past it, the rest are too few for a subspace
MAX_LEVERAGE = 0.3  # the mean share of a value in its own estimate; past it, there are no bands to spare
MIN_SPARE_BANDS = 8  # beyond the rank, for a residual to show what the scene's is and what the detector's
FEW_IMPULSES, MANY_IMPULSES = 0.002, 0.05  # of the values
MORE_IMPULSES = 3.0  # times the share in the usual band
MAX_SHIFT, MAX_PIXELS = 0.02, 20_000  # of a band's mean, and those that it is taken from
MAX_SALT, MIN_ZEROS, MAX_CLIPPED = 0.002, 0.1, 0.6  # shares of a band's values, on its limits
MAX_LEVEL = 2.0  # standard deviations from the lowest value to the median; Gaussian noise reaches further
SIGNIFICANT = 4.0  # standard deviations
MIN_STRIPES = 0.1  # of the noise's variance


def _has_stripes(tile: TileFit) -> bool:
    """Along the columns or the rows. Unlike a scene's lines, they change from each line to the next."""
    for axis, offsets in enumerate(tile.offsets):
        offsets = offsets if tile.pattern_values is None else offsets + tile.pattern_values.mean(axis)
        roughness = np.square(np.diff(offsets, axis=0)).sum(0) / 2 / len(offsets)
        if ((roughness > offsets.var(0) / 2) & (roughness > MIN_STRIPES * tile.sigma**2)).any():
            return True
    return False


def _needs_subspace(tile: TileFit) -> bool:
    """Whether the noise has a structure that only the subspace's fit knows well."""
    return bool(
        tile.noise_map.max() > 1
        or tile.mixture.impulse_share.mean() > MANY_IMPULSES
        or tile.flags.photon.any()
        or _has_stripes(tile)
    )


def _loses_counts(tile: TileFit, band: int, strides: tuple[int, int]) -> bool:
    """Whether the fit lowers a band's mean by taking its zeros for a limit, or its specks for impulses.

    Noise that is clipped at 0 leaves half of a band there at most, and has many levels. Impulses fall
    anywhere, and specks lie beside bright pixels.
    """
    image, valid, sides = (each[..., band] for each in (tile.cube, tile.flags.valid, tile.flags.sides))
    if (sides > 0).mean() > MAX_SALT or not valid.any():
        return False
    zeros, sigma = np.mean(image[valid] == image[valid].min()), tile.sigma[band]
    if zeros > MAX_CLIPPED or (zeros > MIN_ZEROS and tile.flags.step[band] > sigma / 3):
        return True
    if np.median(image[valid]) - image[valid].min() > MAX_LEVEL * sigma:
        return False
    specks = valid & (image - tile.estimate[..., band] > SIGNIFICANT * sigma * np.sqrt(tile.noise_map))
    is_bright = np.roll(image, strides, (0, 1)) > np.quantile(image[valid], 0.8)
    usual, count = is_bright[valid].mean(), specks.sum()
    return bool(is_bright[specks].sum() > usual * count + SIGNIFICANT * np.sqrt(usual * count))


def _bands_that_lose_counts(tile: TileFit, strides: tuple[int, int]) -> BandMask:
    some = np.s_[:: max(1, tile.present.size // MAX_PIXELS)]
    before, after = (
        (np.maximum(each[some] - tile.extremes[0], 0) * tile.flags.valid[some]).sum((0, 1), dtype=float)
        for each in (tile.cube, tile.estimate)
    )
    lossy = (after < (1 - MAX_SHIFT) * before) & (tile.flags.photon == 0)  # photons get their mean back later
    lossy[lossy] = [_loses_counts(tile, band, strides) for band in np.flatnonzero(lossy).tolist()]
    return lossy


def bands_with_own_detail(tile: TileFit, bound: Bound) -> BandMask:
    """Those of which the fit takes more for noise than there can be, and those on a coarser grid.

    `tile` has only the bands that have noise of their own. The bound is fitted anew to its
    pseudo-observations, which have no stripes or impulses.
    """
    kept, own = bound.kept, np.zeros(len(bound.kept), bool)
    usable = tile.present if tile.gaps is None else complete_pixels(tile.gaps | ~tile.present[..., None])
    usable = usable & (tile.noisy_pixel_ratio == 1)
    if usable.sum() < MIN_PIXELS:
        return own
    if not (observed := bound.in_bands(kept).fitted(tile.pseudo_data, usable)):
        return own
    # σ² as the fit has it, in the very pixels that the bound comes from.
    at = observed.places(usable)
    assert at
    taken = np.square(tile.pseudo_data[at] - tile.estimate[at]).mean(0) / (1 - tile.leverage)
    unshared = observed.spectral_variance / (observed.variance + 1e-30)
    most = np.clip(MIN_UNSHARED * np.median(unshared), MIN_UNSHARED, MAX_UNSHARED)
    # The joint filter keeps noise that bands share, so a mild excess is then left to the check.
    is_shared = bound.shared is not None or not kept.all()
    excess = MAX_SHARED_EXCESS if is_shared else MAX_EXCESS
    # Under salt and pepper, the pseudo-observations are largely predictions, and bound nothing.
    is_observed = tile.mixture.low + tile.mixture.high < MANY_IMPULSES
    own[kept] = ((taken > excess * observed.variance) & is_observed) | (unshared > most)
    # Detail that fades out along the spectrum, as at the foot of a peak, passes for impulses further on.
    impulses = tile.mixture.anywhere
    has_more_impulses = impulses > MORE_IMPULSES * np.median(impulses) + FEW_IMPULSES
    own[kept] = scipy.ndimage.binary_propagation(own[kept], mask=own[kept] | has_more_impulses)
    own[kept] |= _bands_that_lose_counts(tile, bound.correlation.strides)
    own |= (bound.enlargement > 1).any(1)
    has_spare = len(taken) - tile.subspace.rank >= MIN_SPARE_BANDS
    is_shared |= has_spare and bound.correlation.strides != (1, 1)
    is_better = (
        not is_shared
        and len(kept) <= MAX_BANDS
        and (tile.leverage.mean() > MAX_LEVERAGE or not (has_spare or _needs_subspace(tile)))
    )
    return own | (is_better or own.mean() >= MAX_OWN_SHARE)
