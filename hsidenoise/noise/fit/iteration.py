"""One iteration of the fit, which has two halves.

`refit_signal` finds the subspace of the pseudo-observations, filters them in it, and predicts each value from
all the others. `refit_noise` judges each value y against that prediction x, refits the noise, and makes the
next pseudo-observation (Huber 1981):

    pseudo_data = x + v·∂log p(y | x)/∂x / efficiency

An inlier comes through nearly as it is, an impulse is replaced by its prediction, and a clipped value by its
expectation beyond the limit. So the pseudo-observations are the cube as it would be under Gaussian noise
alone. This is expectation propagation (Minka 2001), but with one variance for each band.
"""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, PerBand
from hsidenoise.noise.arrays import along_row, as_spectra, clip_in_place, project, row_blocks
from hsidenoise.noise.lines.offsets import line_means, stripe_offsets
from hsidenoise.noise.lines.pattern import MIN_LINE_LENGTH, PARTS
from hsidenoise.noise.outliers.flags import impulses_on_limits
from hsidenoise.noise.outliers.likelihood import Likelihood, Posterior, pixel_variance
from hsidenoise.noise.outliers.mixture import Statistics, loss_decrease, refit
from hsidenoise.noise.records import MANY_LOST, ImageFilter, TileFit
from hsidenoise.noise.signal.subspace import SUM_EDGE, Subspace, find_subspace, is_supported
from hsidenoise.noise.variance.level import MIN_SIGMA
from hsidenoise.threads import blocks

# The noise is a share 1 − h of a leave-one-out error. If h could approach 1, a band could explain its own
# noise away, which factor analysis knows as a Heywood case. So that share has a floor.
MAX_LEVERAGE = 0.7
MIN_LEFT = 0.05  # of 1 − h in the prediction, which must leave a value out even where h is over that limit
WHITENING_ERROR = 0.5  # by which a measured correlation among bands may lift the noise's largest eigenvalue
MAX_UPWEIGHT = 1.5  # the values that a band is taken to have, over those that it has
MIN_INFORMATION, MIN_EFFICIENCY = 0.02, 0.2  # a longer step than these give would overshoot
STATISTICS_PIXELS = 14_000  # at least; they give the noise's standard deviation to 0.6%
PATTERN_TAIL = 4.0  # standard deviations


def iterate(tile: TileFit, image_filter: ImageFilter | None = None) -> None:
    refit_signal(tile, image_filter)
    refit_noise(tile)


def refit_signal(tile: TileFit, image_filter: ImageFilter | None = None) -> None:
    filter_in_subspace(tile, image_filter)
    rebuild(tile, tile.subspace.loadings)


def _supported_subspace(tile: TileFit, smooth: bool) -> tuple[Subspace, Array]:
    """The subspace and its eigen-images, without the directions that are only one band's noise."""
    subspace, images = find_subspace(
        tile.pseudo_data,
        tile.whitening,
        tile.present / tile.pixel_variance,
        tile.pool,
        repeats=tile.correlation.repeats,
        margin=sum(each.margin for each in tile.patterns) + WHITENING_ERROR * bool(tile.whitening.roots),
        smooth=smooth and tile.correlation.repeats == 1 and min(tile.present.shape) >= SUM_EDGE,
    )
    has_impulses = bool(tile.mixture.impulse_share.mean() > MANY_LOST / 2)
    kept = is_supported(subspace, images, tile.present, tile.correlation.strides, has_impulses=has_impulses)
    # The variance of the dropped directions is noise. Without it, their bands would pass for all impulses.
    own = subspace.loadings[:, ~kept] ** 2 @ (subspace.variances[~kept] - 1)
    tile.mixture = replace(tile.mixture, variance=tile.mixture.variance + own)
    return subspace.only(kept), images.compress(kept, 2)


def filter_in_subspace(tile: TileFit, image_filter: ImageFilter | None) -> None:
    """Find the subspace and its eigen-images, and filter those with `image_filter` or else the tile's own."""
    subspace, images = _supported_subspace(tile, smooth=image_filter is not None)
    tile.subspace, tile.images, tile.iterations = subspace, images, tile.iterations + 1
    if (image_filter := image_filter or tile.image_filter) and subspace.rank:
        pilot = project(tile.estimate, subspace.mean, subspace.projection, tile.pool)
        tile.images, tile.wiener_factors = image_filter(tile, pilot)
    else:
        tile.wiener_factors = subspace.wiener_factors.astype(np.float32)[None, None]
        tile.images = images * tile.wiener_factors
    tile.leverage = np.minimum(_leverage(tile), MAX_LEVERAGE)


def _leverage(tile: TileFit) -> PerBand:
    """A value weighs in its pixel's eigen-images, and in the mean and basis fitted to all pixels."""
    factors = tile.wiener_factors.mean((0, 1))
    left = (1 - tile.subspace.leverage(factors)) * (1 - (1 + factors.sum()) / tile.present.sum())
    return 1 - np.maximum(left, MIN_LEFT)


def rebuild(tile: TileFit, loadings: Array) -> None:
    """The estimate x̂ = mean + images·loadingsᵀ, and the prediction of each value from the others.

    For a linear filter with the leverage h, that leave-one-out prediction is x̂ − h/(1 − h)·(y − x̂).
    """
    columns, back = tile.cube.shape[1], np.ascontiguousarray(loadings.T, np.float32)
    own = along_row(1 / (1 - _leverage(tile)) - 1, columns)
    low, high = along_row(tile.extremes[0] - 1, columns), along_row(tile.extremes[1] + 1, columns)

    def build(rows: slice) -> None:
        estimate = tile.estimate[rows]
        np.matmul(as_spectra(tile.images[rows]), back, out=as_spectra(estimate))
        estimate += tile.subspace.mean
        prediction = np.subtract(estimate, tile.pseudo_data[rows], out=tile.prediction[rows])
        prediction *= own
        prediction += estimate
        clip_in_place(prediction, low, high)

    tile.pool.map(build, row_blocks(tile.cube))
    tile.watch(tile.iterations, tile.estimate)


def judge_rows(tile: TileFit, likelihood: Likelihood, signal: CubeArray, rows: slice) -> Posterior:
    """The E-step for the values in some `rows`, about this `signal`."""
    flags, errors = tile.flags, tile.errors(signal, rows)
    if flags.step.any():  # a value that was rounded to a limit may lie half a step inside it
        errors -= flags.sides[rows] * (flags.step / 2).astype(np.float32)
    relative = likelihood.relative_variance(signal[rows], tile.noise_map[rows])
    return likelihood.posterior(errors, relative, flags.valid[rows], flags.sides[rows])


def _score_values(tile: TileFit) -> tuple[Statistics, list[Array]]:
    """The E-step. It leaves each value's score in `tile.pseudo_data`.

    Returns the bands' statistics, and for the columns and for the rows the sums of the scores and of the
    weights, as 2 × lines × `PARTS` × bands.
    """
    rows, columns, bands = tile.cube.shape
    likelihood, by_row = Likelihood(tile.mixture, columns), np.empty((2, rows, PARTS, bands))
    into_parts = (np.arange(columns) * PARTS // columns == np.arange(PARTS)[:, None]).astype(np.float32)

    step = max(1, int(tile.present.sum()) // STATISTICS_PIXELS)

    def score_rows(batch: range) -> tuple[Array, Array]:
        statistics = np.zeros((len(Statistics._fields), bands))
        by_column = np.zeros((2, columns, bands), np.float32)
        for each in blocks(len(batch), columns * bands):
            run = slice(batch.start + each.start, batch.start + each.stop)
            found = judge_rows(tile, likelihood, tile.prediction, run)
            tile.pseudo_data[run], tile.pixel_variance[run] = found.pull, pixel_variance(found.relative)
            tile.outlier_counts[run] = (tile.flags.valid[run] - found.weight) @ np.ones(bands, np.float32)
            by_row[:, run] = into_parts @ found.pull, into_parts @ found.information
            by_column[0] += found.pull.sum(0)
            by_column[1] += found.information.sum(0)
            some = slice(-run.start % step, None, step)
            values = (each[run][some] for each in (tile.prediction, tile.flags.valid, tile.flags.sides))
            statistics += likelihood.statistics(Posterior(*(each[some] for each in found)), *values)
        return statistics, by_column

    count = 2 * PARTS  # two batches of rows make a part of each column
    batches = [range(rows * i // count, rows * (i + 1) // count) for i in range(count)]
    totals, sums = zip(*tile.pool.map(score_rows, batches), strict=True)
    statistics, usual = Statistics(*np.sum(totals, axis=0)), tile.pixel_variance[tile.present].mean()
    tile.pixel_variance /= usual
    statistics.information[...] *= usual
    return statistics, [np.stack(sums[::2], 2) + np.stack(sums[1::2], 2), by_row]


def _refit_offsets(tile: TileFit, axis: int, sums: Array, variance: PerBand) -> None:
    if tile.cube.shape[axis] < MIN_LINE_LENGTH:
        return
    shift, error_variance = line_means(sums[0], sums[1], variance, tile.correlation.inflation(axis))
    offsets, tile.stripe_probability[axis] = stripe_offsets(
        tile.offsets[axis] + shift, error_variance, tile.subspace.loadings
    )
    # The small offsets are a few out of many whose mean is 0, so their own mean is subtracted. Otherwise it
    # would shift the band.
    pattern = sum(each.level**2 for each in tile.patterns if each.removed and each.axis == axis)
    offsets -= (offsets * (offsets**2 < variance + PATTERN_TAIL**2 * pattern)).mean(0)
    tile.offsets[axis] = offsets.astype(np.float32)


def _efficiency(statistics: Statistics) -> tuple[PerBand, PerBand]:
    """The Fisher information of a value relative to a Gaussian one's, and the mean slope of its score.

    Impulses and clipping flatten the score, and dividing it by its slope removes that bias. Missing values
    flatten it too, but making up for many of them would overshoot in the pixels that lack none.
    """
    count = np.clip(MAX_UPWEIGHT * statistics.valid, 1, statistics.pixels)
    information = np.maximum(statistics.information / count, MIN_INFORMATION)
    return information, np.clip(information / statistics.variance_ratio, MIN_EFFICIENCY, 1)


def refit_noise(tile: TileFit, *, is_rough: bool = False) -> None:
    """Refit the lines' offsets and the mixture, measure the loss, and fill `tile.pseudo_data`."""
    old, old_offsets = tile.mixture, list(tile.offsets)
    statistics, line_sums = _score_values(tile)
    for axis, sums in enumerate(line_sums):
        _refit_offsets(tile, axis, sums, old.variance * statistics.variance_ratio)
    information, efficiency = _efficiency(statistics)
    _make_pseudo_data(
        tile, efficiency, [new - each for new, each in zip(tile.offsets, old_offsets, strict=True)]
    )
    sigma = np.maximum(tile.sigma * np.sqrt(information) / efficiency, MIN_SIGMA)
    if tile.whitening.roots:
        # Correlated bands would predict each other's noise if their levels drifted, so they move as one.
        sigma = tile.whitening.sigma * np.median(sigma / tile.whitening.sigma)
    tile.whitening = replace(tile.whitening, sigma=sigma)

    new = refit(old, statistics, repeats=tile.correlation.repeats, is_rough=is_rough)
    rounding = tile.flags.step**2 / 12 / (1 - tile.leverage)
    new = replace(new, variance=np.maximum(new.variance, rounding))
    tile.mixture = impulses_on_limits(new, tile.cube, tile.prediction, tile.flags)

    # The first E-step has no earlier loss to compare with, so only its M-step counts as a decrease.
    measured = float(statistics.loss.sum() / max(statistics.valid.sum(), 1))
    before = measured if np.isinf(tile.loss) else tile.loss
    tile.loss = measured - loss_decrease(old, tile.mixture, statistics)
    tile.decrease = np.inf if is_rough else before - tile.loss


def _make_pseudo_data(tile: TileFit, efficiency: PerBand, moves: list[Array]) -> None:
    """From the scores in `tile.pseudo_data`, which are from before the offsets made these `moves`."""
    step = along_row(1 / efficiency, tile.cube.shape[1])

    def finish(rows: slice) -> None:
        values: CubeArray = tile.pseudo_data[rows]
        values *= step
        values += tile.prediction[rows]
        values -= moves[0]
        values -= moves[1][rows, None]

    tile.pool.map(finish, row_blocks(tile.cube))
