"""Which neighbours share a value's noise, and so must be left out of its predictor.

Resampling and smoothing spread noise over pixels and bands, and a scene's texture can look just like that.
The noise is taken to be shared only if all of this holds. Otherwise it is taken for texture, which stays.

- Its correlation is that of the usual band, and falls at least exponentially with the distance.
- It is in the flattest patches too.
- Among pixels, there are bands to spare, and all of them vary alike in space.
"""

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PixelMask
from hsidenoise.noise.bound.predictor import (
    MAX_RUN,
    SIGNIFICANT,
    Bound,
    line_steps,
    sample_places,
    stripe_variance,
)
from hsidenoise.noise.bound.regression import MAX_PATCH_RUN, PIXELS_A_REGRESSOR, Regression, spectral_errors
from hsidenoise.noise.covariance.bands import may_share_noise, shared_noise
from hsidenoise.noise.covariance.determined import find_determined
from hsidenoise.noise.covariance.pixels import MIN_BANDS_FOR_CORRELATION, Correlation, enlargement
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.neighbourhoods import (
    PATCH,
    complete_pixels,
    neighbourhoods,
)
from hsidenoise.noise.variance.noise_map import noisy_pixels

FAR = 12  # pixels; resampling spreads noise less far than this
MAX_PIXELS = 1500  # that the correlations come from, in each band
NEGLIGIBLE = 0.1  # a correlation that lets a predictor explain only a few percent of the noise
MAX_INSEPARABLE = 1.5  # how much better a whole patch may predict than bands and pixels do in turn
MAX_CONTRAST = 40  # of the noise's power in the usual patch, over that in the flattest
MAX_GAPS = 0.2  # of a band's values, among the pixels that are used


def _dies_away(correlation: Array) -> bool:
    """At lags 1, 2, …: whether it falls at least exponentially, as after a filter and unlike a texture's."""
    most = max(correlation[0], 0) ** np.arange(1, len(correlation) + 1) + NEGLIGIBLE / 2
    return bool((correlation <= most).all())


def _band_structure(cube: CubeArray, usable: PixelMask) -> tuple[Whitening | None, int]:
    """How the bands share their noise, and the distance from which they do not."""
    shared = shared_noise(cube, usable)
    if not shared or not shared.roots:
        return None, 1
    matrix = shared.roots[0] @ shared.roots[0]
    usual = np.array([np.median(np.diag(matrix, lag)) for lag in range(1, max(len(matrix) // 3, 2))])
    if not _dies_away(usual):
        return None, 1
    return shared, 1 + int(np.flatnonzero(np.abs(np.append(1, usual)) > NEGLIGIBLE)[-1])


def _runs(bands: Array, step: int, pixels: int) -> tuple[Array, ...]:
    """Sets of the `bands` that are spread over the spectrum, at least `step` apart."""
    # Among many bands, the next ones are not needed, and their noise is the likeliest to be shared.
    longest = min(MAX_RUN, pixels // PIXELS_A_REGRESSOR, max(MAX_PATCH_RUN, -(-len(bands) // 2)))
    step = max(step, -(-len(bands) // longest))
    return tuple(bands[first::step] for first in range(step))


def _spatial_structure(
    cube: CubeArray, usable: PixelMask, runs: tuple[Array, ...]
) -> tuple[Correlation, PerBand]:
    """The noise's correlation and the stripes' variance, from what the other bands do not predict."""
    lines = line_steps(usable, FAR)
    near = [lag * np.eye(2, dtype=int)[axis] for axis in (0, 1) for lag in range(1, lines[3, axis])]
    steps, stripes = np.array([*lines, *near]), np.zeros(cube.shape[2])
    if not (places := sample_places(usable, steps, cube.shape[2], MAX_PIXELS)):
        return Correlation(), stripes
    around, correlations = neighbourhoods(cube, places, steps), []
    for bands in runs:
        errors = spectral_errors(around, bands)
        stripes[bands] = stripe_variance(errors[:, : len(lines)], -SIGNIFICANT)
        # Signs are proof against outliers, and for Gaussian values ρ = sin(π/2 · their mean product).
        signs = np.sign(errors - np.median(errors[:, 0], axis=0))
        correlations.append(np.sin(np.pi / 2 * (signs[:, :1] * signs).mean(0)))
    rho, found = np.hstack(correlations), []
    for axis, lags in enumerate(np.split(rho[len(lines) :], [max(lines[3, 0] - 1, 0)])):
        of_stripes = np.clip(rho[1 + axis], 0, 0.9)
        usual = np.append(np.median((lags - of_stripes) / (1 - of_stripes), axis=1), 0)
        if usual[0] < NEGLIGIBLE or not _dies_away(usual):
            usual[0] = 0
        found.append(tuple(usual[: np.argmax(usual < NEGLIGIBLE)].tolist()))
    return Correlation((found[0], found[1])), stripes


def _is_separable(patches: Array, bands: Array) -> bool:
    """Whether all bands vary alike in space, as resampled noise does and bands that are shifted do not."""
    whole, in_turn = (Regression.fitted(patches, bands, in_turn=each).variance for each in (False, True))
    return bool(np.median(in_turn / (whole + 1e-30)) < MAX_INSEPARABLE)


def _is_everywhere(patches: Array, bands: Array) -> bool:
    """Whether what these bands do not predict of each other is in the flattest patches too, as noise is."""
    errors = spectral_errors(patches, bands)
    square = np.flatnonzero((PATCH >= 0).all(1))
    detail = np.square((-1.0) ** PATCH[square].sum(1) @ errors[:, square])  # the mixed difference
    power = (detail / (detail.mean(0) + 1e-30)).mean(1)
    flattest, usual = np.quantile(power[power > 1e-9] if power.max() > 1e-9 else power, (0.03, 0.5))
    return bool(flattest * MAX_CONTRAST >= usual)


def bound_of_independent_noise(cube: CubeArray, missing: CubeMask) -> Bound | None:
    """`noise_bound` without its tests, where a saved sensor has answered them and corrected the stripes."""
    usable, bands = complete_pixels(missing) & (noisy_pixels(cube, ~missing) == 1), cube.shape[2]
    if not (places := sample_places(usable, PATCH, bands)) or (missing[places].mean(0) > MAX_GAPS).any():
        return noise_bound(cube, missing)
    return Bound(
        runs=_runs(np.arange(bands), 1, len(places[0])),
        determined=None,
        shared=None,
        correlation=Correlation(),
        enlargement=np.ones((bands, 2), int),
        stripes=np.zeros(bands),
    ).fitted(cube, usable)


def noise_bound(cube: CubeArray, missing: CubeMask) -> Bound | None:
    """None if the cube has too few pixels."""
    # A regression would fit a few very noisy pixels, and so seem to predict them.
    usable, bands = complete_pixels(missing) & (noisy_pixels(cube, ~missing) == 1), np.arange(cube.shape[2])
    if not (places := sample_places(usable, PATCH, len(bands))):
        return None
    patches, enlarged = neighbourhoods(cube, places, PATCH), enlargement(cube, usable)
    determined = find_determined(cube, missing)
    kept = np.flatnonzero(determined.kept) if determined else bands
    may_share = determined or may_share_noise(patches[:, 0])
    shared, step = _band_structure(cube.take(kept, 2), usable) if may_share else (None, 1)
    # A stand-in for a missing value is made from its neighbours, whose noise it would then predict.
    whole = kept[missing[places].mean(0)[kept] <= MAX_GAPS]
    if not len(whole):
        return None
    runs = _runs(whole, step, len(patches))
    correlation, stripes = _spatial_structure(cube, usable, runs)
    if (shared or correlation.strides != (1, 1)) and not _is_everywhere(patches, runs[0]):
        runs, shared, correlation = _runs(whole, 1, len(patches)), None, Correlation()
    has_spare_bands = (enlarged == 1).all() and len(bands) >= MIN_BANDS_FOR_CORRELATION
    if correlation.strides != (1, 1) and not (has_spare_bands and _is_separable(patches, runs[0])):
        correlation = Correlation()
    del patches
    bound = Bound(
        runs=runs,
        determined=determined,
        shared=shared,
        correlation=correlation,
        enlargement=enlarged,
        stripes=stripes,
    )
    return bound.fitted(cube, usable)
