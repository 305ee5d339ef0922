"""Flagging the values that need no fit to be understood."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.model.mixture import Mixture
from hsidenoise.noise.outliers.elements import dead_lines, stuck_columns
from hsidenoise.noise.outliers.limits import limit_sides, sort_out_runs
from hsidenoise.noise.outliers.photons import photon_size
from hsidenoise.noise.planes import by_band, count_by_band, planes_of
from hsidenoise.threads import Pool

FAR = 2.5  # standard deviations from a limit, past which hardly a value is clipped
MIN_ROOT_COUNT = 1.5  # the square root of the count a value from which a line of zeros stands out
PRIOR = 200  # values that the other limit's share counts for


@dataclass(frozen=True)
class Flags:
    """Pairs are for columns, then rows, each lines × bands."""

    valid: Array  # neither missing, dead nor a sure impulse
    sides: Array  # −1 or +1 on a limit
    dead: tuple[Array, Array]
    stuck_share: Array  # of the sure impulses, which are stuck at one level
    step: Array  # that each band is rounded to
    photon: Array  # what one adds to a value where they are few, and else 0

    @property
    def plain(self) -> Array:
        """The valid values that are on no limit."""
        return self.valid & (self.sides == 0)


def find_dead_lines(planes: Array, pool: Pool) -> tuple[Array, Array]:
    found = by_band(lambda band: (*stuck_columns(band), *stuck_columns(band.T)), planes, pool)
    return dead_lines(*found[:2]), dead_lines(*found[2:])


def dead_values(cube: Array, valid: Array, pool: Pool) -> Array:
    """The values that lie on a dead column or row of their band."""
    columns, rows = find_dead_lines(planes_of(cube, valid, pool), pool)
    return columns[None] | rows[:, None]


def flag_values(cube: Array, missing: Array | None, pool: Pool, *, may_count_photons: bool = True) -> Flags:
    valid = np.ones(cube.shape, bool) if missing is None else ~missing
    photon = photon_size(cube, valid) if may_count_photons else np.zeros(cube.shape[2])
    if photon.any() and np.median(cube[::4].std((0, 1)) / photon) < MIN_ROOT_COUNT:
        # Runs of zeros are then neither dead lines nor a limit.
        none, nothing = (
            (np.zeros(cube.shape[1:], bool), np.zeros(cube.shape[::2], bool)),
            np.zeros(cube.shape[2]),
        )
        return Flags(valid, np.zeros(cube.shape, np.int8), none, nothing, nothing, photon)

    planes = planes_of(cube, valid, pool)
    dead = find_dead_lines(planes, pool)
    for axis in (axis for axis in (0, 1) if dead[axis].any()):
        valid &= ~np.expand_dims(dead[axis], axis)
        np.copyto(planes, np.nan, where=np.expand_dims(dead[axis].T, axis + 1))
    sides, stuck, step = by_band(limit_sides, planes, pool)
    del planes
    if photon.any():
        sides[sides < 0] = 0
    counts = np.maximum(count_by_band(valid), 1)
    for on_level in (sides < 0, sides > 0, stuck):
        if on_level.any():
            at, scene, lone = sort_out_runs(on_level, valid, count_by_band(on_level) / counts)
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
