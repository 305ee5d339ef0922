"""The noise model: a small value that can be estimated in one place, pickled, and handed to a tile."""

from dataclasses import dataclass, field, replace

import numpy as np

from hsidenoise.cube import PerBand, PerLine
from hsidenoise.noise.model.correlation import Correlation
from hsidenoise.noise.model.mixture import Mixture
from hsidenoise.noise.model.whitening import Whitening

AXIS_TOLERANCE = 0.3  # degrees
MIN_COUNT_SIGMA = 0.03  # of a band's range; a thousand photons at the top of it would give that


@dataclass(frozen=True)
class LineOffsets:
    """The offsets of a few lines. Pairs are for columns, then rows."""

    offsets: tuple[PerLine, ...]
    probability: tuple[PerLine, ...]  # that an offset is not zero

    @classmethod
    def guessed(cls, offsets: list[PerLine]) -> "LineOffsets":
        return cls(tuple(offsets), tuple(np.zeros(each.shape) for each in offsets))


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """What is known of stripes or banding that cover a picture. Their values stay in the workspace."""

    angle: float  # of the lines, in degrees clockwise from the rows
    level: PerBand  # root mean square
    period: float | None = None  # of a wave along the lines, in pixels
    shared: bool = False  # by bands, or else each band has its own
    is_gain: bool = False  # whether they scale the signal in all bands alike
    removed: bool = True  # or else they could not be told from the scene, or were too faint to risk it
    margin: float = 0.0  # by which what is left of it may lift the noise's largest eigenvalue
    gains: PerLine | None = None  # each line's relative gain error

    @property
    def axis(self) -> int | None:
        """0 if the lines are columns, 1 if they are rows."""
        return next(
            (axis for axis in (0, 1) if abs((self.angle + 90 * axis) % 180 - 90) <= AXIS_TOLERANCE), None
        )


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """y = x + patterns + the offsets of a few lines + n.

    Each n is drawn from `mixture`. Its Gaussian part is correlated among the bands as `whitening` says, and
    among the pixels as `correlation` does.
    """

    mixture: Mixture
    whitening: Whitening  # of the observation, whose noise outliers make a little larger than `sigma`
    leverage: PerBand  # the share that a value has in its own estimate
    stripes: LineOffsets
    correlation: Correlation = field(default_factory=Correlation)
    patterns: tuple[Pattern, ...] = ()
    noisy: tuple[PerLine, ...] = ()  # masks of the columns and of the rows that get no weight

    @property
    def sigma(self) -> PerBand:
        """Each band's Gaussian standard deviation: a leave-one-out error has the variance σ²/(1 − h)."""
        return np.sqrt(self.mixture.variance * (1 - self.leverage))

    @property
    def may_count_photons(self) -> bool:
        """Whether some part of the scene may have only a few: its noise is then a good share of the range."""
        return bool(self.mixture.photon.any() or np.median(self.mixture.variance) > MIN_COUNT_SIGMA**2)

    def with_whitening(self, whitening: Whitening) -> "NoiseModel":
        """With a better measure of the observation's noise."""
        variance = self.mixture.variance * (whitening.sigma / self.whitening.sigma) ** 2
        return replace(self, whitening=whitening, mixture=replace(self.mixture, variance=variance))
