"""A tile's dead and striped lines without a fit, for a model that is far quicker than one."""

from dataclasses import replace

import numpy as np

from hsidenoise.cube import CubeArray, CubeMask, PerLine
from hsidenoise.noise.fit.findings import Findings, chance_of_stripe
from hsidenoise.noise.lines import MIN_LINE_LENGTH
from hsidenoise.noise.outliers.flags import find_dead_lines
from hsidenoise.noise.planes import planes_of
from hsidenoise.noise.stripes.offsets import PARTS, line_means, stripe_offsets
from hsidenoise.threads import Pool


def _striped_columns(removed: CubeArray, valid: CubeMask, sigma: PerLine) -> PerLine:
    if len(removed) < MIN_LINE_LENGTH:
        return np.zeros(removed.shape[1:])
    sums, counts = (
        np.stack([part.sum(0, dtype=np.float32) for part in np.array_split(each, PARTS)], 1)
        for each in (removed, valid)
    )
    means = line_means(sums, counts, np.square(sigma), 1.0)
    return chance_of_stripe(*stripe_offsets(*means, np.zeros((len(sigma), 0))), sigma)


def lines_at_a_glance(
    scene: Findings, cube: CubeArray, result: CubeArray, missing: CubeMask, pool: Pool
) -> Findings:
    """The findings of a sample of the `scene`, with the lines of `cube`, which a model made `result` of."""
    valid, sigma = ~missing, np.maximum(scene.sigma, 1e-6)
    columns, rows = find_dead_lines(planes_of(cube, valid, pool), pool)
    removed = cube - result
    removed *= valid
    return replace(
        scene,
        dead_columns=columns,
        dead_rows=rows,
        striped_columns=_striped_columns(removed, valid, sigma) * ~columns,
        striped_rows=_striped_columns(removed.swapaxes(0, 1), valid.swapaxes(0, 1), sigma) * ~rows,
        noisy_columns=np.zeros_like(columns),
        noisy_rows=np.zeros_like(rows),
    )
