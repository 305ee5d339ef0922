"""Whether a capture fits a saved sensor, and the correction that then applies to it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsidenoise.cube import Array, CubeArray, CubeMask, PerLine, Window, whole
from hsidenoise.errors import HsiError, warn
from hsidenoise.io import Reader, Wrapper
from hsidenoise.jobs.calibration import Calibrated, camera_settings, other_settings
from hsidenoise.noise import SensorRecord, pattern_misfit, unknown_lines, unpredicted_ratio
from hsidenoise.pipeline import Block, Correction, is_usual_fill
from hsidenoise.wording import lines_text, option

SAMPLE_VALUES, MAX_LINES, RUN = 1 << 21, 64, 8  # of the lines that are looked at, and how many lie together
MAX_SHIFT = 0.25  # of the bands' spacing
# Of the noise's variance. With less than it expects, a fixed filter would remove signal.
MIN_NOISE_RATIO, MAX_NOISE_RATIO = 0.4, 2.5
MIN_PIXELS_A_BAND = 5  # with fewer, unfamiliar spectra can pass for stronger noise


def check_shape(sensor: SensorRecord, capture: Reader) -> None:
    (columns, bands), (_, width, count) = sensor.offset.shape, capture.shape
    if (columns, bands) != (width, count):
        cropped = f", or give the whole capture and crop it with {option('window')}" * (
            width < columns and count == bands
        )
        raise HsiError(
            f"{capture.name} has {width} columns and {count} bands, "
            f"but {sensor.name} has {columns} columns and "
            f"{bands} bands. Learn a sensor from captures like this one{cropped}."
        )
    ours, theirs = sensor.wavelengths_nm, capture.meta.wavelengths_nm
    if ours and theirs and bands > 1:
        shifts = np.abs(np.subtract(ours, theirs))
        if shifts.max() > MAX_SHIFT * np.median(np.abs(np.diff(ours))):
            band = int(shifts.argmax())
            raise HsiError(
                f"{capture.name} has a band at {theirs[band]:g} nm where {sensor.name} has one at "
                f"{ours[band]:g} nm. Learn a sensor from captures with these bands."
            )


def _sample_lines(capture: Reader, window: Window) -> tuple[CubeArray, CubeMask]:
    """Some lines from all along the `window`, and which of their values were measured."""
    rows, columns = window
    wanted = int(np.clip(SAMPLE_VALUES // ((columns.stop - columns.start) * capture.shape[2]), 1, MAX_LINES))
    runs = [rows]
    if rows.stop - rows.start > wanted:
        length = min(RUN, wanted)
        starts = np.linspace(rows.start, rows.stop - length, wanted // length).astype(int).tolist()
        runs = [slice(start, start + length) for start in starts]
    blocks = [Block.read(capture, (each, columns)) for each in runs]
    values = np.vstack([np.where(each.missing, 0, each.values) for each in blocks]).astype(np.float32)
    usable = ~np.vstack([each.missing for each in blocks]) & ~is_usual_fill(values)
    values *= usable
    # Clipped values show neither the pattern nor the noise.
    for end in (values.min(), values.max()):
        if (clipped := values == end).sum() > len(values):
            usable &= ~clipped
    return values, usable


class Measures(NamedTuple):
    misfit: str | None  # how the sensor's pattern fails to show, if it does
    noise_ratio: float | None  # as `unpredicted_ratio` gives it
    pixels: int  # that it was measured in
    lines: list[int]  # the columns with a line that the sensor does not know


def measure(sensor: SensorRecord, capture: Reader, window: Window) -> Measures:
    (raw, usable), columns = _sample_lines(capture, window), np.arange(window[1].start, window[1].stop)
    corrected, usable = (
        sensor.elements.in_lines(columns).corrected(raw),
        usable & ~sensor.defective[window[1]],
    )
    bands = np.flatnonzero(sensor.is_learnt & usable.any((0, 1)))
    if len(bands) < raw.shape[2]:
        raw, corrected, usable = (each[..., bands] for each in (raw, corrected, usable))
    sigma = np.sqrt(sensor.variance(sensor.mean_spectrum))[bands]
    if not len(bands):
        return Measures(None, None, 0, [])
    return Measures(
        pattern_misfit(raw, corrected, usable, sigma),
        unpredicted_ratio(sensor, corrected, usable, bands),
        int(usable.all(2).sum()),
        columns[unknown_lines(corrected - sensor.dark_level[bands], usable, sigma)].tolist(),
    )


class Fit(NamedTuple):
    misfit: str | None = None  # why the sensor must not be used
    drew_warning: bool = False  # whether it may be used, but drew a warning


def check_fit(sensor: SensorRecord, capture: Reader, window: Window | None = None) -> Fit:
    """For this part of a raw capture. One of another width or other bands is refused."""
    check_shape(sensor, capture)
    if differing := other_settings(camera_settings(capture), sensor.camera_settings, capture.shape[2]):
        return Fit(f"the capture has {differing}")
    found = measure(sensor, capture, window or whole(capture.shape))
    ratio, cautions = sensor.unpredicted_ratio if found.noise_ratio is None else found.noise_ratio, []
    if found.misfit:
        return Fit(found.misfit)
    if ratio < MIN_NOISE_RATIO * min(sensor.unpredicted_ratio, 1):
        return Fit(f"the capture has only {ratio**0.5:.0%} of its noise")
    # In the other cases the correction is still right, and leaves more than it should.
    excess = ratio / max(sensor.unpredicted_ratio, 1)
    if excess > MAX_NOISE_RATIO and found.pixels > MIN_PIXELS_A_BAND * capture.shape[2]:
        cautions.append(
            f"{capture.name} seems to have {excess**0.5:.1f} times the noise of {sensor.name}. "
            "If the camera's settings have changed, learn it again."
        )
    if found.lines:
        cautions.append(
            f"{capture.name} has a line at {lines_text(found.lines, 'column')} that {sensor.name} does not "
            "know. "
            "If that is new dust or a new defect, learn the camera again."
        )
    for each in cautions:
        warn(each)
    return Fit(None, bool(cautions))


class _WithDefects(Wrapper):
    def __init__(self, source: Reader, defective: PerLine) -> None:
        super().__init__(source)
        self.defective = defective

    def stand_ins(self, window: Window) -> Array | None:
        own, ours = self.source.stand_ins(window), self.defective[None, window[1]]
        return own if not ours.any() else ours if own is None else own | ours


def _after_calibration(correction: Correction, calibrated: Calibrated) -> Correction:
    """As if the references had been corrected with the capture.

    A dark has the offsets and a white has the gains, so with both there is nothing left to correct.
    """
    known, (dark, response) = correction.elements, calibrated.levels()
    gain, unit = 1 + known.gains, response / calibrated.factor
    true_dark = (dark - known.offsets) / gain if calibrated.dark else dark
    true_response = response
    if calibrated.white:
        true_response = (
            response / gain if calibrated.dark else (dark + response - known.offsets) / gain - dark
        )
    scale = np.where(true_response > 0, true_response, response) / calibrated.factor
    elements = replace(
        known,
        gains=(gain * scale / unit - 1).astype("f4"),
        offsets=((gain * true_dark + known.offsets - dark) / unit).astype("f4"),
    )
    error = correction.error / scale * (not (calibrated.dark and calibrated.white))
    return replace(correction, elements=elements, scale=scale, shift=true_dark, error=error)


def with_sensor(source: Reader, sensor: SensorRecord) -> tuple[Reader, Correction]:
    """`source` is a whole capture, raw or calibrated. Its defective elements are left to the model."""
    correction = Correction.of(sensor)
    if isinstance(source, Calibrated):
        correction = _after_calibration(correction, source)
    return _WithDefects(source, sensor.replaced), correction


def misfit_error(sensor: SensorRecord, capture: Reader, why: str) -> HsiError:
    return HsiError(
        f"{sensor.name} does not fit {capture.name}: {why}. "
        f"Learn the camera again, or leave out {option('sensor')}."
    )
