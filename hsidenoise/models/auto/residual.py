"""Scene that only one band shows. It earns no direction in a subspace, but hangs together in space."""

import numpy as np
import scipy.ndimage
import scipy.special

from hsidenoise.noise import NoiseModel, Workspace
from hsidenoise.threads import blocks

EDGE = 4  # of the blocks whose means are tested, in pixels with independent noise
OUTLIER, AGREEMENT = 4, 3  # in standard deviations


def restore_smooth(work: Workspace, noise: NoiseModel) -> None:
    """Give back the smooth part of each band's residual, where there is clearly more than noise makes."""
    rows, columns, bands = work.cube.shape
    height, width = (EDGE * stride for stride in noise.correlation.strides)
    down, across = rows // height, columns // width
    if down * across < 16:
        return
    inflation = noise.correlation.inflation(0) * noise.correlation.inflation(1)
    powers = np.zeros((2, bands))
    for top in range(0, down * height, height):
        part = slice(top, top + height), slice(0, across * width)
        residual = (work.observation[part] - work.estimate[part]) * work.flags.valid[part]
        sums = residual.sum(0).reshape(across, width, bands).sum(1)
        powers += (sums**2).sum(0), np.einsum("ijk,ijk->k", residual, residual)
    excess = powers[0] / np.maximum(inflation * powers[1], 1e-20)

    def restore(band: int) -> None:
        valid = work.flags.valid[..., band].astype(np.float32)
        residual = (work.observation[..., band] - work.estimate[..., band]) * valid
        smooth, cover = (
            scipy.ndimage.gaussian_filter(each, (height / 3, width / 3)) for each in (residual, valid)
        )
        work.estimate[..., band] += (1 - 1 / excess[band]) * smooth / np.maximum(cover, 0.2)

    work.pool.map(restore, np.flatnonzero(excess > 1.1 + 5 * np.sqrt(2 / (down * across))).tolist())


def restore_areas(work: Workspace, noise: NoiseModel) -> None:
    """Give back outliers that their neighbours in the same band share. Impulses do not come in flocks."""
    rows, columns, bands = work.cube.shape
    down, across = noise.correlation.strides
    sigma, share = noise.sigma, noise.mixture.anywhere
    # The fewest agreeing neighbours that impulses would give to under one value in a million.
    chance = share * np.minimum(2 * AGREEMENT * sigma + 0.1, 1)
    needed = 3 + (share * scipy.special.bdtrc(np.arange(2, 8)[:, None], 8, chance) > 1e-6).sum(0)

    def restore(run: slice) -> None:
        error = (
            work.cube[..., run]
            - work.estimate[..., run]
            - noise.stripes.offsets[0][:, run]
            - noise.stripes.offsets[1][:, None, run]
        )
        error *= work.flags.valid[..., run] & (work.flags.sides[..., run] == 0)
        row, column, band = np.nonzero(np.abs(error) > (OUTLIER * sigma[run]).astype(np.float32))
        own, agreeing = error[row, column, band], np.zeros(len(row), int)
        tolerance = np.minimum(AGREEMENT * sigma[run][band] + 0.2 * np.abs(own), 0.6 * np.abs(own))
        for i, j in np.ndindex(3, 3):
            at = (
                np.clip(row + (i - 1) * down, 0, rows - 1),
                np.clip(column + (j - 1) * across, 0, columns - 1),
                band,
            )
            # A repeated pixel is no second witness.
            distinct = work.cube[..., run][at] != work.cube[..., run][row, column, band]
            agreeing += distinct & (np.abs(error[at] - own) < tolerance)
        real = agreeing >= needed[run][band]
        work.estimate[..., run][row[real], column[real], band[real]] += own[real]

    work.pool.map(restore, blocks(bands, 1, 16))
