"""Flagging the values that need no fit to be understood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsidenoise.cube import Array
from hsidenoise.noise.flags.limits import limit_sides, sort_out_runs
from hsidenoise.noise.flags.photons import photon_size
from hsidenoise.noise.mixture import Mixture
from hsidenoise.noise.stripes import lines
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
    spike_share: Array
    step: Array  # that each band is rounded to
    photon: Array | None  # what one adds to a value, where they are few

    @property
    def plain(self) -> Array:
        """The valid values that are on no limit."""
        return self.valid & (self.sides == 0)


def flag_values(cube: Array, missing: Array | None, pool: Pool) -> Flags:
    valid = np.ones(cube.shape, bool) if missing is None else ~missing
    bands = range(cube.shape[2])

    def image(band: int) -> Array:
        return np.where(valid[:, :, band], cube[:, :, band], np.float32(np.nan))

    def stuck(band: int) -> tuple[Array, ...]:
        values = image(band)
        return (*lines.stuck_columns(values), *lines.stuck_columns(values.T))

    if (photon := photon_size(cube, valid)) is not None and np.median(
        cube.std((0, 1)) / photon
    ) < MIN_ROOT_COUNT:
        # Runs of zeros are then neither dead lines nor a limit.
        dead = np.zeros(cube.shape[1:], bool), np.zeros(cube.shape[::2], bool)
        return Flags(
            valid, np.zeros(cube.shape, np.int8), dead, np.zeros(len(bands)), np.zeros(len(bands)), photon
        )
    found = by_band(pool.map(stuck, bands))
    dead = lines.dead_lines(*found[:2]), lines.dead_lines(*found[2:])
    valid &= ~dead[0]
    valid &= ~dead[1][:, None]
    sides, spikes, step = by_band(pool.map(lambda band: limit_sides(image(band)), bands))
    if photon is not None:
        sides[sides < 0] = 0
    for piled in (sides < 0, sides > 0, spikes):
        if piled.any():
            scene, lone = sort_out_runs(piled, valid)
            sides[scene], spikes[scene] = 0, False
            sides[lone], spikes[lone] = 0, piled[lone]
    spike_share = spikes.sum((0, 1)) / np.maximum(valid.sum((0, 1)), 1)
    valid &= ~spikes
    return Flags(valid, sides, dead, spike_share, step, photon)


def by_band(results: list[tuple[Any, ...]]) -> list[Array]:
    return [np.ascontiguousarray(np.moveaxis(np.array(each), 0, -1)) for each in zip(*results, strict=True)]


def cap_piles(mixture: Mixture, cube: Array, prediction: Array, flags: Flags) -> Mixture:
    """Keep clipped values from passing for impulses where the scene lies close to a limit.

    There the two can hardly be told apart, so the share of impulses is counted among the values that
    are predicted far from the limit. With few of those, it is taken to be that of the other limit.
    """
    shares, bands = {-1: mixture.low.copy(), 1: mixture.high.copy()}, cube.shape[2]
    some = slice(None, None, cube[..., 0].size // 10_000 | 1)
    for side, share in shares.items():
        chosen = np.flatnonzero(share > 1.15 * shares[-side] + 0.01)
        values, predicted, sides, valid = (
            each.reshape(-1, bands)[some].take(chosen, 1)
            for each in (cube, prediction, flags.sides, flags.valid)
        )
        piled = sides == side
        limit = (values * piled).sum(0) / np.maximum(piled.sum(0), 1)
        far = valid & (side * (limit - predicted) > FAR * np.sqrt(mixture.variance[chosen]))
        counted = ((far & piled).sum(0) + PRIOR * shares[-side][chosen]) / (far.sum(0) + PRIOR)
        share[chosen] = np.minimum(share[chosen], counted + 1e-3)
    return replace(mixture, low=shares[-1], high=shares[1])
