"""A saved sensor as it applies to one cube: to its columns, and in its units."""

from dataclasses import dataclass, replace

import numpy as np

from hsidenoise.cube import BandMask, CubeArray, PerBand, PerLine
from hsidenoise.models.spectra.sensor import FixedFilter, filter_of
from hsidenoise.noise import ElementErrors, NoiseLevel, SensorRecord
from hsidenoise.pipeline.fill import matches
from hsidenoise.pipeline.survey import Survey
from hsidenoise.pipeline.task.scaling import Scaling

MIN_CLIPPED_SHARE, MIN_CLIPPED = 1e-3, 3  # of a band's sampled values, on an extreme that is a limit


@dataclass(frozen=True, kw_only=True)
class Correction:
    """In the sensor's units, a corrected value v is `scale`·v + `shift`. They differ after calibration."""

    sensor: SensorRecord
    elements: ElementErrors
    scale: PerLine
    shift: PerLine
    error: PerLine  # the standard error of the correction
    drew_warning: bool = False  # whether the capture shows something that the sensor does not know
    limits: tuple[PerBand, ...] = ()  # the values at which each band is clipped; NaN where it is not
    fill: PerBand | None = None  # the spectrum of an undeclared margin

    @classmethod
    def of(cls, sensor: SensorRecord) -> "Correction":
        """For a raw capture."""
        ones = np.ones(sensor.offset.shape, np.float32)
        return cls(
            sensor=sensor, elements=sensor.elements, scale=ones, shift=0 * ones, error=sensor.correction_error
        )

    def in_columns(self, columns: slice) -> "Correction":
        cut = {name: getattr(self, name)[columns] for name in ("scale", "shift", "error")}
        return replace(self, elements=self.elements.in_lines(np.arange(len(self.scale))[columns]), **cut)

    def sparing(self, found: Survey, *, limits: bool) -> "Correction":
        """Fill and clipped values are known by being equal, which they would not be once corrected."""
        least = max(MIN_CLIPPED, MIN_CLIPPED_SHARE * len(found.sample))
        ends = (
            np.where((found.sample == end).sum(0) >= least, end, np.nan) for end in (found.low, found.high)
        )
        return replace(self, limits=tuple(ends) if limits else (), fill=found.fill)

    def apply(self, values: CubeArray, columns: slice, bands: BandMask) -> CubeArray:
        """`values` have these `columns` and `bands`."""
        known = self.elements
        errors = replace(
            known, offsets=known.offsets[columns][:, bands], gains=known.gains[columns][:, bands]
        )
        corrected = errors.corrected(values.astype(np.result_type(values.dtype, np.float32), copy=False))
        is_fill = ~values.any(2)
        if self.fill is not None and not np.isnan(self.fill[bands]).all():
            is_fill |= matches(values, self.fill[bands])
        corrected[is_fill] = values[is_fill]
        for limit in self.limits:
            np.copyto(corrected, values, where=values == limit[bands])
        return corrected

    def power(self) -> PerBand:
        """The mean square of what it takes off a usual value."""
        signal = (self.sensor.mean_spectrum - self.shift) / self.scale
        return np.square(self.elements.offsets + self.elements.gains * signal).mean(0)

    def noise_level(self, bands: BandMask, scaling: Scaling) -> NoiseLevel | None:
        """In the scaled cube's usual column. None unless it is independent, and known in all `bands`."""
        if not (self.sensor.has_independent_noise and self.sensor.is_learnt[bands].all()):
            return None
        scale, shift = (np.median(each[:, bands], axis=0) for each in (self.scale, self.shift))
        return self.sensor.level(bands).in_units(scale * scaling.span, scale * scaling.low + shift)

    def fixed_filter(self, bands: BandMask, scaling: Scaling) -> FixedFilter:
        scale, shift = self.scale[:, bands], self.shift[:, bands]
        known = filter_of(self.sensor, tuple(bands.tolist()))
        return FixedFilter(
            known, (scale * scaling.span).astype("f4"), (scale * scaling.low + shift).astype("f4")
        )
