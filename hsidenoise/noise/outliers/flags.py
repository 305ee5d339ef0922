"""Flagging the values that need no fit to be understood."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PerLine
from hsidenoise.noise.arrays import count_by_band, extremes_of
from hsidenoise.noise.lines.elements import dead_lines, on_lines
from hsidenoise.noise.outliers.limits import limit_sides, sort_out_runs
from hsidenoise.noise.outliers.mixture import Mixture
from hsidenoise.noise.variance.photons import photon_size
from hsidenoise.threads import Pool

FAR = 2.5  # standard deviations from a limit, past which hardly a value is clipped
MIN_ROOT_COUNT = 1.5  # √(photons in a value), above which a line of zeros counts as dead
PRIOR = 200  # values that the other limit's share counts for


@dataclass(frozen=True)
class Flags:
    valid: CubeMask  # neither missing, on a dead line, nor a sure impulse
    sides: Array  # −1 on a lower limit, +1 on an upper one, and else 0
    dead: list[PerLine]  # the columns, and the rows
    sure_impulse_share: PerBand  # of the values, that repeat one level inside the limits
    step: PerBand  # that each band is rounded to
    photon: PerBand  # what one photon adds to a value where they are few, and else 0

    @property
    def plain(self) -> CubeMask:
        """The valid values that are on no limit."""
        return self.plain_in(np.s_[:])

    def plain_in(self, rows: slice) -> CubeMask:
        return self.valid[rows] & (self.sides[rows] == 0)


def flag_values(
    cube: CubeArray, missing: CubeMask | None, pool: Pool, *, may_count_photons: bool = True
) -> Flags:
    valid, nothing = np.ones(cube.shape, bool) if missing is None else ~missing, np.zeros(cube.shape[2])
    photon = photon_size(cube, valid) if may_count_photons else nothing
    if photon.any() and np.median(cube[::4].std((0, 1)) / photon) < MIN_ROOT_COUNT:
        # With so few photons, runs of zeros are neither dead lines nor a limit.
        none = [np.zeros(cube.shape[1:], bool), np.zeros(cube.shape[::2], bool)]
        return Flags(valid, np.zeros(cube.shape, np.int8), none, nothing, nothing, photon)

    dead = dead_lines(cube, valid, pool)
    if dead[0].any() or dead[1].any():
        valid &= ~on_lines(dead)
    sides, stuck, step = limit_sides(cube, valid, extremes_of(cube), pool)
    if photon.any():
        sides[sides < 0] = 0
    counts = np.maximum(count_by_band(valid), 1)
    for on_level in (sides < 0, sides > 0, stuck):
        if on_level.any():
            at, scene, lone = sort_out_runs(on_level, valid, counts)
            hit = on_level[at]
            sides[at] *= ~scene & ~lone[:, None]
            stuck[at] = np.where(lone[:, None], hit, stuck[at] & ~scene)
    valid &= ~stuck
    return Flags(valid, sides, dead, count_by_band(stuck) / counts, step, photon)


def impulses_on_limits(mixture: Mixture, cube: Array, prediction: Array, flags: Flags) -> Mixture:
    """Tell impulses from censored values where the scene lies close to a limit.

    There the two can hardly be told apart, so the share of impulses is counted among the values that
    are predicted far from the limit. With few of those, it is taken to be that of the other limit.
    """
    shares, bands = {-1: mixture.low.copy(), 1: mixture.high.copy()}, cube.shape[2]
    some = slice(None, None, cube[..., 0].size // 10_000 | 1)
    for side, share in shares.items():
        other = mixture.high if side < 0 else mixture.low
        if not len(chosen := np.flatnonzero(np.maximum(share, other) > 0.01)):
            continue
        values, predicted, sides, valid = (
            each.reshape(-1, bands)[some].take(chosen, 1)
            for each in (cube, prediction, flags.sides, flags.valid)
        )
        on_level = sides == side
        limit = (values * on_level).sum(0) / np.maximum(on_level.sum(0), 1)
        far = valid & (side * (limit - predicted) > FAR * np.sqrt(mixture.variance[chosen]))
        counted = ((far & on_level).sum(0) + PRIOR * other[chosen]) / (far.sum(0) + PRIOR)
        # A pixel's prediction leans on its own values, so only a count that is far lower is believed.
        counted = np.where(counted > other[chosen] / 2, np.maximum(counted, other[chosen]), counted)
        least = np.minimum(np.minimum(counted, other[chosen]), on_level.sum(0) / np.maximum(valid.sum(0), 1))
        share[chosen] = np.clip(share[chosen], least, counted + 1e-3)
    return replace(mixture, low=shares[-1], high=shares[1])
