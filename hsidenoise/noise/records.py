"""The three records of a fit, by how long each stays true: the detector, the scene and the tile.

Together they describe a value y, whose signal is x, as

    y = (1 + gain)·x + offset + pattern + n,   clipped at the sensor's limits, or else an impulse

The random noise n has a variance that grows with x, and may be correlated among bands and among pixels. All
levels are in the units of the scaled cube, in which each band has a range of about 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, CubeMask, Image, PerBand, PerLine, PixelMask
from hsidenoise.noise.covariance.determined import Determined
from hsidenoise.noise.covariance.pixels import Correlation
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.lines.elements import ElementErrors
from hsidenoise.noise.lines.pattern import Pattern, Stripes
from hsidenoise.noise.outliers.flags import Flags
from hsidenoise.noise.outliers.mixture import Mixture
from hsidenoise.noise.signal.subspace import Subspace
from hsidenoise.noise.variance.level import NoiseLevel
from hsidenoise.threads import Pool

MANY_LOST = 0.03  # of the values; with fewer impulses and gaps, the pseudo-observations are nearly the cube


@dataclass(frozen=True, kw_only=True)
class Detector:
    """What holds for a camera and its processing, whatever it looks at."""

    determined: Determined | None  # the bands that others determine; all else is for the bands that it keeps
    level: NoiseLevel  # read noise and shot noise
    band_correlation: tuple[Array, Array] | None  # as `Whitening.roots`
    column_gains: Array | None = None  # the log gains that all bands share, as from dust on the slit
    elements: ElementErrors | None = None  # each line's offset and gain in each band


@dataclass(frozen=True, kw_only=True)
class SceneFit:
    """What holds for one whole cube. It is learnt from a sample, and every tile starts from it."""

    detector: Detector
    pixels: int  # of the whole scene
    bands: BandMask  # the scene's bands that vary in the sample, and that the rest of this record is for
    own_detail: BandMask  # the bands that a spectral subspace does not serve
    subspace: Subspace
    leverage: PerBand
    impulse_shares: tuple[PerBand, PerBand, PerBand]  # on the lower limit, on the upper one, and anywhere
    correlation: Correlation  # of the noise, among the pixels
    may_have_patterns: bool  # False if a sample that is large enough showed no stripes or banding
    row_gains: Array | None = None  # the log gains that all bands share, as from a flickering lamp

    @property
    def mixture(self) -> Mixture:
        """The distribution of the leave-one-out errors, whose variance is σ²/(1 − leverage)."""
        level, (low, high, anywhere) = self.detector.level, self.impulse_shares
        variance = level.variance / (1 - self.leverage)
        return Mixture(variance, level.slope, level.signal, level.photon, low, high, anywhere)

    def for_tile(self, rows: Array, columns: Array, bands: BandMask) -> "SceneFit | None":
        """With only these rows and columns. A tile that lacks a band gets None, and is a scene of its own."""
        if not np.array_equal(bands, self.bands):
            return None
        gains, elements = self.detector.column_gains, self.detector.elements
        detector = replace(
            self.detector,
            column_gains=None if gains is None else gains[columns],
            elements=elements and elements.in_lines((columns, rows)[elements.axis]),
        )
        row_gains = None if self.row_gains is None else self.row_gains[rows]
        return replace(self, detector=detector, row_gains=row_gains)


# It takes a fit whose eigen-images have unit noise, and the last estimate of those images. It returns the
# filtered images and their Wiener factors.
ImageFilter = Callable[["TileFit", Array], tuple[Array, Array]]
Watcher = Callable[[int, CubeArray], None]  # is given the number of each iteration, and its estimate


@dataclass(kw_only=True)
class TileFit:
    """What holds for one tile. The steps in `fit/` change it in place, and `auto` then finishes it.

    Lists of two are for the columns and then for the rows.
    """

    # The data, and how to work on them.
    cube: CubeArray  # without the gains and offsets that were known before the fit
    flags: Flags
    present: PixelMask  # the pixels that have a valid value
    gaps: CubeMask | None  # the values that those pixels lack
    extremes: tuple[PerBand, PerBand]
    pool: Pool
    stripes: Stripes
    image_filter: ImageFilter | None  # for every iteration; without one, each pixel is filtered on its own
    watch: Watcher

    # The signal.
    estimate: CubeArray
    prediction: CubeArray  # of each value, from all the others
    pseudo_data: CubeArray  # the pseudo-observations: the cube as it would be under Gaussian noise alone
    subspace: Subspace
    leverage: PerBand  # the weight that a value has in its own estimate
    images: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))  # the filtered eigen-images
    wiener_factors: Array = field(default_factory=lambda: np.zeros(0))  # which broadcast to those images

    # The random noise.
    mixture: Mixture  # of the errors of `prediction`
    whitening: Whitening  # of the pseudo-observations, whose noise impulses make larger than `sigma`
    correlation: Correlation
    noisy_pixel_ratio: Image  # the variance of single noisy pixels over the usual one, and else 1
    noise_map: Image  # each pixel's relative variance, beside what its brightness explains
    pixel_variance: Image  # the same with its brightness
    outlier_counts: Image  # the expected number of impulses in each pixel

    # The lines.
    offsets: list[PerLine]  # of a few whole lines
    stripe_probability: list[PerLine]  # that such an offset is not zero
    noisy_lines: list[PerLine]  # masks of the lines that get no weight
    patterns: tuple[Pattern, ...] = ()  # the stripes and banding that cover the picture
    pattern_values: CubeArray | None = None  # if any of those were removed

    # The progress.
    iterations: int = 0
    loss: float = np.inf  # the mean negative log-likelihood of a value, given its prediction
    decrease: float = np.inf  # of the loss in the last iteration; infinite once the model has been changed

    @property
    def sigma(self) -> PerBand:
        """Each band's Gaussian standard deviation. A leave-one-out error has the variance σ²/(1 − h)."""
        return np.sqrt(self.mixture.variance * (1 - self.leverage))

    @property
    def lost_share(self) -> PerBand:
        """Each band's share of the present pixels' values that are missing, on a limit, or impulses."""
        some = np.s_[:: max(1, len(self.cube) // 32)]
        plain = self.flags.plain_in(some)[self.present[some]]
        return self.mixture.anywhere + 1 - (plain.sum(0) + 1) / (len(plain) + 1)

    def errors(self, signal: CubeArray, rows: slice) -> CubeArray:
        """The cube less its stripes and less `signal`, in some `rows`."""
        errors = self.cube[rows] - signal[rows]
        errors -= self.offsets[0]
        if self.offsets[1][rows].any():
            errors -= self.offsets[1][rows, None]
        if self.pattern_values is not None:
            errors -= self.pattern_values[rows]
        return errors
