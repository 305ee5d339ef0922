"""The passes of patch filtering that eigen-images get."""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import Array, Image
from hsidenoise.models.auto.patches import Pass, filter_images
from hsidenoise.noise import PATCH, Fit, Workspace, mirror_sources, neighbourhoods

# Each pass is piloted by the one before it.
ROUGH = (Pass(edge=3, group=800, together=8, piloted=False),)
FINE = (
    Pass(edge=3, group=400, together=8, piloted=False),
    Pass(edge=3, group=60, together=16, piloted=True),
    Pass(edge=3, group=40, together=16, piloted=True),
)
# Half the time for 0.05 to 0.1 dB, which suits a large scene.
IN_TILES = (replace(FINE[0], group=800), FINE[1])
FAINT_RANK, FAINT_EDGE = 3, 5  # a scene with so few images is faint, and needs larger patches
LEADING = 24  # the images that get every pass; fainter ones only get the first of the last iteration


def _calmed(images: Array, ratio: Image) -> Array:
    """Noisy pixels are drawn to their neighbours by Wiener's factor, since a group has one noise level."""
    at, images = np.nonzero(ratio > 1), images.copy()
    around = neighbourhoods(images, at, PATCH[1:])
    prior, variance = np.median(around, axis=1), 2 * around.var(1)
    images[at] = prior + (images[at] - prior) * variance / (variance + ratio[at][:, None])
    return images


def filter_in_space(passes: tuple[Pass, ...], work: Workspace, fit: Fit, pilot: Array) -> tuple[Array, Array]:
    """An `ImageFilter`, once given its passes. The piloted passes are averaged."""

    def one_pass(images: Array, pilot: Array, number: int) -> tuple[Array, Array]:
        """Where neighbours share their noise, each lattice of pixels that do not is filtered alone."""
        down, across = fit.noise.correlation.strides
        filtered, factors = np.empty_like(images), np.empty_like(images)
        plan = passes[number]
        if number == 1 and images.shape[2] <= FAINT_RANK:
            plan = replace(plan, edge=FAINT_EDGE)
        seed = 10 * fit.iterations + number
        for row, column in np.ndindex(down, across):
            part = slice(row, None, down), slice(column, None, across)
            filtered[part], factors[part] = filter_images(
                images[part], pilot[part], work.pixel_variance[part][..., None], plan, seed, work.pool
            )
        return filtered, factors

    images, factors = fit.images, np.zeros_like(fit.images) + fit.subspace.wiener_factors.astype(np.float32)
    if (work.noisy_pixels > 1).any():
        images = _calmed(images, work.noisy_pixels)
    if not work.present.all():
        sources = mirror_sources(work.present)
        images, pilot = images[sources], pilot[sources]
    result, leading, later = images * factors, np.s_[..., :LEADING], len(passes) - 1
    some = ... if later else leading
    result[some], factors[some] = one_pass(images[some], pilot[some], 0)
    pilot, total = result[leading], np.zeros_like(result[leading])
    for number in range(1, len(passes)):
        pilot, factor = one_pass(images[leading], pilot, number)
        total += pilot / later
        if number == 1:
            factors[leading] = factor
    if later:
        result[leading] = total
    return result, factors
