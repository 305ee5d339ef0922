"""The first prediction of a tile: from the subspace of its scene if that fits it, and else a first guess."""

from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PerLine, Spectra
from hsidenoise.noise.arrays import (
    MAD,
    as_spectra,
    clip_in_place,
    column_medians,
    count_by_band,
    extremes_of,
    row_blocks,
    some_pixels,
)
from hsidenoise.noise.covariance.pixels import Correlation
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.lines.offsets import first_offsets, median_errors
from hsidenoise.noise.lines.pattern import MIN_LINE_LENGTH, Stripes
from hsidenoise.noise.outliers.flags import Flags, flag_values
from hsidenoise.noise.outliers.mixture import Mixture
from hsidenoise.noise.outliers.spikes import find_spikes
from hsidenoise.noise.records import ImageFilter, SceneFit, TileFit, Watcher
from hsidenoise.noise.signal.first_guess import from_few_photons, from_medians
from hsidenoise.noise.signal.projection import CLIP, MAX_SQUARE, capped_squares, robust_projection
from hsidenoise.noise.signal.subspace import Subspace
from hsidenoise.noise.variance.level import MIN_SIGMA
from hsidenoise.noise.variance.noise_map import noisy_pixels
from hsidenoise.threads import Pool

SAMPLE_PIXELS = 4000
MIN_GUESSED_SIGMA = 0.01  # of a band's range; a guess that is too high recovers sooner than one too low
MAX_MISFIT = 1.8  # of a band's mean squared error, over the one that the scene's noise would give
MAX_REPROJECTED = 0.02  # of the pixels
MIN_COUNT_SIGMA = 0.03  # of a band's range; a thousand photons at the top of it would give that


class _Start(NamedTuple):
    prediction: CubeArray
    mixture: Mixture
    subspace: Subspace  # which has no directions after a first guess
    leverage: PerBand
    offsets: list[PerLine]


def _line_medians(cube: CubeArray, prediction: CubeArray, plain: CubeMask) -> list[tuple[PerLine, PerLine]]:
    return [median_errors(*(each.swapaxes(0, axis) for each in (cube, prediction, plain))) for axis in (0, 1)]


def _guess_from_medians(
    cube: CubeArray, flags: Flags, strides: tuple[int, int], pool: Pool
) -> tuple[CubeArray, Mixture, list[PerLine]]:
    plain, bands = flags.plain, cube.shape[2]
    some = some_pixels(np.asarray(flags.valid.any(2)), SAMPLE_PIXELS)
    median = column_medians(np.where(flags.valid[some], cube[some], np.nan))[0]
    prediction = from_medians(cube, flags.valid, plain, median, strides, pool)

    medians = _line_medians(cube, prediction, plain)
    errors = cube[some] - prediction[some] - (medians[0][0][some[1]] if len(cube) >= MIN_LINE_LENGTH else 0)
    sigma = column_medians(np.where(plain[some], np.abs(errors), np.nan))[0].astype(float) / MAD
    sigma = np.maximum(sigma, np.maximum(flags.step / 2, MIN_GUESSED_SIGMA))

    # The neighbouring bands predict a cosmic spike, since it is in them too. It is taken out again, down to
    # the band's lowest value at the most.
    at, added = find_spikes(prediction, median, sigma, np.ones(cube.shape[:2], bool))
    prediction[at] -= np.clip(prediction[at] - cube.min((0, 1)), 0, added)

    # Clipped values swell one limit, so the shares of impulses on both start from the smaller count.
    on_limit = np.minimum(*(count_by_band(flags.sides == side) for side in (-1, 1)))
    share = np.clip(0.9 * on_limit / np.maximum(count_by_band(flags.valid), 1), 0.005, 0.3)
    mixture = Mixture(sigma**2, np.zeros(bands), median, flags.photon, share, share, np.full(bands, 0.02))
    return prediction, mixture, [first_offsets(*each, sigma**2) for each in medians]


def _guess_from_counts(cube: CubeArray, flags: Flags) -> tuple[CubeArray, Mixture, list[PerLine]]:
    count, photon = np.maximum(count_by_band(flags.valid), 1), flags.photon
    mean = (cube * flags.valid).sum((0, 1)) / count
    prediction, variance = from_few_photons(cube, flags.valid, mean, photon)
    variance, rare = np.maximum(variance, MIN_SIGMA**2), np.full(len(mean), 1e-4)
    offsets = [np.zeros(each.shape, np.float32) for each in flags.dead]
    return prediction, Mixture(variance, photon / variance, mean, photon, rare, rare, rare), offsets


def _guess(cube: CubeArray, flags: Flags, strides: tuple[int, int], pool: Pool) -> _Start:
    prediction, mixture, offsets = (
        _guess_from_counts(cube, flags)
        if flags.photon.any()
        else _guess_from_medians(cube, flags, strides, pool)
    )
    none, whitening = np.zeros(cube.shape[2]), Whitening(np.sqrt(mixture.variance))
    subspace = Subspace(none, np.zeros((len(none), 0)), np.zeros(0), whitening)
    return _Start(prediction, mixture, subspace, none, offsets)


def _from_scene(cube: CubeArray, flags: Flags, scene: SceneFit, pool: Pool) -> _Start | None:
    """Far quicker than a first guess. None if the scene's subspace and noise do not fit a band here."""
    mixture, plain, prediction = scene.mixture, flags.plain, np.empty_like(cube)
    if mixture.photon.any() or flags.photon.any() or not scene.subspace.rank:
        return None  # a robust projection would take single photons for impulses
    reach = (CLIP * np.sqrt(mixture.variance)).astype(np.float32)
    own = (scene.leverage / (1 - scene.leverage)).astype(np.float32)

    def predict(values: Spectra, known: Array) -> tuple[Spectra, Array]:
        fitted, fits = robust_projection(values, known, scene.subspace)
        # Each value's own pull on its estimate is taken back out, as in `iteration.rebuild`.
        pull = clip_in_place(values - fitted, -reach, reach)
        pull *= known * own
        return np.subtract(fitted, pull, out=fitted), fits

    def predict_rows(rows: slice) -> None:
        predicted, is_fit = predict(as_spectra(cube[rows]), as_spectra(plain[rows]))
        prediction[rows], fits[rows] = predicted.reshape(cube[rows].shape), is_fit.reshape(-1, cube.shape[1])

    fits = np.empty(cube.shape[:2], bool)
    pool.map(predict_rows, row_blocks(cube))
    # A cosmic spike that spans several bands can hold a projection off, and is then left out of it.
    at, added = find_spikes(cube, scene.subspace.mean, np.sqrt(mixture.variance), ~fits)
    prediction[at] = predict(cube[at], plain[at] & (added == 0))[0]
    some = some_pixels(np.asarray(flags.valid.any(2)), SAMPLE_PIXELS)
    squares = capped_squares(cube[some] - prediction[some], plain[some], mixture.variance)
    if (squares.sum(0) > MAX_MISFIT * (1 + MAX_SQUARE * mixture.anywhere) * plain[some].sum(0)).any():
        return None
    offsets = [first_offsets(*each, mixture.variance) for each in _line_medians(cube, prediction, plain)]
    return _Start(prediction, mixture, scene.subspace, scene.leverage, offsets)


def new_tile(
    cube: CubeArray,
    missing: CubeMask | None,
    pool: Pool,
    scene: SceneFit | None = None,
    corrected: CubeArray | None = None,
    stripes: Stripes = "auto",
    image_filter: ImageFilter | None = None,
    watch: Watcher = lambda number, estimate: None,
) -> TileFit:
    """With its values flagged and predicted. The arguments are those of `fit_tile`."""
    # A part of a scene can have few photons only if the scene's noise is a good share of its range.
    level = scene.mixture if scene else None
    is_dim = not level or bool(level.photon.any() or np.median(level.variance) > MIN_COUNT_SIGMA**2)
    flags = flag_values(cube, missing, pool, may_count_photons=is_dim)
    cube, present = cube if corrected is None else corrected, np.asarray(flags.valid.any(2))
    gaps = None if missing is None else missing & present[..., None]
    correlation = scene.correlation if scene else Correlation()
    start = (scene and _from_scene(cube, flags, scene, pool)) or _guess(
        cube, flags, correlation.strides, pool
    )
    noisy = noisy_pixels(cube, flags.plain)
    return TileFit(
        cube=cube,
        flags=flags,
        present=present,
        gaps=gaps if gaps is not None and gaps.any() else None,
        extremes=extremes_of(cube),
        pool=pool,
        stripes=stripes,
        image_filter=image_filter,
        watch=watch,
        estimate=start.prediction.copy(),
        prediction=start.prediction,
        pseudo_data=np.empty_like(cube),
        subspace=start.subspace,
        leverage=start.leverage,
        mixture=start.mixture,
        whitening=Whitening(
            start.subspace.whitening.sigma, scene.detector.band_correlation if scene else None
        ),
        correlation=correlation,
        noisy_pixel_ratio=noisy,
        noise_map=noisy.copy(),
        pixel_variance=np.ones(present.shape, np.float32),
        outlier_counts=np.zeros(present.shape, np.float32),
        offsets=start.offsets,
        stripe_probability=[np.zeros(each.shape) for each in start.offsets],
        noisy_lines=[np.zeros_like(each) for each in flags.dead],
    )


def guess_anew(tile: TileFit) -> None:
    """From pixels that lie far enough away to have independent noise."""
    start = _guess(tile.cube, tile.flags, tile.correlation.strides, tile.pool)
    tile.prediction, tile.mixture, tile.subspace, tile.leverage, tile.offsets = start
    tile.estimate[...] = tile.prediction


def repredict_outlier_pixels(tile: TileFit) -> None:
    """Predict the pixels with the most outliers anew, where that fits them better.

    A pixel that was first guessed wrong, as at a corner, has its good values taken for impulses. Those then
    have no say in its next prediction, so it would stay wrong.
    """
    counts = tile.outlier_counts
    at = np.nonzero(counts > max(2 * np.median(counts) + 1, np.quantile(counts, 1 - MAX_REPROJECTED)))
    values = tile.cube[at] - tile.offsets[0][at[1]] - tile.offsets[1][at[0]]
    if tile.pattern_values is not None:
        values -= tile.pattern_values[at]
    plain, old = tile.flags.valid[at] & (tile.flags.sides[at] == 0), tile.prediction[at]
    new = robust_projection(values, plain, tile.subspace)[0]
    before, after = (
        capped_squares(values - each, plain, tile.mixture.variance).sum(1) for each in (old, new)
    )
    tile.prediction[at] = np.where((after < before - MAX_SQUARE)[:, None], new, old)
