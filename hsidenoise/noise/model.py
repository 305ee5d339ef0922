"""The noise model: a small value that can be estimated in one place, pickled, and handed to a tile."""

from dataclasses import dataclass

import numpy as np

from hsidenoise.cube import CubeArray, PerBand, PerLine
from hsidenoise.noise.correlation import Correlation
from hsidenoise.noise.mixture import Mixture


@dataclass(frozen=True)
class LineOffsets:
    """Pairs are for columns, then rows."""

    offsets: tuple[PerLine, ...]
    probability: tuple[PerLine, ...]  # that an offset is not zero
    dense_axis: int | None = None  # the axis along which every line has one

    def removed(self, cube: CubeArray, rows: slice) -> CubeArray:
        values = cube[rows] - self.offsets[0]
        values -= self.offsets[1][rows, None]
        return values


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """y = x + a column's offset + a row's offset + n, with n drawn from `mixture`."""

    mixture: Mixture
    leverage: PerBand  # the share that a value has in its own estimate
    correlation: Correlation
    stripes: LineOffsets

    @property
    def sigma(self) -> PerBand:
        """Each band's Gaussian standard deviation: a leave-one-out error has the variance σ²/(1 − h)."""
        return np.sqrt(self.mixture.variance * (1 - self.leverage))
