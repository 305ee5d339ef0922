"""An upper bound on each band's noise, from a predictor that sees the neighbouring pixels in all bands.

Independent noise cannot be predicted. So the error of any predictor that does not see a value has at least
the variance of that value's noise (Roger and Arnold 1996). Where neighbouring bands or pixels share their
noise, the predictor takes only those that lie far enough away. The bound owes nothing to any model.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from hsidenoise.cube import Array, BandMask, CubeArray, PerBand, PixelMask
from hsidenoise.noise.arrays import Places
from hsidenoise.noise.bound.regression import PIXELS_A_REGRESSOR, Regression
from hsidenoise.noise.covariance.determined import Determined
from hsidenoise.noise.covariance.pixels import Correlation
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.neighbourhoods import PATCH, neighbourhoods, whole_neighbourhoods

MAX_VALUES, MIN_PIXELS, MAX_PIXELS = 3_000_000, 100, 5000  # of a sample
MAX_RUN = 64  # bands that predict each other
SIGNIFICANT = 3.0  # standard errors
TOLERANCE = 1.2  # by which a variance may pass its bound through sampling and faint correlations


@dataclass(frozen=True, kw_only=True)
class Bound:
    """The predictor of a scene, and what its errors say of the noise."""

    runs: tuple[Array, ...]  # of the bands that predict each other
    determined: Determined | None  # the bands that have no noise of their own
    shared: Whitening | None  # the noise of the other bands, if neighbours among them share it
    correlation: Correlation  # of the noise, among the pixels
    enlargement: Array  # bands × 2: how often each band repeats its rows and its columns
    stripes: PerBand  # the variance that stays the same along the columns or the rows
    regressions: tuple[tuple[Regression, ...], ...] = ()  # for each of `strides`
    # The most that the random noise can have. It is infinite in a band that is in no run.
    variance: PerBand = field(default_factory=lambda: np.zeros(0))
    spectral_variance: PerBand = field(default_factory=lambda: np.zeros(0))  # that the other bands leave

    @property
    def kept(self) -> BandMask:
        """The bands that have noise of their own."""
        return self.determined.kept if self.determined else np.ones(len(self.enlargement), bool)

    @property
    def strides(self) -> Array:
        """The distinct steps, down and across, at which the bands have independent noise."""
        return np.unique(self.enlargement, axis=0) * self.correlation.strides

    @property
    def steps(self) -> Array:
        """From a pixel to all those that predict it."""
        return np.vstack([PATCH * each for each in self.strides])

    def has_stride(self, stride: Array) -> BandMask:
        return np.asarray((self.enlargement * self.correlation.strides == stride).all(1))

    def errors(self, cube: CubeArray, places: Places) -> Array:
        """Pixels × bands, enlarged as far as their fit understates them. 0 where a band has no bound."""
        errors = np.zeros((len(places[0]), cube.shape[2]), np.float32)
        for stride, regressions in zip(self.strides, self.regressions, strict=True):
            patches = neighbourhoods(cube, places, PATCH * stride)
            for each in regressions:
                wanted = self.has_stride(stride)[each.bands]
                errors[:, each.bands] += each.errors(patches) * (np.float32(each.inflation) * wanted)
        return errors

    def places(self, usable: PixelMask) -> Places | None:
        """The sample that the predictor is fitted to."""
        return sample_places(usable, self.steps, len(self.kept))

    def fitted(self, cube: CubeArray, usable: PixelMask) -> "Bound | None":
        """With the predictor of `cube`, whose noise is shared as this bound says. None for too few pixels."""
        if not (places := self.places(usable)):
            return None
        variance, spectral, regressions = np.full(cube.shape[2], np.inf), np.zeros(cube.shape[2]), []
        repeats = 1 + (self.correlation.repeats - 1) * len(places[0]) / usable.sum()  # among these places
        for stride in self.strides:
            patches = neighbourhoods(cube, places, PATCH * stride)
            regressions.append(tuple(Regression.fitted(patches, run, repeats) for run in self.runs))
            for each in regressions[-1]:
                wanted = self.has_stride(stride)[each.bands]
                variance[each.bands[wanted]] = each.variance[wanted]
                spectral[each.bands] = each.spectral
        return replace(self, regressions=tuple(regressions), variance=variance, spectral_variance=spectral)

    def in_bands(self, kept: BandMask) -> "Bound":
        """For a cube that has only some of the bands. It must be `fitted` anew to predict them."""
        number = np.cumsum(kept) - 1
        runs = tuple(number[run[kept[run]]] for run in self.runs if kept[run].any())
        return Bound(
            runs=runs,
            determined=None,
            shared=None,
            correlation=self.correlation,
            enlargement=self.enlargement[kept],
            stripes=self.stripes[kept],
            variance=self.variance[kept],
            spectral_variance=self.spectral_variance[kept],
        )

    def capped(self, variance: PerBand) -> PerBand:
        """A `variance` that the other bands do not predict, or the bound where the neighbours predict more.

        A few impulses make both vary from sample to sample. So the neighbours must help in our own sample
        too.
        """
        most = self.variance + self.stripes + 1e-14
        return np.where(np.minimum(variance, self.spectral_variance) > TOLERANCE * most, most, variance)


def sample_places(usable: PixelMask, steps: Array, bands: int, most: int = MAX_PIXELS) -> Places | None:
    """None if too few pixels have all the neighbours that lie `steps` away."""
    count = max(min(MAX_VALUES // (len(steps) * bands), most), 2 * PIXELS_A_REGRESSOR * MAX_RUN)
    places = whole_neighbourhoods(usable, steps, int(count))
    return places if len(places[0]) >= MIN_PIXELS else None


def line_steps(usable: PixelMask, far: int) -> Array:
    """A pixel, and one far down, one far across, and one far in both ways."""
    return np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * np.minimum(np.array(usable.shape) // 3, far)


def stripe_variance(values: Array, margin: float = 0.0) -> PerBand:
    """The autocovariance along the lines less the diagonal one, from pixels × `line_steps` × bands.

    A `margin` of so many standard errors is added for the columns, and for the rows.
    """
    along = values[:, :1] * (values[:, 1:3] - values[:, 3:])
    error = along.std(0) / np.sqrt(len(values))
    return np.maximum(along.mean(0) + margin * error, 0).sum(0)
