"""The state of a fit: a small frozen value, and the cube-sized buffers that this package overwrites."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerBand, PerLine
from hsidenoise.noise.model.likelihood import Likelihood, Posterior
from hsidenoise.noise.model.noise import LineOffsets, NoiseModel
from hsidenoise.noise.model.subspace import Subspace
from hsidenoise.noise.outliers.flags import flag_values
from hsidenoise.noise.outliers.pixels import noisy_pixels
from hsidenoise.noise.planes import as_spectra
from hsidenoise.noise.stripes.choice import Stripes
from hsidenoise.threads import Pool, blocks

SAMPLE_PIXELS = 4000  # enough for a covariance
MANY_LOST = 0.03  # of the values; with fewer, the observation is as good as the cube


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The state after `iterations`. `images` are the filtered eigen-images, rows × columns × rank."""

    noise: NoiseModel
    subspace: Subspace
    images: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))
    # The share that a value of an image has in its own output. It broadcasts to the images.
    wiener_factors: Array = field(default_factory=lambda: np.zeros(0))
    iterations: int = 0
    is_settled: bool = False  # whether the last observation left the noise model as it was


# Takes a fit whose eigen-images have unit noise, and the last estimate of them. Returns them filtered,
# and their Wiener factors.
ImageFilter = Callable[["Workspace", Fit, Array], tuple[Array, Array]]


class Workspace:
    """The one owner of the large arrays. Other packages only read them."""

    def __init__(
        self,
        cube: CubeArray,
        missing: CubeMask | None,
        pool: Pool,
        *,
        corrected: CubeArray | None = None,
        stripes: Stripes = "auto",
        known: NoiseModel | None = None,
        image_filter: ImageFilter | None = None,
        watch: Callable[[int, CubeArray], None] = lambda iterations, estimate: None,
    ) -> None:
        """`corrected` is `cube` without the sensor's known gains and offsets, and `known` its noise.

        `image_filter` serves the iterations that name no other. `watch` is told of each.
        """
        rows, columns, bands = cube.shape
        self.stripes, self.image_filter, self.watch = stripes, image_filter, watch
        self.cube, self.pool = cube if corrected is None else corrected, pool
        self.runs = blocks(rows, columns * bands)  # of rows, for work that stays in the cache
        self.flags = flag_values(cube, missing, pool, may_count_photons=not known or known.may_count_photons)
        self.present = np.asarray(self.flags.valid.any(2))
        # What is missing in the pixels that have values.
        self.gaps = None if missing is None else missing & self.present[..., None]
        if self.gaps is not None and not self.gaps.any():
            self.gaps = None
        self.extremes = self.cube.min(0).min(0), self.cube.max(0).max(0)
        self.estimate = np.empty(cube.shape, cube.dtype)  # of the signal
        self.prediction = np.empty(cube.shape, cube.dtype)  # of each value, from all the others
        self.observation = np.empty(cube.shape, cube.dtype)  # the cube under Gaussian noise alone
        self.noisy_pixels = noisy_pixels(self.cube, self.flags.plain)
        self.noise_map = self.noisy_pixels.copy()  # the variance, beside what brightness explains
        self.pixel_variance = np.ones((rows, columns), np.float32)  # all of it, relative to its mean
        self.outliers = np.zeros((rows, columns), np.float32)  # each pixel's share of them
        self.pattern: CubeArray | None = None  # Gaussian stripes and banding, once any are found

    def project(self, cube: CubeArray, mean: PerBand, projection: Array) -> Array:
        """(`cube` − `mean`) @ `projection`, which is bands × n."""
        single, images = (
            projection.astype(np.float32),
            np.empty((*cube.shape[:2], projection.shape[1]), np.float32),
        )
        self.pool.map(
            lambda run: np.matmul(as_spectra(cube[run] - mean), single, out=as_spectra(images[run])),
            self.runs,
        )
        return images

    def ignore(self, columns: PerLine, rows: PerLine) -> None:
        self.flags.valid[...] &= ~columns & ~rows[:, None]

    def destriped(self, stripes: LineOffsets, rows: slice) -> CubeArray:
        values = self.cube[rows] - stripes.offsets[0]
        values -= stripes.offsets[1][rows, None]
        if self.pattern is not None:
            values -= self.pattern[rows]
        return values

    def judged(
        self, likelihood: Likelihood, stripes: LineOffsets, signal: CubeArray, rows: slice
    ) -> Posterior:
        flags, values = self.flags, self.destriped(stripes, rows)
        if flags.step.any():  # what is rounded to a limit may lie half a step inside it
            values -= flags.sides[rows] * (flags.step / 2).astype(np.float32)
        return likelihood(values, signal[rows], flags.valid[rows], flags.sides[rows], self.noise_map[rows])

    def lost_share(self, noise: NoiseModel) -> PerBand:
        """Each band's share of the present pixels' values that are missing, on a limit, or impulses."""
        some = np.s_[:: max(1, len(self.cube) // 32)]
        plain = (self.flags.valid[some] & (self.flags.sides[some] == 0))[self.present[some]]
        return noise.mixture.anywhere + 1 - (plain.sum(0) + 1) / (len(plain) + 1)
