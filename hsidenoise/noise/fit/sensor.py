"""What belongs to the sensor, and so is learnt once for a scene and handed to its tiles."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, PerLine
from hsidenoise.noise.correlations.determined import Determined
from hsidenoise.noise.model.noise import NoiseModel, Pattern
from hsidenoise.noise.model.subspace import Subspace


@dataclass(frozen=True, kw_only=True)
class FixedPattern:
    """y = (1 + gain)·x + offset, for each band of each line along `axis` (0 for columns)."""

    axis: int
    offsets: PerLine
    gains: PerLine
    found: tuple[Pattern, ...]

    def corrected(self, cube: CubeArray) -> CubeArray:
        offsets, gains = (np.expand_dims(each, self.axis) for each in (self.offsets, self.gains))
        result = cube - offsets
        result /= 1 + gains
        return result


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """The noise and the spectra of a sample of the scene, in its `bands`."""

    bands: BandMask
    noise: NoiseModel
    subspace: Subspace
    own_detail: BandMask  # of those, the ones that the subspace does not serve
    fixed: FixedPattern | None = None
    determined: Determined | None = None  # the rest is for the bands that it keeps
    # The log gains that bands share, of the columns and of the rows. None where each tile sees its lines
    # whole.
    gains: tuple[Array | None, Array | None] = (None, None)

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "Sensor | None":
        """For a tile made of these rows and columns of the scene. One that lacks a band is on its own."""
        if not np.array_equal(bands, self.bands):
            return None
        lines, fixed = (columns, rows), self.fixed
        if fixed:
            fixed = replace(
                fixed, offsets=fixed.offsets[lines[fixed.axis]], gains=fixed.gains[lines[fixed.axis]]
            )
        of_columns, of_rows = (
            None if each is None else each[at] for each, at in zip(self.gains, lines, strict=True)
        )
        return replace(self, fixed=fixed, gains=(of_columns, of_rows))


def joined(length: int, parts: Iterable[tuple[int, Array]]) -> Array:
    """Values for `length` lines, from overlapping parts that each start at a line. Lines come first."""
    total, cover = None, np.zeros(length, np.float32)
    for start, part in parts:
        if total is None:
            total = np.zeros((length, *part.shape[1:]), np.float32)
        weights = np.minimum(np.arange(1, len(part) + 1), np.arange(len(part), 0, -1))
        total[start : start + len(part)] += (weights * part.T).T
        cover[start : start + len(part)] += weights
    assert total is not None
    return (total.T / np.maximum(cover, 1)).T
