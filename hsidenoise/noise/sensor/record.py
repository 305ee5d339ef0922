"""What is kept of a camera, in the units in which it stores its values.

It is the `Detector` of `records.py` in the form that outlives a run. An element is one column of one band.
For a signal x, it records

    y = dark_level + offset + gain·(x − dark_level) + n,   var(n) = read_noise² + shot_gain·(x − dark_level)

This is the linear camera model of EMVA 1288, whose DSNU and PRNU are the spreads of the offsets and gains.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hsidenoise.cube import Array, BandMask, PerBand, PerLine
from hsidenoise.noise.covariance.whitening import Whitening
from hsidenoise.noise.lines.elements import ElementErrors
from hsidenoise.noise.signal.subspace import Subspace
from hsidenoise.noise.variance.level import NoiseLevel

MAX_DEFECTIVE_SHARE = 0.5  # of a column's bands; with more, the rest of a pixel cannot stand in for them


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SensorRecord:
    read_noise: PerBand  # NaN in a band that was not learnt
    shot_gain: PerBand
    dark_level: PerBand
    offset: PerLine
    gain: PerLine
    defective: PerLine
    correction_error: PerLine  # the standard error of what `offset` and `gain` take off the mean spectrum
    # The captures' spectra have this mean, and the covariance componentsᵀ·components beside their noise.
    mean_spectrum: PerBand
    components: Array
    unpredicted_ratio: float = 1.0  # what `fit.unpredicted_ratio` gave for the captures
    wavelengths_nm: tuple[float, ...] | None = None
    camera_settings: Mapping[str, str] = field(default_factory=dict)  # as the captures' headers have them
    captures: int = 0
    lines: int = 0  # of those, that it was learnt from
    has_dark: bool = False
    has_independent_noise: bool = False  # among bands and among pixels
    name: str = "the sensor"  # for messages

    @property
    def is_learnt(self) -> BandMask:
        return np.isfinite(self.read_noise)

    @cached_property
    def elements(self) -> ElementErrors:
        gains = self.gain - 1
        return ElementErrors(axis=0, offsets=self.offset - gains * self.dark_level, gains=gains, patterns=())

    @cached_property
    def replaced(self) -> PerLine:
        """The defective elements whose values a model estimates from the rest of their pixels."""
        return self.defective & (self.defective.mean(1, keepdims=True) < MAX_DEFECTIVE_SHARE)

    def variance(self, signal: Array) -> Array:
        return self.read_noise**2 + self.shot_gain * np.maximum(signal - self.dark_level, 0)

    def level(self, bands: BandMask) -> NoiseLevel:
        variance = self.variance(self.mean_spectrum)[bands]
        return NoiseLevel(variance, self.shot_gain[bands] / variance, self.mean_spectrum[bands], 0 * variance)

    def subspace(self, bands: BandMask) -> Subspace:
        """Of the captures' spectra, in some `bands`."""
        whitening = Whitening(np.sqrt(self.level(bands).variance))
        basis, roots, _ = np.linalg.svd((self.components[:, bands] / whitening.sigma).T, full_matrices=False)
        return Subspace(self.mean_spectrum[bands], basis, 1 + roots**2, whitening)

    @cached_property
    def digest(self) -> str:
        """Of all that decides a result, for a line of history."""
        arrays = (
            each
            for name in SensorRecord.__annotations__
            if isinstance(each := getattr(self, name), np.ndarray)
        )
        return f"{zlib.crc32(b''.join(np.nan_to_num(each).astype('<f4').tobytes() for each in arrays)):08x}"
