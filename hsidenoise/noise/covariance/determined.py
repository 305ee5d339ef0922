"""Bands that others determine, which are linear combinations of them, noise included.

They arise where spectra were regridded, smoothed or patched across a gap.

Such a band looks free of noise, since its neighbours predict it exactly, noise included. The best predicted
band is left out until each one that is left has noise of its own. The others follow by regression.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand, PixelMask
from hsidenoise.noise.arrays import MAD, some_pixels
from hsidenoise.noise.covariance.bands import may_share_noise, noise_covariance
from hsidenoise.noise.covariance.detail import MAX_PIXELS, measure_detail, robust_covariance
from hsidenoise.noise.outliers.limits import level_step
from hsidenoise.threads import blocks

MIN_OWN_NOISE = 0.1  # the share of a band's noise variance that the other bands must fail to predict
# The noise that a long run of bands shares passes for signal, so such bands are judged by the others' noise.
MIN_OVER_USUAL = 0.03
MIN_KEPT = 4
MIN_FILTERED = 0.15  # the correlation of the usual band's noise with the next one's
MAX_OVER_ROUNDING, MIN_STEP = 4.0, 5e-4  # a step this fine, beside a band's range, may not show in a sample
# With fewer pixels, or more bands, runs of bands are judged one by one.
PIXELS_A_BAND, MIN_RUN, MAX_RUN = 6, 20, 300


@dataclass(frozen=True)
class Determined:
    """The bands that are not `kept` are the kept ones @ `weights` + `offsets`, give or take `scatter`."""

    kept: BandMask
    weights: Array
    offsets: PerBand
    scatter: PerBand
    is_noise: BandMask  # whether that scatter is a small part of the band's noise

    def predicted(self, kept: CubeArray) -> CubeArray:
        return kept @ self.weights + self.offsets


def _own_noise(covariance: Array) -> PerBand:
    return 1 / np.diag(np.linalg.inv(covariance))


def _with_own_noise(covariance: Array, least: PerBand) -> BandMask:
    """Backward elimination: 1/P_bb is what the others leave of a band, and P loses it by a rank-one step."""
    kept = np.ones(len(least), bool)
    precision = np.linalg.inv(covariance / np.sqrt(np.outer(least, least)) + 1e-5 * np.eye(len(least)))
    while kept.sum() > MIN_KEPT and precision[(band := np.diag(precision).argmax()), band] > 1:
        precision -= np.outer(precision[:, band], precision[band] / precision[band, band])
        kept[band] = False
    return kept


def _patched_limit(covariance: Array) -> PerBand:
    """The own noise under which a band is patched, or 0 for one that is not.

    A patched band inherits far more noise from the kept ones than they leave of it, and a quiet one does not.
    """
    least = np.full(len(covariance), MIN_OVER_USUAL * float(np.median(_own_noise(covariance))))
    kept = _with_own_noise(covariance, least)
    inner, cross = covariance[np.ix_(kept, kept)], covariance[np.ix_(kept, ~kept)]
    weights, is_patched = np.linalg.solve(inner, cross), ~kept
    left = np.diag(covariance)[~kept] - (cross * weights).sum(0)
    is_patched[~kept] = left < MIN_OWN_NOISE * (_own_noise(inner) @ weights**2)
    return least * is_patched


def _is_exact(covariance: Array, kept: BandMask, spectra: Array) -> bool:
    """Whether the `kept` bands leave no more of the usual other one than rounding does."""
    steps = np.array([level_step(np.unique(each)) for each in spectra[:: len(spectra) // 2000 + 1].T])
    rounding, cross = np.maximum(steps, MIN_STEP) ** 2 / 12, covariance[np.ix_(kept, ~kept)]
    weights = np.linalg.solve(covariance[np.ix_(kept, kept)], cross)
    left = np.diag(covariance)[~kept] - (cross * weights).sum(0)
    return bool(np.median(left / (rounding[~kept] + rounding[kept] @ weights**2)) < MAX_OVER_ROUNDING)


def _in_run(cube: CubeArray, complete: PixelMask) -> Determined | None:
    spectra = cube[some_pixels(complete, MAX_PIXELS)]
    if not may_share_noise(spectra) or not (detail := measure_detail(cube, complete)):
        return None
    if not (found := noise_covariance(detail)):
        return None
    noise = np.diag(found[0])
    least = _patched_limit(detail.fine)
    kept = _with_own_noise(detail.fine, np.maximum(MIN_OWN_NOISE * noise, least))
    if kept.all():
        return None
    # A filter acts on all bands. A few that follow each other, but not exactly, may be a peak that jitters.
    next_band = np.diag(found[0], 1) / np.sqrt(noise[1:] * noise[:-1])
    if np.median(next_band) < MIN_FILTERED and not _is_exact(detail.fine, kept, spectra):
        return None
    covariance = robust_covariance(spectra - spectra.mean(0, dtype=float))
    weights = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[np.ix_(kept, ~kept)])
    left = spectra[:, ~kept] - spectra[:, kept] @ weights
    offsets = np.median(left, axis=0)
    scatter = np.maximum(np.median(np.abs(left - offsets), axis=0) / MAD, 1e-7)
    mixes = np.zeros((len(kept), len(offsets)))
    mixes[kept], mixes[~kept] = -weights, np.eye(len(offsets))
    is_noise = (mixes * (detail.fine @ mixes)).sum(0) < noise[~kept] / 2
    return Determined(kept, weights.astype("f4"), offsets.astype("f4"), scatter.astype("f4"), is_noise)


def find_determined(cube: CubeArray, missing: CubeMask | None) -> Determined | None:
    """From the pixels that have every band."""
    complete = np.ones(cube.shape[:2], bool) if missing is None else np.asarray(~missing.any(2))
    bands = cube.shape[2]
    count = 1 + bands // int(np.clip(complete.sum() // PIXELS_A_BAND, MIN_RUN, MAX_RUN))
    runs = blocks(bands, 1, -(-bands // count))
    found = [_in_run(cube[..., run], complete) for run in runs]
    if not (parts := [each for each in found if each]):
        return None
    widths = [len(range(bands)[run]) for run in runs]
    kept = [each.kept if each else np.ones(n, bool) for each, n in zip(found, widths, strict=True)]
    weights = [
        each.weights if each else np.zeros((n, 0), "f4") for each, n in zip(found, widths, strict=True)
    ]
    return Determined(
        np.concatenate(kept),
        scipy.linalg.block_diag(*weights),
        *(
            np.concatenate([getattr(each, name) for each in parts])
            for name in ("offsets", "scatter", "is_noise")
        ),
    )
