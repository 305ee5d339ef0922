"""The fit of signal and noise to a tile, with its steps in order.

The loss is the mean negative log-likelihood of each value y, given its prediction x from all the other values
and the noise's `Mixture`:

    loss = mean of −log p(y | x)

This is a pseudo-likelihood (Besag 1975). A value has no part in its own prediction, so a fit cannot lower the
loss by following the noise. `iteration` has the two half-steps that lower it.
"""

import math

from hsidenoise.cube import CubeArray, CubeMask
from hsidenoise.noise.fit.covariance import map_noise, measure_band_correlation, measure_pixel_correlation
from hsidenoise.noise.fit.gaps import bridge_gaps
from hsidenoise.noise.fit.iteration import iterate, refit_noise, refit_signal
from hsidenoise.noise.fit.lines import (
    has_dense_offsets,
    ignore_noisy_lines,
    remove_leftover_offsets,
    remove_patterns,
)
from hsidenoise.noise.fit.start import guess_anew, new_tile, repredict_outlier_pixels
from hsidenoise.noise.lines.pattern import Stripes
from hsidenoise.noise.records import ImageFilter, SceneFit, TileFit, Watcher
from hsidenoise.threads import Pool

TOLERANCE = 0.005  # in nats a value; the loss falls by so much when the errors get 0.5% smaller
MAX_ITERATIONS = 6


def _has_converged(tile: TileFit) -> bool:
    """The loss can also rise, when the subspace gains or loses directions. That is no minimum either."""
    return abs(tile.decrease) < TOLERANCE


def minimise(tile: TileFit, most: int = MAX_ITERATIONS) -> None:
    """Iterate until the loss has stopped falling."""
    for _ in range(most):
        if _has_converged(tile):
            return
        iterate(tile)


def first_fit(tile: TileFit) -> None:
    """From the first prediction to a subspace, and to errors that show the structure of the noise."""
    is_guess = not tile.subspace.rank
    refit_noise(tile, is_rough=is_guess)
    map_noise(tile, is_rough=is_guess)  # before a subspace takes the stronger noise for signal
    if is_guess:
        refit_signal(tile)
        refit_noise(tile, is_rough=True)
    ignore_noisy_lines(tile)
    bridge_gaps(tile)
    if not _has_converged(tile):
        refit_signal(tile)
        repredict_outlier_pixels(tile)
        refit_noise(tile)


def _measure_correlations(tile: TileFit) -> None:
    measure_band_correlation(tile)
    measure_pixel_correlation(tile)
    if tile.correlation.strides != (1, 1):  # then the first guess came from neighbours with the same noise
        guess_anew(tile)
        first_fit(tile)
    tile.decrease = math.inf  # the loss so far took all noise to be independent


def _remove_stripes(tile: TileFit, scene: SceneFit | None) -> None:
    if (
        not scene
        or scene.may_have_patterns
        or tile.stripes not in ("auto", "none")
        or has_dense_offsets(tile)
    ):
        remove_patterns(tile)
    minimise(tile, 1)
    if tile.pattern_values is None:
        return
    # A second round knows the direction of the lines, and sees the values that they had made outliers of.
    measure_pixel_correlation(tile)  # broad stripes passed for a part of it
    iterate(tile)
    remove_patterns(tile)
    remove_leftover_offsets(tile)
    iterate(tile)


def finish_fit(tile: TileFit) -> None:
    if tile.iterations:  # the errors are now smaller, and show the noise better
        map_noise(tile, is_rough=False)
    minimise(tile)
    # A direction may enter and leave the subspace by turns. The fit then ends on the lower of the two losses.
    if tile.decrease < -TOLERANCE:
        iterate(tile)


def fit_tile(
    cube: CubeArray,
    missing: CubeMask | None,
    pool: Pool,
    *,
    scene: SceneFit | None = None,
    corrected: CubeArray | None = None,
    stripes: Stripes = "auto",
    image_filter: ImageFilter | None = None,
    watch: Watcher = lambda number, estimate: None,
) -> TileFit:
    """A tile of a `scene` starts from that, and takes its correlations. Any other cube measures its own.

    `corrected` is `cube` without the gains and offsets that are already known.
    """
    tile = new_tile(cube, missing, pool, scene, corrected, stripes, image_filter, watch)
    first_fit(tile)
    if scene is None:
        _measure_correlations(tile)
    _remove_stripes(tile, scene)
    finish_fit(tile)
    return tile
