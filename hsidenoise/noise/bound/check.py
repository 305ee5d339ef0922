"""The check of a result: how much of what a model removed is signal, and restoring it.

Let r be what was removed from a band, n its noise, and e the error of a predictor that does not see the
value. By Stein's lemma, the mean ⟨r·n⟩ is σ²(1 − d), where d is the mean of ∂result/∂input. For a linear
filter, ⟨r·e⟩ is the same with the bound in the place of σ². So the share of r that is noise is at most

    α = ⟨r·e⟩ / ⟨r·r⟩

and removing α·r alone has the least of Stein's (1981) estimate of the risk. It never adds to the input's
error.

Broad and faint signal hardly shows in single values. In the mean of k values it keeps its strength, while the
noise's variance falls to σ²/k. So the same share is found for such means too.
"""

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, PerBand
from hsidenoise.noise.bound.predictor import (
    SIGNIFICANT,
    TOLERANCE,
    Bound,
    line_steps,
    sample_places,
    stripe_variance,
)
from hsidenoise.noise.bound.regression import spectral_errors
from hsidenoise.noise.neighbourhoods import complete_pixels, neighbourhoods

MAX_PIXELS, MAX_VALUES = 2500, 200_000  # of a tile, that are checked
OUTLIER = 5.0  # standard deviations
ALONG_LINES = 7  # pixels, the lag at which stripes are measured
MIN_OF_NOISE, MIN_OF_RANGE = 0.05, 1e-4  # a loss under this share of the variance, or of the range, is none
MIN_BREADTH = 0.15  # of the bands; a cosmic ray is narrower
LINE_TOLERANCE = 2.0  # a few strong lines weigh unevenly in a sample
EDGES = 9, 3, 1  # of the squares whose means are checked, in pixels
COARSE_TOLERANCE = 2.0  # real noise has some slow drift, which may as well go
STRONG_SIGMA = 0.1  # of a band's range
MIN_SQUARES = 3  # a side

Shares = tuple[PerBand, ...]  # of what was removed, those that are restored at each of `EDGES`


def _own_stripes(bound: Bound, values: Array) -> PerBand:
    """The most variance that a band's own stripes can have. It has no roads, since other bands show them."""
    variance = np.zeros(values.shape[2])
    for run in bound.runs:
        variance[run] = stripe_variance(spectral_errors(values, run), SIGNIFICANT / 2)
    return variance


def signal_in_removed(
    bound: Bound,
    cube: CubeArray,
    result: CubeArray,
    missing: CubeMask,
    patterns: PerBand | float = 0.0,
    has_spikes: bool = False,
) -> tuple[PerBand, PerBand]:
    """The variance of `cube` − `result` without its outliers, and the least part of it that is signal.

    Stripes can be predicted, and are no signal. So they are allowed for, as are `patterns` of a known
    variance. Nor do outliers count, unless a pixel lost a spectrum: in many bands, and not at the ends of
    their range. Both are 0 where there are too few pixels.
    """
    usable, bands = complete_pixels(missing), cube.shape[2]
    lines = line_steps(usable, ALONG_LINES)
    if not usable.all():
        everywhere = tuple(np.indices(usable.shape).reshape(2, -1))
        usable = np.reshape(neighbourhoods(usable, everywhere, lines).all(1), usable.shape)
    places = sample_places(usable, bound.steps, bands, min(MAX_PIXELS, MAX_VALUES // bands))
    if not places:
        return np.zeros(bands), np.zeros(bands)
    errors = bound.errors(cube, places)
    values = neighbourhoods(cube, places, lines)
    removed = values - neighbourhoods(result, places, lines)
    sizes = np.sort(np.abs(removed[::4, 0].T))  # far quicker than NumPy's quantiles
    unpredicted = np.square(errors).mean(0, dtype=float)  # which keeps single photons from being outliers
    is_outlier = np.abs(removed) > OUTLIER * np.maximum(
        sizes[:, int(0.68 * sizes.shape[1])], unpredicted**0.5
    )
    is_spectrum = is_outlier.mean(2, keepdims=True) > (
        1 if has_spikes else MIN_BREADTH
    )  # smoothing widens those
    low, high = (values == each for each in (values.min((0, 1)), values.max((0, 1))))
    on_limit = low & (low.sum((0, 1)) > len(lines)) | high & (high.sum((0, 1)) > len(lines))
    removed *= ~(neighbourhoods(missing, places, lines) | (is_outlier & (on_limit | ~is_spectrum)))
    here = removed[:, 0]
    excess, variance = here * (here - errors), np.square(here).mean(0, dtype=float)
    # Only the noise in e is a matter of chance. Where e is near r, their difference varies even less.
    spread = np.minimum(*(each.std(0, dtype=float) for each in (excess, here * errors)))
    by_chance = SIGNIFICANT * spread * np.sqrt(bound.correlation.repeats / len(excess))
    signal = excess.mean(0, dtype=float) - by_chance - np.maximum(MIN_OF_NOISE * unpredicted, MIN_OF_RANGE**2)
    if (signal > 0).any():
        own = LINE_TOLERANCE * _own_stripes(bound, values)
        signal -= np.maximum(np.minimum(TOLERANCE * stripe_variance(removed), own), LINE_TOLERANCE * patterns)
    is_bounded = np.isfinite(bound.variance)  # the bands that others determine are checked through those
    return variance * (is_bounded | ~bound.kept), np.clip(signal, 0, variance) * is_bounded


def _coarse_share(bound: Bound, removed: CubeArray, valid: CubeMask, edge: int) -> PerBand:
    """From the sums over squares. Stripes leave them with the means of their rows and columns."""
    down, across = (length // edge for length in removed.shape[:2])
    if min(down, across) < MIN_SQUARES:
        return np.zeros(removed.shape[2])
    sums, counts = (
        each[: down * edge, : across * edge].reshape(down, edge, across, edge, -1).sum(1, dtype="f4").sum(2)
        for each in (removed, valid)
    )
    for axis in (0, 1):
        sums -= counts * sums.sum(axis, keepdims=True) / np.maximum(counts.sum(axis, keepdims=True), 1)
    variance = np.square(sums).sum((0, 1), dtype=float) / np.maximum(counts.sum((0, 1)), 1)
    freedom = np.maximum(counts.sum((0, 1)) / edge**2 - down - across + 1, 1)
    # The bound comes from a sample, which may have missed a band's few impulses. The finest detail has them.
    whole, shared = (np.einsum("ijk,ijk->k", removed[1:], each) for each in (removed[1:], removed[:-1]))
    single = (whole - shared) / np.maximum(counts.sum((0, 1)), 1)
    most = np.maximum(bound.variance, single) * np.minimum(bound.enlargement, edge).prod(1)
    most *= bound.correlation.inflation(0) * bound.correlation.inflation(1)
    most *= np.maximum(COARSE_TOLERANCE, 1 + SIGNIFICANT * np.sqrt(2 / freedom))
    return np.maximum(variance - most, 0) / (variance + 1e-30)


def broad_signal_share(bound: Bound, removed: CubeArray, valid: CubeMask) -> PerBand:
    """Of what was `removed`, in its means over the largest squares. Outliers count here, as a road's do.

    Strong noise is clipped at the band's limits, so its own mean follows the scene. There the share is 0.
    """
    return _coarse_share(bound, removed * valid, valid, EDGES[0]) * (bound.variance < STRONG_SIGMA**2)


def has_picture(bound: Bound, cube: CubeArray, missing: CubeMask, bands: BandMask) -> BandMask:
    """Whether each of some `bands` varies more from square to square than its noise can."""
    values, valid = cube.compress(bands, 2), ~missing.compress(bands, 2)
    values -= values.mean((0, 1))
    return _coarse_share(bound.in_bands(bands), values * valid, valid, EDGES[0]) > 0


def _local_mean(image: Array, valid: Array, edge: int) -> Array:
    """Without SciPy, whose import would take a fifth of the time of `mnf`."""
    sums = np.pad(np.stack([image, valid]), [(0,), (edge // 2,), (edge // 2,)])
    for axis in (1, 2):
        sums = np.lib.stride_tricks.sliding_window_view(sums, edge, axis).sum(3)
    return sums[0] / np.maximum(sums[1], 1) * valid


def _fine_share(bound: Bound, result: CubeArray, removed: CubeArray, missing: CubeMask) -> PerBand:
    variance, signal = signal_in_removed(bound, result + removed, result, missing)
    return np.maximum(1 - TOLERANCE * (1 - signal / (variance + 1e-30)), 0)


def restore_lost_signal(
    bound: Bound, result: CubeArray, removed: CubeArray, missing: CubeMask, known: Shares | None = None
) -> tuple[Shares, PerBand]:
    """Move from `removed` to `result` what cannot be noise, at the coarse scales first.

    `removed` is the random noise that a model found, with 0 where `missing`. Tiles that do not overlap must
    all be given the shares that are `known` from their scene, or else they would have seams.

    Returns the shares that moved, and the variance α(1 − α)·⟨r·r⟩ that this adds to the result's error.
    """
    valid, shares, added = ~missing, [], np.zeros(result.shape[2])
    for number, edge in enumerate(EDGES):
        if known is not None:
            shares.append(known[number])
        elif edge > 1:
            shares.append(_coarse_share(bound, removed, valid, edge))
        else:
            shares.append(_fine_share(bound, result, removed, missing))
        for band in np.flatnonzero(shares[-1]):
            part = shares[-1][band] * _local_mean(removed[..., band], valid[..., band], edge)
            result[..., band] += part
            removed[..., band] -= part
            added[band] += max(np.vdot(part, removed[..., band]), 0) / max(valid[..., band].sum(), 1)
    return tuple(shares), added
