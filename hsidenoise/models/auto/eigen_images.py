"""Filtering the eigen-images of a fit in space, in passes of the patch filter."""

from dataclasses import replace
from functools import partial

import numpy as np

from hsidenoise.cube import Array, Image
from hsidenoise.models.auto.features import without_faint_features
from hsidenoise.models.auto.loadings import refined_loadings
from hsidenoise.models.auto.patches import Pass, filter_images
from hsidenoise.noise import (
    MANY_LOST,
    PATCH,
    ImageFilter,
    TileFit,
    filter_in_subspace,
    iterate,
    mirror_sources,
    neighbourhoods,
    rebuild,
)

# Each pass is piloted by the one before it, and the piloted passes are averaged.
ROUGH = (Pass(edge=3, group=800, together=8, piloted=False),)
THOROUGH = (
    Pass(edge=3, group=400, together=8, piloted=False),
    Pass(edge=3, group=60, together=16, piloted=True),
    Pass(edge=3, group=40, together=16, piloted=True),
)
QUICK = (ROUGH[0], replace(THOROUGH[1], step=2))
LARGE_SCENE = 100_000  # pixels, from which the quick passes are used, whatever the size of the tiles
FEW_BANDS = 32  # so few cannot predict each other well enough, and need their neighbours in space
FAINT_RANK, FAINT_EDGE = 3, 5  # a scene with so few eigen-images is faint, and needs larger patches
LEADING = 24  # the eigen-images that get the piloted passes


def _without_noisy_pixels(images: Array, ratio: Image) -> Array:
    """A group of patches has one noise level, so single noisy pixels are first drawn to their neighbours."""
    at, images = np.nonzero(ratio > 1), images.copy()
    around = neighbourhoods(images, at, PATCH[1:])
    prior, variance = np.median(around, axis=1), 2 * around.var(1)
    images[at] = prior + (images[at] - prior) * variance / (variance + ratio[at][:, None])
    return images


def _filter_in_space(passes: tuple[Pass, ...], tile: TileFit, pilot: Array) -> tuple[Array, Array]:
    """An `ImageFilter`, once it is given its passes."""

    def one_pass(images: Array, pilot: Array, number: int) -> tuple[Array, Array]:
        """Where neighbours share their noise, each lattice of pixels that do not is filtered alone."""
        (down, across), plan = tile.correlation.strides, passes[number]
        filtered, factors = np.empty_like(images), np.empty_like(images)
        if number == 1 and images.shape[2] <= FAINT_RANK:
            plan = replace(plan, edge=FAINT_EDGE)
        for row, column in np.ndindex(down, across):
            part = slice(row, None, down), slice(column, None, across)
            variance = tile.pixel_variance[part][..., None]
            filtered[part], factors[part] = filter_images(
                images[part], pilot[part], variance, plan, number, tile.pool
            )
        return filtered, factors

    images = _without_noisy_pixels(tile.images, tile.noisy_pixel_ratio)
    if not tile.present.all():
        sources = mirror_sources(tile.present)
        images, pilot = images[sources], pilot[sources]
    factors = np.zeros_like(images) + tile.subspace.wiener_factors.astype(np.float32)
    result, leading = images * factors, np.s_[..., :LEADING]
    first = ... if len(passes) > 1 else leading
    result[first], factors[first] = one_pass(images[first], pilot[first], 0)
    pilot, piloted = result[leading], []
    for number in range(1, len(passes)):
        piloted.append(one_pass(images[leading], pilot, number))
        pilot = piloted[-1][0]
    if piloted:
        result[leading], factors[leading] = np.mean([each[0] for each in piloted], axis=0), piloted[0][1]
    return result, factors


def filter_while_fitting(bands: int) -> ImageFilter | None:
    """The filter that every iteration needs, in a cube of so many `bands`."""
    return partial(_filter_in_space, ROUGH) if bands <= FEW_BANDS else None


def filter_eigen_images(tile: TileFit, scene_pixels: int) -> None:
    """The last update of a fit, which leaves its estimate in `tile.estimate`."""
    if tile.lost_share.mean() > MANY_LOST:  # a rough round first sharpens the predictions of the lost values
        iterate(tile, partial(_filter_in_space, ROUGH))
    filter_in_subspace(tile, partial(_filter_in_space, QUICK if scene_pixels > LARGE_SCENE else THOROUGH))
    loadings = tile.subspace.loadings
    if tile.subspace.rank:
        weights = tile.present / tile.pixel_variance
        loadings = refined_loadings(
            tile.pseudo_data, tile.images, weights, tile.subspace, tile.correlation.repeats, tile.pool
        )
        if tile.lost_share.mean() < MANY_LOST:  # or else the residual may not give them back
            tile.images = without_faint_features(tile.images)
    rebuild(tile, loadings)
