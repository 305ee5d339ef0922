"""Which bands the spectral subspace does not serve, so that they need patches of space and bands."""

import numpy as np

from hsidenoise.cube import BandMask
from hsidenoise.models.auto.joint import MAX_BANDS
from hsidenoise.noise import Bound, Fit, NoiseModel, Workspace, complete_pixels

MIN_PIXELS = 300  # with fewer, the joint filter has too few patches to learn from
MAX_EXCESS = 1.25  # of the variance that the fit takes for a band's noise, over the bound on it
MAX_UNSHARED = 8.0  # of the variance that the other bands do not predict, over that bound
MAX_OWN_SHARE = 0.25  # of the bands; past it, the rest are too few for a subspace
MAX_LEVERAGE = 0.3  # the mean share of a value in its own estimate; past it, there are no bands to spare
MIN_SPARE_BANDS = 8  # beyond the rank, for a residual to show what the scene's is and what the detector's
MANY_IMPULSES = 0.05  # of the values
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
    own[kept] = (taken > MAX_EXCESS * observed.variance) | (
        observed.spectral_variance > MAX_UNSHARED * observed.variance
    )
    own |= (bound.enlargement > 1).any(1)
    has_spare = len(taken) - fit.subspace.rank >= MIN_SPARE_BANDS
    # The joint filter keeps the noise that bands or pixels share.
    is_shared = bound.shared is not None or not kept.all()
    is_shared |= has_spare and bound.correlation.strides != (1, 1)
    is_better = (
        not is_shared
        and len(kept) <= MAX_BANDS
        and (noise.leverage.mean() > MAX_LEVERAGE or not (has_spare or _needs_subspace(work, fit)))
    )
    return own | (is_better or own.mean() >= MAX_OWN_SHARE)
